"""χ² before and after the fit of run/contact-fit.toml, on data that it left out.

    run/mpiexec 2 .venv/bin/python run/validate_contact_fit.py fit.json LIBRARY

fit.json is what that fit printed, and LIBRARY its folder of EXFOR entries. The solutions are kept
in the current folder. A set counts if `compare` counts it with both forces.
"""

import argparse
import json
from pathlib import Path

import hpcags
from hpcags.measurements.reader import gather_measurements
from hpcags.parallel.launch import world_communicator
from hpcags.results.table import aligned
from hpcags.survey.comparison import compare_sets

INPUT = Path(__file__).with_name("contact-fit.toml")
ENERGIES = {"p": [7, 11.1, 28, 65], "n": [2, 5, 10, 14.1]}
TOLERANCE = 0.2  # per cent of an energy, as in the fit


def compared(projectile: str, e_lab: float, constants: dict[str, float], library: list) -> list:
    """The elastic and integrated sets of the library at one energy."""
    path = Path(f"{projectile}d-{e_lab:g}MeV-{'after' if constants else 'before'}.h5")
    changes = [f"scattering.projectile={projectile}", f"scattering.energies={e_lab}"]
    changes += [f"three_nucleon.{name}={value!r}" for name, value in constants.items()]
    if not path.exists():
        hpcags.solve(INPUT, overrides=[*changes, "output.solution=false"], output=path)
    parts = (one.select(abs(one.e_lab / e_lab - 1) < 1.5 * TOLERANCE / 100) for one in library)
    sets = [one for one in parts if one.value.size]
    return compare_sets(sets, hpcags.load(path).energies, TOLERANCE)


def main() -> None:
    """Print χ² for each point, by energy."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("fit", type=Path)
    parser.add_argument("library", type=Path)
    arguments = parser.parse_args()
    forces = {}, json.loads(arguments.fit.read_text())["parameters"]
    sets = gather_measurements(arguments.library, exclude=["A1131", "A1283"], selection="miscoded")
    library = [one for one in sets if one.e_lab is not None]
    rows = [["", "MeV", "points", "before", "after"]]
    for projectile, energies in ENERGIES.items():
        for e_lab in energies:
            both = (compared(projectile, e_lab, one, library) for one in forces)
            pairs = [
                pair
                for pair in zip(*both, strict=True)
                if all(one.counted and one.points for one in pair)
            ]
            points = sum(before.points for before, _ in pairs)
            chi2 = (sum(one.chi2 for one in sets) / points for sets in zip(*pairs, strict=True))
            rows.append([f"{projectile}d", f"{e_lab:g}", str(points), *(f"{x:.2f}" for x in chi2)])
    if not (comm := world_communicator()) or comm.rank == 0:
        print("\n".join(aligned([row for row in rows if len(row) == 5])))


if __name__ == "__main__":
    main()
