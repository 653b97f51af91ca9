"""What the boxes cost, as ratios of the CPU times of whole processes; the best of some repeats.

    .venv/bin/python run/benchmark_boxes.py [--against FOLDER] [--repeats N]

It compares all fourteen contact terms on top of Urbana IX with Urbana IX alone. FOLDER is another
checkout, with its loop compiled, against which pd with Urbana IX at 28 MeV is timed.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CONTACT = (-0.5, -0.3, 0.1, -0.6, 0.1, 0.05, -0.3, 1.6, 0.15, 0.3, -0.6, 0.2, 0.4, -0.5)


def seconds(checkout, repeats, projectile, e_lab, constants=()):
    settings = {
        "interaction": {"model": "av18"},
        "three_nucleon": {"model": "urbana-ix"} | {f"e{n}": e for n, e in enumerate(constants)},
        "basis": {"i_max": 4},
        "scattering": {"projectile": projectile, "energies": e_lab},
    }
    command = [sys.executable, "-c", f"import hpcags; hpcags.solve({settings!r})"]
    environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
    times = []
    for _ in range(repeats):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(command, env=environment, cwd=tempfile.gettempdir(), check=True)
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return min(times)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for case in (("n", 10.0), ("p", 5.0)):
        alone, with_terms = (seconds(ROOT, options.repeats, *case, e) for e in ((), CONTACT))
        print(
            f"{case[0]}d at {case[1]:g} MeV: Urbana IX {alone:.1f} s, with the contact terms "
            f"{with_terms:.1f} s; ratio {with_terms / alone:.2f} (target: at most 1.5)",
            flush=True,
        )
    if options.against:
        checkouts = (options.against.resolve(), ROOT)
        other, this = (seconds(one, options.repeats, "p", 28.0) for one in checkouts)
        print(f"pd at 28 MeV: {this:.1f} s against {other:.1f} s; {other / this:.2f} times as fast")
