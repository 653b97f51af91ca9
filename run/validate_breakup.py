"""The figures of docs/breakup.md on pd breakup. It takes some minutes, and runs under MPI too.

reference   Malfliet-Tjon at 13 MeV against tests/reference/mt13-pd-breakup-13MeV.json
radius      the screening radius R against 1.5 R, at 13 and 65 MeV
flux        the integral over phase space against the flux that the elastic channel loses
    spin        the analysing powers of a force without spin-orbit or tensor part, which must vanish
    kvi         the KVI data at 130 MeV with and without the Coulomb force; needs --data
"""

import argparse
import json
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.stats import qmc

import hpcags
from hpcags.input.settings import read_settings
from hpcags.measurements.reader import read_data
from hpcags.observables.breakup_amplitude import PlaneWaveBreakup
from hpcags.observables.s_curve import Detectors, SCurve
from hpcags.plotting.canvas import canvas
from hpcags.threebody.box.sizes import BoxChoice
from hpcags.workflow.collective import collective
from hpcags.workflow.hamiltonians import Forces
from hpcags.workflow.run import Run
from hpcags.workflow.scattering import solve_to_file
from hpcags.workflow.solver import ScatteringSolver

REFERENCE = Path(__file__).parents[1] / "tests/reference/mt13-pd-breakup-13MeV.json"
BANDS = (0, 10, 20, 30, 40, 60, 85, 90)  # of the pp pair's α, in degrees
CASES = {  # model, three-nucleon force, basis and energy in MeV
    "mt13-13": ("mt13", "none", {"i_max": 3, "j_max": 5.5}, 13.0),
    "av18-13": ("av18", "none", {"i_max": "auto"}, 13.0),
    "av18-uix-13": ("av18", "urbana-ix", {"i_max": "auto"}, 13.0),
    "av18-5": ("av18", "none", {"i_max": "auto"}, 5.0),
    "av18-65": ("av18", "none", {"i_max": "auto"}, 65.0),
    "mt13-13-all-j": ("mt13", "none", {"i_max": 4}, 13.0),
}
KVI_BIN = (2, 2, 10, 4)  # full widths in degrees and MeV
KVI_BANDS = (0, 1.5, 5, 10, 20, np.inf)  # of the pp energy, in MeV
KVI_DRAWN = ((13, 13, 40), (15, 15, 40), (15, 15, 160))
options = argparse.Namespace()


@cache
def solved(case, scale=1.0, projectile="p"):
    """One of CASES, with the Coulomb box larger by `scale` and the J of the usual box."""
    model, force, basis, e_lab = CASES[case]
    tables = {
        "interaction": {"model": model, "isospin": "full"},
        "three_nucleon": {"model": force},
        "basis": basis if scale == 1 else basis | {"j_max": solved(case).j_max},
        "scattering": {"projectile": projectile, "energies": e_lab},
    }
    path = options.keep / f"{case}-{projectile}d-{scale:g}.h5"
    with collective(None) as world:
        if not world.on_root(path.exists):
            settings = read_settings(tables)
            forces = Forces(world, settings, boxes=BoxChoice(coulomb_scale=scale))
            solve_to_file(
                Run(world, settings, ScatteringSolver(), forces=forces), path, False, [e_lab]
            )
    return hpcags.load(path).energies[0]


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
    for case in cases or list(CASES)[:-1]:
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


def spin(_):
    curves = json.loads(REFERENCE.read_text())["curves"]
    angles = ([curve[name] for curve in curves] for name in ("theta1", "theta2", "phi12"))
    table = solved("mt13-13-all-j").fivefold(*angles)
    powers = np.array([table[name] for name in ("ay", "ayd", "axx", "ayy", "axz")])
    yield f"along five curves: rms {rms(powers.ravel()):.4f}, largest {abs(powers).max():.4f}"


