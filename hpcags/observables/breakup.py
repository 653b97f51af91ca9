"""The fivefold cross section and the analysing powers of n + d → n + n + p along the S-curve.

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
from hpcags.observables.elastic import ANALYSERS
from hpcags.observables.operators import DEUTERON_SPIN, NUCLEON_SPIN, cartesian, mean_value
from hpcags.observables.s_curve import CurvePoints, Detectors, SCurve
from hpcags.threebody.solution import Block, Kinematics

MAX_POINTS = 100_000
_DEFAULT_STEPS = 200
_SLAB = 256  # points evaluated together
_NUCLEONS = {"nn": "nnp", "np": "npn", "pn": "pnn"}

# Each analysing power is Tr(U0 O U0†)/Tr(U0 U0†), with O made of these operators.
_CARTESIAN = {
    "ay": (NUCLEON_SPIN, "y"),
    "ayd": (DEUTERON_SPIN, "y"),
    **{f"a{axes}": (DEUTERON_SPIN, axes) for axes in ("xx", "yy", "zz", "xz")},
    # Parity makes the others vanish in a coplanar geometry.
    **{f"a{axis}": (NUCLEON_SPIN, axis) for axis in "xz"},
    **{f"a{axis}d": (DEUTERON_SPIN, axis) for axis in "xz"},
    **{f"a{axes}": (DEUTERON_SPIN, axes) for axes in ("xy", "yz")},
}
_ANALYSERS = {name: cartesian(*operator) for name, operator in _CARTESIAN.items()} | ANALYSERS
BREAKUP_OBSERVABLES = ("d5sigma", *_ANALYSERS)

# A turn by 180° about y, which takes the axes of a deuteron beam to those of the nucleon beam:
# for a vector, and for the spin states |m_d m_n⟩.
_TURN = np.array([-1, 1, -1])
_SPIN_TURN = np.kron([[0, 0, 1], [0, -1, 0], [1, 0, 0]], [[0, -1], [1, 0]])


def breakup_observables(
    amplitude: PlaneWaveBreakup,
    kinematics: Kinematics,
    points: CurvePoints,
    detected: str,
    beam: str = "n",
) -> dict[str, RealArray]:
    """d5sigma = d⁵σ/dΩ1 dΩ2 dS in mb/(sr² MeV) and the analysing powers, at each point.

    `detected` names the nucleons in detectors 1 and 2. The points and the analysing powers have
    the same axes, with z along the `beam`, "n" or "d".
    """
    if detected not in _NUCLEONS:
        raise InputError(f'the detected pair must be "nn", "np" or "pn"; got {detected!r}')
    momenta = points.momenta * _TURN if beam == "d" else points.momenta
    density = np.empty((len(momenta), 6, 6), dtype=complex)  # U0† U0, between the initial spins
    for start in range(0, len(momenta), _SLAB):
        values = amplitude(momenta[start : start + _SLAB], _NUCLEONS[detected]).reshape(-1, 8, 6)
        density[start : start + _SLAB] = values.conj().transpose(0, 2, 1) @ values
    if beam == "d":
        density = _SPIN_TURN.T @ density @ _SPIN_TURN
    factor = MB_PER_FM2 * 2 * (2 * pi) ** 4 * 2 / (3 * kinematics.q0) / 6
    return {
        "d5sigma": factor * np.einsum("pii->p", density).real * points.phase_space,
        **{name: mean_value(density, operator) for name, operator in _ANALYSERS.items()},
    }


def check_breakup(blocks: Sequence[Block], kinematics: Kinematics) -> None:
    """Refuse an energy that has no breakup distributions, with the reason."""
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
            f"the threshold is {kinematics.threshold:.4f} MeV"
        )
    if not blocks or any(block.breakup is None for block in blocks):
        raise InputError(f"the result holds no breakup amplitudes at {kinematics.e_lab:g} MeV")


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
    """s, the laboratory energies e1, e2, e3 (MeV), branch and the observables, each `step` in S."""
    check_breakup(blocks, kinematics)
    curve = SCurve(kinematics, detectors)
    if curve.length == 0:
        raise InputError(
            f"at {kinematics.e_lab:g} MeV, energy and momentum allow no coincidence at "
            f"{detectors}; move the detectors forward, or to opposite sides of the beam"
        )
    arc_lengths = _arc_lengths(curve.length, step)
    points = curve.at(arc_lengths)
    amplitude = PlaneWaveBreakup(blocks, kinematics)
    observables = breakup_observables(amplitude, kinematics, points, detected, detectors.beam)
    return {
        "s": arc_lengths,
        **{f"e{index + 1}": points.energies[:, index] for index in range(3)},
        "d5sigma": observables.pop("d5sigma"),
        "branch": points.branch + 1,
        **observables,
    }
