"""python run/benchmark_simulation.py [--base BASE.endf] [--ranks 2] [--keep FOLDER]

Times a spectrum, events and, given a base, a whole ENDF file, each as the command that a user
types, for Argonne v18 with Urbana IX, or as --set changes that. The targets are for two cores.
"""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

LAUNCH = Path(__file__).resolve().with_name("launch")
INPUT = '[interaction]\nmodel = "av18"\nisospin = "full"\n[three_nucleon]\nmodel = "urbana-ix"\n'
GRID = [0.01, 0.1, 0.5, 3.5, *range(1, 21)]


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--base", type=Path)
    parser.add_argument("--ranks", default="2")
    parser.add_argument("--keep", type=Path, help="a new folder for the files")
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    solve = ["solve", "in.toml", *(f"--set={change}" for change in arguments.set)]
    steps = {
        "solve at 14 MeV": [*solve, "--set=scattering.energies=14", "-o", "one.h5"],
        "spectrum of 100 energies; 5 s": [
            "spectrum",
            "one.h5",
            "--theta",
            "30",
            "--outgoing",
            "0.1:10:0.1",
        ],
        "100,000 events; 60 s": [
            "events",
            "one.h5",
            "-n",
            "100000",
            "--seed",
            "1",
            "-o",
            "events.h5",
        ],
    }
    if arguments.base:
        base = arguments.base.resolve()
        steps["solve up to 20 MeV"] = [*solve, f"--set=scattering.energies={GRID}", "-o", "grid.h5"]
        steps["ENDF file; 900 s with its solve"] = [
            "endf",
            "grid.h5",
            "--base",
            base,
            "-o",
            "h2.endf",
        ]
    print(f"{'step; target':36}{'wall/s':>8}{'CPU/s':>8}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(exist_ok=not arguments.keep)
        Path(folder, "in.toml").write_text(INPUT)
        for name, words in steps.items():
            wall, cpu = time.monotonic(), sum(os.times()[2:4])
            command = [LAUNCH, "-n", arguments.ranks, *words]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            if done.returncode:
                raise SystemExit(done.stderr)
            wall, cpu = time.monotonic() - wall, sum(os.times()[2:4]) - cpu
            print(f"{name:36}{wall:8.1f}{cpu:8.1f}", flush=True)
        if arguments.base:
            print(f"the file has {Path(folder, 'h2.endf').stat().st_size / 1e6:.1f} MB; target 20")


if __name__ == "__main__":
    main()
