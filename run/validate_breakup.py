"""The figures of docs/breakup.md on pd breakup. It takes some minutes, and runs under MPI too.

reference   Malfliet-Tjon at 13 MeV against tests/reference/mt13-pd-breakup-13MeV.json
radius      the screening radius R against 1.5 R, at 13 and 65 MeV
flux        the integral over phase space against the flux that the elastic channel loses
"""

import argparse
import json
from functools import cache
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from hpcags.input.settings import read_settings
from hpcags.observables.breakup_amplitude import PlaneWaveBreakup
from hpcags.threebody.box.sizes import BoxChoice
from hpcags.workflow.collective import collective
from hpcags.workflow.hamiltonians import Forces
from hpcags.workflow.run import Run
from hpcags.workflow.scattering import solve_in_memory
from hpcags.workflow.solver import ScatteringSolver

REFERENCE = Path(__file__).parents[1] / "tests/reference/mt13-pd-breakup-13MeV.json"
BANDS = (0, 10, 20, 30, 40, 60, 85, 90)  # of the pp pair's α, in degrees
CASES = {  # model, three-nucleon force, basis and energy in MeV
    "mt13-13": ("mt13", "none", {"i_max": 3, "j_max": 5.5}, 13.0),
    "av18-13": ("av18", "none", {"i_max": "auto"}, 13.0),
    "av18-uix-13": ("av18", "urbana-ix", {"i_max": "auto"}, 13.0),
    "av18-5": ("av18", "none", {"i_max": "auto"}, 5.0),
    "av18-65": ("av18", "none", {"i_max": "auto"}, 65.0),
}


@cache
def solved(case, scale=1.0):
    """One of CASES, with the Coulomb box larger by `scale` and the J of the usual box."""
    model, force, basis, e_lab = CASES[case]
    tables = {
        "interaction": {"model": model, "isospin": "full"},
        "three_nucleon": {"model": force},
        "basis": basis if scale == 1 else basis | {"j_max": solved(case).j_max},
        "scattering": {"projectile": "p", "energies": e_lab},
    }
    with collective(None) as world:
        settings = read_settings(tables)
        forces = Forces(world, settings, boxes=BoxChoice(coulomb_scale=scale))
        return solve_in_memory(Run(world, settings, ScatteringSolver(), forces=forces)).energies[0]


def squares(energy, alpha, fractions):
    """Σ |U0|² at the angles α of the pp pair, in directions made of three numbers from 0 to 1."""

    def unit(fraction, azimuth):
        cosine = 2 * fraction - 1
        sine = np.sqrt(1 - cosine**2)
        return np.stack([sine * np.cos(azimuth), sine * np.sin(azimuth), cosine], axis=1)

    kinematics, (first, second, third) = energy.kinematics, fractions.T
    p = np.sqrt(kinematics.energy) * np.sin(alpha)[:, None] * unit(first, np.pi * second)
    q = kinematics.q_breakup * np.cos(alpha)[:, None] * unit(third, 0 * third)
    momenta = np.stack([p - q / 2, -p - q / 2, q], axis=1)
    return PlaneWaveBreakup(energy.blocks, kinematics).squared(momenta, "ppn")


def rms(deviations):
    return np.sqrt(np.mean(np.square(deviations), axis=-1))


def reference(_):
    yield "theta1 theta2 phi12: rms and largest distance of d5sigma in %, largest of Ay and Ayy"
    for curve in json.loads(REFERENCE.read_text())["curves"]:
        angles = [curve[name] for name in ("theta1", "theta2", "phi12")]
        ours = solved("mt13-13").fivefold(*angles, s=curve["s"])
        distance = 100 * (ours["d5sigma"][1:] / curve["d5sigma"][1:] - 1)  # it vanishes at S = 0
        powers = max(abs(ours[name] - curve[name]).max() for name in ("ay", "ayy"))
        yield f"{angles}: {rms(distance):.2f} {abs(distance).max():.2f} {powers:.4f}"


def radius(cases):
    yield f"rms distance of |U0|^2 in % between R and 1.5 R, for alpha between {BANDS} degrees"
    fractions = qmc.Sobol(4, seed=1).random(512)
    ends = np.radians(BANDS)[:, None]
    alpha = (ends[:-1] + np.diff(ends, axis=0) * fractions[:, 0]).ravel()
    directions = np.tile(fractions[:, 1:], (len(BANDS) - 1, 1))
    for case in cases or ("mt13-13", "av18-13", "av18-65"):
        usual, larger = (
            squares(one, alpha, directions) for one in (solved(case), solved(case, 1.5))
        )
        distance = 100 * (usual / larger - 1).reshape(len(BANDS) - 1, -1)
        bands = " ".join(f"{value:.2f}" for value in rms(distance))
        yield f"{case}: {bands}; the worst point {abs(distance).max():.1f}"


def flux(cases):
    yield "in mb: from 1 - S+S, sigma_breakup_direct, and the sum over 2^17 final states"
    fractions = qmc.Sobol(4, seed=1).random(2**17)
    alpha = np.pi / 2 * fractions[:, 0]
    for case in cases or CASES:
        energy = solved(case)
        q0, q_breakup = energy.kinematics.q0, energy.kinematics.q_breakup
        # ∫ d³p d³q δ(E - H0) = (4π)² (√3/16) q_M⁴ ∫ sin² 2α dα
        volume = (4 * np.pi) ** 2 * np.sqrt(3) / 16 * q_breakup**4 * np.pi / 2
        mean = np.mean(squares(energy, alpha, fractions[:, 1:]) * np.sin(2 * alpha) ** 2)
        sections = (energy.sigma_breakup_direct, 10 * (2 * np.pi) ** 4 / (9 * q0) * volume * mean)
        others = (
            f"{one:.3f} ({100 * (one / energy.sigma_breakup - 1):+.2f} %)" for one in sections
        )
        yield f"{case}: {energy.sigma_breakup:.3f} {' '.join(others)}"


def main():
    parts = {"reference": reference, "radius": radius, "flux": flux}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--case", action="append", choices=CASES)
    options = parser.parse_args()
    with collective(None) as world:
        is_root = world.rank == 0
    for name in options.parts:
        for line in parts[name](options.case):
            if is_root:
                print(line, flush=True)


if __name__ == "__main__":
    main()
