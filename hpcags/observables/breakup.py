"""The fivefold cross section of n + d → n + n + p along the S-curve.

The breakup term of Eq. (2.83), over the incoming flux and with ħ²/M = 1, is

    σ = (2π)⁴ (2/3q0) (1/3) ∫ d³p d³q δ(E - H0) (1/6) Σ_spins Σ_charges |U0|².

The three places of the proton give equal integrals, which cancels the 1/3. A detector counts
either neutron, so the coincidence cross section is twice the integrand, and integrates to 2σ.
"""

from collections.abc import Sequence
from math import pi

import numpy as np

from hpcags.errors import InputError
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.amplitude import MB_PER_FM2
from hpcags.observables.breakup_amplitude import PlaneWaveBreakup
from hpcags.observables.s_curve import CurvePoints, Detectors, SCurve
from hpcags.threebody.solution import Block, Kinematics

MAX_POINTS = 100_000
_DEFAULT_STEPS = 200
_SLAB = 256  # points evaluated together
_NUCLEONS = {"nn": "nnp", "np": "npn", "pn": "pnn"}


def fivefold_cross_section(
    amplitude: PlaneWaveBreakup, kinematics: Kinematics, points: CurvePoints, detected: str
) -> RealArray:
    """d⁵σ/dΩ1 dΩ2 dS in mb/(sr² MeV); `detected` names the nucleons in detectors 1 and 2."""
    if detected not in _NUCLEONS:
        raise InputError(f'the detected pair must be "nn", "np" or "pn"; got {detected!r}')
    squares = np.empty(len(points.momenta))
    for start in range(0, len(squares), _SLAB):
        values = amplitude(points.momenta[start : start + _SLAB], _NUCLEONS[detected])
        squares[start : start + _SLAB] = np.sum(abs(values) ** 2, axis=(1, 2, 3, 4)) / 6
    factor = 2 * (2 * pi) ** 4 * 2 / (3 * kinematics.q0)
    return np.asarray(MB_PER_FM2 * factor * squares * points.phase_space)


def _arc_lengths(length: float, step: float | None) -> RealArray:
    if step is None:
        return np.linspace(0, length, _DEFAULT_STEPS + 1)
    if not length / MAX_POINTS <= step <= length:
        raise InputError(
            f"the step in S must lie from {length / MAX_POINTS:.2g} MeV ({MAX_POINTS} points) to "
            f"{length:.4g} MeV, the length of this S-curve; got {step:g}"
        )
    return np.asarray(step * np.arange(int(length / step) + 1))


def along_s_curve(
    blocks: Sequence[Block],
    kinematics: Kinematics,
    detectors: Detectors,
    detected: str = "nn",
    step: float | None = None,
) -> dict[str, Array]:
    """s, the laboratory energies e1, e2, e3 (all MeV), d5sigma and branch, every `step` in S."""
    if kinematics.projectile.is_charged:
        raise InputError(
            "there are no breakup distributions for pd: the Coulomb force is screened, and that is "
            "undone for elastic scattering only. In breakup it would leave errors of several per "
            "cent, and of more than 10 % where the two protons move together. sigma_breakup, the "
            'reaction cross section, is valid; solve with projectile = "n" for distributions'
        )
    if kinematics.energy <= 0:
        raise InputError(
            f"there is no breakup at {kinematics.e_lab:g} MeV: "
            f"the threshold is {1.5 * kinematics.binding_energy:.4f} MeV"
        )
    if not blocks or any(block.breakup is None for block in blocks):
        raise InputError(f"the result holds no breakup amplitudes at {kinematics.e_lab:g} MeV")
    curve = SCurve(kinematics, detectors)
    if curve.length == 0:
        raise InputError(
            f"at {kinematics.e_lab:g} MeV, energy and momentum allow no coincidence at "
            f"{detectors}; move the detectors forward, or to opposite sides of the beam"
        )
    arc_lengths = _arc_lengths(curve.length, step)
    points = curve.at(arc_lengths)
    return {
        "s": arc_lengths,
        **{f"e{index + 1}": points.energies[:, index] for index in range(3)},
        "d5sigma": fivefold_cross_section(PlaneWaveBreakup(blocks), kinematics, points, detected),
        "branch": points.branch + 1,
    }
