"""How long one force takes against a library of data; the times of docs/survey.md.

    run/mpiexec 2 .venv/bin/python run/benchmark_survey.py FOLDER [--set table.key=VALUE]

The force is Argonne v18. It ends with status 1 if a limit is passed, or if a second selection
solves anything. The step to 150 MeV uses what the first has solved, and their times are added.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import hpcags
from hpcags.parallel.launch import world_communicator

LIMITS = {30: 300, 150: 1200}  # seconds on two cores, by the highest energy in MeV


def main() -> int:
    """Print the wall time and the time of all cores for each step."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="FOLDER")
    parser.add_argument("--set", action="append", default=[], metavar="table.key=VALUE")
    parser.add_argument("--store", help="an empty folder, to keep the solved energies")
    arguments, comm = parser.parse_args(), world_communicator()
    with tempfile.TemporaryDirectory(dir=".") as own:
        store = Path(arguments.store or (comm.bcast(own) if comm else own))
        start, cpu, passed = time.perf_counter(), time.process_time(), True

        def step(title: str, **choice) -> float:
            force = {"interaction": {"model": "av18"}}
            found = hpcags.compare(
                force, arguments.data, store=store, overrides=arguments.set, **choice
            )
            wall, used = time.perf_counter() - start, time.process_time() - cpu
            used = comm.allreduce(used) if comm else used
            if comm is None or comm.rank == 0:
                print(
                    f"{title}: {found.points} points; {wall:.0f} s so far, {used:.0f} core s",
                    flush=True,
                )
            return wall

        for last, limit in LIMITS.items():
            passed &= step(f"up to {last} MeV", energies=(0, last)) < limit
        files = set(store.glob("*/*.h5"))
        step("a second selection", energies=(5, 70), exclude="dsigma")
        passed &= files == set(store.glob("*/*.h5"))
        if comm:
            comm.Barrier()
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
