"""The figures of the manual on the boxes, each against a much larger box.

    .venv/bin/python run/validate_boxes.py [threshold] [cutoffs]

threshold  pd with v18 and Urbana IX from 0.5 MeV above the breakup threshold; two minutes
cutoffs    three-nucleon forces with cut-offs far from the published ones; two minutes
"""

import argparse
from dataclasses import replace
from unittest import mock

import numpy as np

from hpcags.input.settings import read_settings
from hpcags.observables.elastic import elastic_observables
from hpcags.parallel.team import Team
from hpcags.parallel.world import World
from hpcags.threebody.box.sizes import BoxChoice, BoxSizes
from hpcags.threebody.scattering import ScatteringProblem
from hpcags.threebody.terms.three_nucleon import ThreeNucleonTerm
from hpcags.workflow.hamiltonians import build_hamiltonians

CONTACT = {"e0": -0.5, "e1": -0.3, "e3": -0.6, "e6": -0.3, "e7": 1.6, "e10": -0.6, "e13": -0.5}
CHIRAL = {"model": "chiral", "c_d": 1, "c_e": -0.2}
FORCES = [
    *(("av18", {"model": "tm99", "cutoff": cutoff}) for cutoff in (840, 1200)),
    *(("n3lo-idaho", {**CHIRAL, "cutoff": cutoff}) for cutoff in (300, 600, 1200)),
    *(("sms", {**CHIRAL, "cutoff": cutoff}) for cutoff in (300, 720, 1200)),
    *(("av18", {**CONTACT, "contact_cutoff": cutoff}) for cutoff in (200, 660, 1000)),
]


def forces(pair_force, three_nucleon, *overrides):
    tables = {"interaction": {"model": pair_force}, "three_nucleon": three_nucleon}
    settings = read_settings(tables, ["basis.i_max=2", *overrides], need_energies=False)
    return build_hamiltonians(World(), settings, False)[0][0]


def blocks(hamiltonian, e_lab, two_j_max):
    problem = ScatteringProblem(hamiltonian, e_lab, Team())
    return [problem.solve_block(j, sign)[0] for j in range(1, two_j_max + 1, 2) for sign in (1, -1)]


def threshold():
    usual = forces("av18", {"model": "urbana-ix"}, "scattering.projectile=p")
    larger = replace(usual, boxes=BoxChoice(coulomb_scale=1.7))
    print("E_lab  R (fm)  sigma_breakup (mb)  off by  dsigma off by  analysing powers")
    for e_lab in (3.84, 4.2, 5.0, 6.0, 7.0, 9.0, 14.0):
        kinematics, angles = usual.kinematics(e_lab), np.arange(10.0, 181, 10)
        solved = [blocks(hamiltonian, e_lab, 11) for hamiltonian in (usual, larger)]
        lost = [sum((one.two_j + 1) * one.absorption.sum() for one in some) for some in solved]
        sigma, expected = 10 * np.pi / (6 * kinematics.q0**2) * np.array(lost)
        found, exact = (elastic_observables(some, kinematics, angles) for some in solved)
        spin = max(abs(found[k] - exact[k]).max() for k in ("ay", "it11", "t20", "t21", "t22"))
        print(
            f"{e_lab:5g} {usual.box_sizes(e_lab)[-1].radius:7.0f} {sigma:19.3f} "
            f"{sigma / expected - 1:7.2%} {abs(found['dsigma'] / exact['dsigma'] - 1).max():14.3%} "
            f"{spin:17.1e}",
            flush=True,
        )


def cutoffs():
    print("The largest error of S at 10 MeV, J = 1/2, against the fine mesh with a larger box")
    for pair_force, table in FORCES:
        usual = forces(pair_force, table)
        radius = usual.box_sizes(10.0)[0].radius + 1
        large = BoxSizes(radius, (26, 26), (2, 4), (24, 24), (46, 16, 8), 1e-4, np.inf)
        with mock.patch.object(ThreeNucleonTerm, "box_sizes", return_value=large):
            exact = blocks(forces(pair_force, table, "mesh.preset=fine"), 10.0, 1)
        pairs = zip(blocks(usual, 10.0, 1), exact, strict=True)
        error = max(abs(one.s_matrix - other.s_matrix).max() for one, other in pairs)
        cutoff = table.get("cutoff") or table["contact_cutoff"]
        name = f"{pair_force} + {table.get('model', 'contact')} at {cutoff} MeV"
        print(f"{name:34} {error:8.1e}  {'with a warning' if usual.warnings else ''}", flush=True)


if __name__ == "__main__":
    parts = {"threshold": threshold, "cutoffs": cutoffs}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=" or ".join(parts))
    for name in parser.parse_args().parts or parts:
        parts[name]()
