"""A survey's interpolated theory against direct solutions, at random energies of measured data.

    run/mpiexec 2 .venv/bin/python run/validate_interpolation.py FOLDER [--set table.key=VALUE]

The force is Argonne v18. Half of the energies are those of nd data, and half those of pd. It ends
with status 1 if dσ/dΩ at any angle, or an integrated cross section of nd, is off by more than
0.1 %, or an analysing power by more than 0.001. An interrupted run resumes.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from hpcags.measurements.points import INTEGRATED, Measurement
from hpcags.measurements.reader import read_data
from hpcags.observables.elastic import DISTRIBUTIONS
from hpcags.parallel.stopping import Deadline
from hpcags.survey import grid
from hpcags.survey.store import FOLDER, Place, Store
from hpcags.survey.theory import Theory
from hpcags.workflow.collective import collective, shared_settings

ANGLES = np.arange(1.0, 181)
LIMIT = 1e-3


def probe(projectile: str, e_lab: float, quantity: str) -> Measurement:
    """A set with a point at every degree, or with one point of an integrated cross section."""
    angles = None if quantity in INTEGRATED else ANGLES
    ones = np.ones(1 if angles is None else angles.size)
    return Measurement("", "", quantity, projectile, e_lab * ones, angles, ones, ones)


def distances(between: Theory, direct: Theory, projectile: str, e_lab: float) -> dict[str, float]:
    """The largest one of each quantity; for cross sections it is relative."""
    found = {}
    for quantity in (*DISTRIBUTIONS, *INTEGRATED):
        data = probe(projectile, e_lab, quantity)
        one, other = between.at(data), direct.at(data)
        scale = np.maximum(other, 1e-6) if "sigma" in quantity else 1
        found[quantity] = float(np.max(abs(one - other) / scale))
    return found


def main() -> int:
    """Print a line for each energy."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="FOLDER")
    parser.add_argument("--set", action="append", default=[], metavar="table.key=VALUE")
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--up-to", type=float, default=250, metavar="MEV")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--store", type=Path, default=Path(FOLDER))
    arguments, worst = parser.parse_args(), 0.0
    random = np.random.default_rng(arguments.seed)
    with collective(None) as world:
        force = {"interaction": {"model": "av18"}}
        settings = shared_settings(world, force, arguments.set, need_energies=False)
        sets = world.on_root(lambda: read_data(arguments.data, energies=(0, arguments.up_to)).sets)
        for name in grid.LOWEST:
            store = Store(world, settings, name, Place(arguments.store, None, Deadline()))
            own = [one.e_lab for one in sets if one.projectile == name and one.e_lab is not None]
            measured = np.setdiff1d(np.concatenate(own), grid.nodes(name, store.threshold))
            measured = measured[measured > grid.LOWEST[name]]
            chosen = sorted(random.choice(measured, arguments.count // 2, replace=False).tolist())
            nodes = {
                node
                for e_lab in chosen
                for quantity in ("dsigma", "sigma_breakup")
                for node in grid.stencil(name, e_lab, quantity, store.threshold).nodes
            }
            nodes -= set(chosen)  # right above the threshold, sigma_breakup is not interpolated
            between = Theory(store.results(sorted(nodes))[0], threshold=store.threshold)
            direct = Theory(store.results(chosen)[0])
            for e_lab in chosen if world.rank == 0 else ():
                found = distances(between, direct, name, e_lab)
                power = max(found[quantity] for quantity in DISTRIBUTIONS[1:])
                totals = [found[quantity] for quantity in INTEGRATED]
                worst = max(worst, found["dsigma"], power, np.nanmax(totals) if name == "n" else 0)
                print(
                    f"{name}d {e_lab:9.4f} MeV: dsigma {100 * found['dsigma']:.3f} %, analysing "
                    f"powers {power:.5f}, integrated {100 * np.nanmax(totals):.3f} %",
                    flush=True,
                )
        return 0 if world.broadcast(worst) <= LIMIT else 1


if __name__ == "__main__":
    sys.exit(main())
