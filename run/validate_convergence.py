"""The default against far larger calculations, and the stated errors against the true ones.

The reference of a case is the fine mesh with two more I in each treatment, and four more J. For
the stated errors, each case is also solved with a small i_max. Results are kept, so the script can
be stopped and run again. All of it takes about an hour of one core.
"""

import argparse
import logging
import pickle
from pathlib import Path

import numpy as np

from hpcags.input.settings import Settings, read_settings
from hpcags.observables.elastic import ANALYSING_POWERS, DISTRIBUTIONS
from hpcags.threebody.basis.model_spaces import larger_space
from hpcags.workflow.collective import collective
from hpcags.workflow.run import Run
from hpcags.workflow.solver import ScatteringSolver

# "av18-strong" is v18 without its electromagnetic part; see docs/validation.md for that part.
CASES = [
    *(("n", "av18-strong", "none", e_lab) for e_lab in (1, 3, 5, 14, 28, 40, 65, 80, 135)),
    *(("n", "av18-strong", "urbana-ix", e_lab) for e_lab in (1, 3, 10, 40, 135)),
    *(("n", "av18", "none", e_lab) for e_lab in (3, 10)),
    ("n", "cdbonn", "none", 19),
    ("n", "cdbonn", "tm99", 2),
    ("n", "n3lo-idaho", "none", 100),
    ("n", "nnlo-sat", "chiral", 2),
    ("n", "sms", "chiral", 22.7),
    *(("p", "av18-strong", "none", e_lab) for e_lab in (1, 3, 5, 10, 28, 65)),
    *(("p", "av18-strong", "urbana-ix", e_lab) for e_lab in (2, 14, 135)),
    ("p", "n3lo-idaho", "chiral", 3),
]


class Larger(Settings):
    def space_at(self, e_lab):
        return larger_space(super().space_at(e_lab), e_lab)


def solved(folder, case, *changes, larger=False, errors=False):
    """The distributions, their errors and the highest J."""
    path = folder / "_".join(map(str, (*case, *changes, larger, errors)))
    if not path.exists():
        projectile, model, force, e_lab = case
        tables = {
            "interaction": {"model": model.removesuffix("-strong")},
            "three_nucleon": {"model": force},
            "scattering": {"projectile": projectile, "energies": e_lab},
        }
        strong = ["interaction.electromagnetic=false"] if model.endswith("-strong") else []
        angles = f"scattering.angles={0 if projectile == 'n' else 2}:180:2"
        settings = read_settings(tables, [*strong, angles, *changes])
        settings = Larger(settings.values) if larger else settings
        with collective(None) as world:
            run = Run(world, settings, ScatteringSolver(breakup=False), estimate_errors=errors)
            energy = run.solve().energy_result(0)
            values = {name: getattr(energy, name) for name in DISTRIBUTIONS}
            if world.rank == 0:
                path.write_bytes(pickle.dumps((values, energy.errors, energy.j_max)))
        return values, energy.errors, energy.j_max
    return pickle.loads(path.read_bytes())


def largest(errors, values):
    """Over all angles: relative in dσ/dΩ, and absolute in the analysing powers."""
    powers = max(errors[name].max() for name in ANALYSING_POWERS)
    return np.array([(errors["dsigma"] / values["dsigma"]).max(), powers])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=Path("validation-results"))
    parser.add_argument("--projectiles", default="np")
    parser.add_argument("--below", type=float, default=200, help="MeV")
    parser.add_argument("--above", type=float, default=0, help="MeV")
    options = parser.parse_args()
    options.results.mkdir(exist_ok=True)
    logging.getLogger("hpcags").setLevel(logging.ERROR)
    print("case | true error of the default | stated/true | i_max: its true error | stated/true")
    for number, case in enumerate(CASES):
        if case[0] not in options.projectiles or not options.above < case[3] <= options.below:
            continue
        small = f"basis.i_max={('S+D', 1, 2)[number % 3]}"
        default = solved(options.results, case, errors=True)
        changes = "mesh.preset=fine", f"basis.j_max={default[2] + 4}"
        reference = solved(options.results, case, *changes, larger=True)[0]
        cells = []
        for values, errors, _ in (default, solved(options.results, case, small, errors=True)):
            true = largest({name: abs(values[name] - reference[name]) for name in values}, values)
            ratios = largest(errors, values) / true
            cells += [f"{100 * true[0]:.3f} %, {true[1]:.5f}", "{:.2f}, {:.2f}".format(*ratios)]
        print(
            *case, "|", " | ".join(cells[:2]), f"| {small[12:]}:", " | ".join(cells[2:]), flush=True
        )


if __name__ == "__main__":
    main()
