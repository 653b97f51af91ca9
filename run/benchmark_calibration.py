"""The fit of the fourteen contact terms to pd scattering at 5 MeV; a figure of docs/fitting.md.

    run/mpiexec 2 .venv/bin/python run/benchmark_calibration.py FOLDER [--set table.key=VALUE]

FOLDER holds the EXFOR entries A1319 (Sagara et al. 1994) and C1285 (Sowinski et al. 1987), which
have 215 points of six observables there. Sagara's were digitised, and get errors of 0.5 % and
0.0007. The normalisations are free by 1 % (Sagara) and 2 % (Sowinski). The force is v18 with
Urbana IX. The fitted constants then predict the maximum of Ay at 10 MeV. The script ends with
status 1 if a limit below is passed.
"""

import argparse
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

from hpcags.parallel.environment import THREAD_VARIABLES

os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))

import numpy as np

import hpcags
from hpcags.measurements.reader import gather_measurements
from hpcags.parallel.launch import world_communicator

INPUT = {
    "interaction": {"model": "av18"},
    "three_nucleon": {"model": "urbana-ix"},
    "scattering": {"projectile": "p", "energies": [5.0]},
}
MOST_CHI2, MOST_SOLUTIONS, MOST_SECONDS = 1.8, 10, 300
# The largest measured Ay at 10 MeV: Sagara et al. (1994), and Tornow et al. (1982).
MAXIMA, MOST_DEVIATION = {"p": 0.156, "n": 0.170}, 0.05

COMM = world_communicator()


def say(text: str) -> None:
    """Print on the first rank."""
    if COMM is None or COMM.rank == 0:
        print(text, flush=True)


def write_tables(entries: Path, folder: Path) -> None:
    """The points at 5 MeV, with the errors given above."""
    for entry, normalisation in (("A1319", 1), ("C1285", 2)):
        for data in gather_measurements(sorted(entries.glob(f"{entry}.*"))):
            data = data.select(abs(data.e_lab - 5) < 0.01)
            if data.value.size < 30:
                continue
            digitised = 0.005 * data.value if data.quantity == "dsigma" else 0.0007
            error = np.broadcast_to(digitised if entry == "A1319" else data.error, data.value.shape)
            header = (
                f"# reaction: pd\n# normalisation error: {normalisation} %\n"
                f"E_lab_MeV,theta_cm_deg,{data.quantity},error"
            )
            table = np.column_stack([data.e_lab, data.theta_cm, data.value, error])
            path = folder / f"{data.quantity}.csv"
            np.savetxt(path, table, delimiter=",", header=header, comments="")


def main() -> int:
    """Fit, and predict."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("entries", type=Path, metavar="FOLDER")
    parser.add_argument("--set", action="append", default=[], metavar="table.key=VALUE")
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    with tempfile.TemporaryDirectory() as folder:
        write_tables(arguments.entries, Path(folder))
        start, processor = time.perf_counter(), time.process_time()
        fit = hpcags.calibrate(INPUT, "contact", data=folder, overrides=arguments.set)
    seconds, processor = time.perf_counter() - start, time.process_time() - processor
    points = sum(one.points for one in fit.sets)
    say(f"{fit}\n\nchi2 for each of {points} points: {fit.chi2 / points:.3f}")
    say(f"{fit.solutions} full solutions in {seconds:.0f} s; {processor:.0f} s CPU on rank 0")
    is_met = fit.converged and points == 215 and fit.chi2 < MOST_CHI2 * points
    is_met &= fit.solutions <= MOST_SOLUTIONS and seconds < MOST_SECONDS
    force = INPUT["three_nucleon"] | fit.parameters
    for projectile, measured in MAXIMA.items():
        scattering = {"projectile": projectile, "energies": [10.0], "angles": "60:160:0.5"}
        settings = INPUT | {"three_nucleon": force, "scattering": scattering}
        largest = hpcags.solve(settings, overrides=arguments.set).energies[0].ay.max()
        say(f"the maximum of Ay for {projectile}d at 10 MeV: {largest:.4f}, measured {measured}")
        is_met &= abs(largest / measured - 1) < MOST_DEVIATION
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
