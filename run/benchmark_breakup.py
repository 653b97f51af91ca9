"""What pd breakup costs, in CPU seconds of one process: Argonne v18 with isospin = "full".

Targets: storing the amplitudes adds at most half to a solution, and the 1,628 points of the KVI
experiment at 130 MeV take under 20 s after it.
"""

import argparse
from itertools import combinations_with_replacement, product
from time import process_time

import numpy as np

from hpcags.input.settings import read_settings
from hpcags.threebody.box.sizes import BoxChoice
from hpcags.workflow.collective import collective
from hpcags.workflow.hamiltonians import Forces
from hpcags.workflow.run import Run
from hpcags.workflow.scattering import solve_in_memory
from hpcags.workflow.solver import ScatteringSolver

KVI_POINTS, KVI_BIN = 1628, (2, 2, 10, 4)


def timed(function, *arguments, **options):
    start = process_time()
    return function(*arguments, **options), process_time() - start


def solve(e_lab, i_max, breakup):
    """Without `breakup` it also has the smaller box and mesh that elastic scattering needs."""
    tables = {
        "interaction": {"model": "av18", "isospin": "full"},
        "basis": {"i_max": i_max},
        "scattering": {"projectile": "p", "energies": e_lab},
    }
    with collective(None) as world:
        settings = read_settings(tables)
        forces = Forces(world, settings, boxes=BoxChoice(as_released=not breakup))
        run = Run(world, settings, ScatteringSolver(breakup=breakup), forces=forces)
        return solve_in_memory(run).energies[0]


def kvi_like_points():
    """As many points as the experiment has, in 80 geometries like its own."""
    pairs = [(13, 13), *list(combinations_with_replacement((30, 25, 20, 15), 2))[1:]]
    angles = np.array([(*pair, phi) for pair, phi in product(pairs, range(40, 181, 20))])
    rows = np.arange(KVI_POINTS)
    return *angles[rows % len(angles)].T, 40 + 4 * (rows // len(angles))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--energies", type=float, nargs="+", default=[13, 65], metavar="MEV")
    parser.add_argument(
        "--i-max", type=lambda text: text if text == "auto" else int(text), default="auto"
    )
    options = parser.parse_args()
    for e_lab in options.energies:
        _, without = timed(solve, e_lab, options.i_max, breakup=False)
        energy, whole = timed(solve, e_lab, options.i_max, breakup=True)
        size = sum(block.breakup.values.nbytes for block in energy.blocks) / 1e6
        stage, total = (
            sum(block.diagnostics[f"seconds_{name}"] for block in energy.blocks)
            for name in ("breakup", "total")
        )
        print(
            f"{e_lab:g} MeV: {without:.1f} s without breakup, {whole:.1f} s with it "
            f"({100 * (whole / without - 1):+.0f} %); making the {size:.0f} MB of amplitudes "
            f"adds {100 * stage / (total - stage):.0f} % on the same box and meshes",
            flush=True,
        )
        if e_lab == 65:
            *angles, s = kvi_like_points()
            table, points = timed(energy.fivefold, *angles, s=s, beam="d")
            _, bins = timed(energy.fivefold, *angles, s=s, beam="d", acceptance=KVI_BIN, nodes=2)
            count = np.isfinite(table["d5sigma"]).sum()
            print(f"  {count} points: {points:.1f} s; averaged over their bins, {bins:.1f} s more")


if __name__ == "__main__":
    main()