def kvi_points(energy):
    """The sets with their values per dS, and the columns of all their points."""
    from hpcags.survey.coincidences import places

    sets, columns = [], []
    for data in read_data(options.data, ("breakup",)).breakup:
        angles = data.theta1, data.theta2, data.phi12
        curve = SCurve(energy.kinematics, Detectors(*angles, "d"))
        s, per_s, _ = places(data, curve, energy.e_lab)
        momenta = curve.at(s).momenta
        e_pp = energy.kinematics.hbar2_over_m * np.sum((momenta[:, 0] - momenta[:, 1]) ** 2, 1) / 4
        sets.append(replace(data, s=s, value=data.value * per_s, error=data.error * per_s))
        columns.append(np.broadcast_arrays(*angles, s, sets[-1].value, sets[-1].error, e_pp))
    return sets, np.hstack(columns)


def kvi(_):
    energies = {"nd": solved("av18-65", 1.0, "n"), "pd": solved("av18-65")}
    sets, (*angles, s, value, error, e_pp) = kvi_points(energies["pd"])
    usual, larger = (
        one.fivefold(*angles, s=s, beam="d") for one in (energies["pd"], solved("av18-65", 1.5))
    )
    moved = 100 * (usual["d5sigma"] / larger["d5sigma"] - 1)
    powers = max(abs(usual[name] - larger[name]).max() for name in ("ayd", "axx", "ayy", "axz"))
    yield f"against 1.5 R: {rms(moved):.2f} % rms, worst {abs(moved).max():.1f} % and {powers:.3f}"
    for label, acceptance in (("points", None), ("bins", KVI_BIN)):
        theory = {
            name: one.fivefold(*angles, s=s, beam="d", acceptance=acceptance, nodes=2)["d5sigma"]
            for name, one in energies.items()
        }
        yield f"{label}: E_pp (MeV), points; nd and pd: chi2/point, rms and mean of theory/data - 1"
        for low, high in [*pairwise(KVI_BANDS), (0, np.inf)]:
            own, cells = (low <= e_pp) & (e_pp < high), []
            for values in theory.values():
                distance = 100 * (values / value - 1)[own]
                chi2 = rms(((values - value) / error)[own]) ** 2
                cells.append(f"{chi2:6.1f} {rms(distance):5.1f} % {distance.mean():+5.1f} %")
            yield f"{low:4g} to {high:<4g} {own.sum():5d} | {' | '.join(cells)}"
    draw_kvi(energies, sets)


def draw_kvi(energies, sets):
    by_angles = {(one.theta1, one.theta2, one.phi12): one for one in sets}
    with canvas(options.keep / "breakup-kvi.png", 10, 3.2) as figure:
        for axes, angles in zip(figure.subplots(1, 3), KVI_DRAWN, strict=True):
            data = by_angles[angles]
            s = np.linspace(data.s.min() - 4, data.s.max() + 4, 100)
            for name, label, dashes in (("pd", "with Coulomb", "-"), ("nd", "without", "--")):
                curve = energies[name].fivefold(*angles, s=s, beam="d", acceptance=KVI_BIN)
                axes.plot(s, curve["d5sigma"], dashes, label=label)
            axes.errorbar(data.s, data.value, data.error, fmt="ko", markersize=3, label=data.label)
            axes.set(xlabel="$S$ (MeV)", ylim=(0, 1.25 * axes.get_ylim()[1]))
            axes.set_title(
                r"$\theta_1$ = {}°, $\theta_2$ = {}°, $\phi_{{12}}$ = {}°".format(*angles)
            )
            axes.legend(frameon=False, fontsize=8, ncols=3, loc="upper center", columnspacing=0.8)
        figure.axes[0].set_ylabel(r"$d^5\sigma$ (mb sr$^{-2}$ MeV$^{-1}$)")


def main():
    parts = {"reference": reference, "radius": radius, "flux": flux, "spin": spin, "kvi": kvi}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--case", action="append", choices=CASES)
    parser.add_argument("--data", nargs="+", metavar="FILE", help="EXFOR entries O1450 and O1518")
    parser.add_argument("--keep", type=Path, default=Path("validation"), help="for the results")
    parser.parse_args(namespace=options)
    if "kvi" in options.parts and not options.data:
        parser.error("kvi needs --data")
    options.keep.mkdir(exist_ok=True)
    with collective(None) as world:
        is_root = world.rank == 0
    for name in options.parts:
        for line in parts[name](options.case):
            if is_root:
                print(line, flush=True)


if __name__ == "__main__":
    main()
