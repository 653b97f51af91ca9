"""The table of χ² per point in docs/survey.md, for five forces against a library of data.

    run/mpiexec 2 .venv/bin/python run/survey_table.py FOLDER [--forces NAME...] [--up-to 30]

What is solved is kept in the folder hpcags-survey, so an interrupted run resumes.
"""

import argparse

import numpy as np

import hpcags
from hpcags.parallel.launch import world_communicator

FORCES = {
    "av18": ("av18", "none"),
    "av18-uix": ("av18", "urbana-ix"),
    "cdbonn": ("cdbonn", "none"),
    "sms-3nf": ("sms", "chiral"),
    "fss2-reconstructed": ("fss2-reconstructed", "none"),
}
BANDS = ((0, 30), (30, 150))  # MeV


def main() -> None:
    """Print the table as Markdown, with the number of points beside each figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="FOLDER")
    parser.add_argument("--forces", nargs="+", choices=FORCES, default=list(FORCES))
    parser.add_argument("--up-to", type=int, choices=(30, 150), default=150)
    parser.add_argument("--set", action="append", default=[], metavar="table.key=VALUE")
    arguments, comm = parser.parse_args(), world_communicator()
    inputs = [
        {"interaction": {"model": pair}, "three_nucleon": {"model": three}}
        for pair, three in map(FORCES.get, arguments.forces)
    ]
    choice = {"selection": "miscoded", "overrides": arguments.set}
    lines = []
    for first, last in (band for band in BANDS if band[1] <= arguments.up_to):
        # The ends of `energies` are 0.1 % wide, and no point is to count in both bands.
        energies = (first * 1.001 / 0.999 + 1e-9, last)
        for force in hpcags.compare(inputs, arguments.data, energies=energies, **choice):
            cells = [force.label, f"{first} to {last}"]
            for projectile in "np":
                sets = [one for one in force.sets if one.counted and one.projectile == projectile]
                points = sum(one.points for one in sets)
                cells.append(f"{sum(one.chi2 for one in sets) / max(points, 1):.1f} ({points})")
            median = np.median([one.chi2 / one.points for one in force.sets if one.counted])
            lines.append([*cells, f"{force.chi2 / force.points:.1f}", f"{median:.1f}"])
    if comm is None or comm.rank == 0:
        heading = ["Force", "MeV", "nd (points)", "pd (points)", "All", "Median set"]
        for cells in (heading, ["---"] * len(heading), *lines):
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
