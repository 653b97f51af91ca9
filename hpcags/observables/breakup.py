"""The fivefold cross section and the analysing powers of breakup, at given final states.

The breakup term of Eq. (2.83), over the incoming flux and with ħ²/M = 1, is

    σ = (2π)⁴ (2/3q0) (1/3) ∫ d³p d³q δ(E - H0) (1/6) Σ_spins Σ_charges |U0|².

The three places of the odd nucleon give equal integrals, which cancels the 1/3. A detector counts
either of the two like nucleons, so the coincidence cross section is twice the integrand, and
integrates to 2σ.
"""

from collections.abc import Sequence
from math import pi

import numpy as np

from hpcags.errors import InputError
from hpcags.kinematics import Kinematics
from hpcags.numerics.arrays import Array, RealArray
from hpcags.observables.amplitude import MB_PER_FM2
from hpcags.observables.breakup_amplitude import PlaneWaveBreakup
from hpcags.observables.elastic import ANALYSERS
from hpcags.observables.operators import DEUTERON_SPIN, NUCLEON_SPIN, cartesian, mean_value
from hpcags.observables.s_curve import CurvePoints
from hpcags.system import Projectile
from hpcags.threebody.solution import Block

_THIRD = {"n": {"nn": "p", "np": "n", "pn": "n"}, "p": {"pp": "n", "pn": "p", "np": "p"}}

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


def final_nucleons(projectile: Projectile, detected: str) -> str:
    """The nucleons in detectors 1 and 2, and then the third."""
    thirds = _THIRD[projectile.name]
    if not isinstance(detected, str) or detected not in thirds:
        raise InputError(
            'in {}d breakup the detected pair must be "{}", "{}" or "{}"; got {!r}'.format(
                projectile.name, *thirds, detected
            )
        )
    return detected + thirds[detected]


def breakup_observables(
    amplitude: PlaneWaveBreakup,
    kinematics: Kinematics,
    points: CurvePoints,
    detected: str,
    beam: str = "n",
    bins: Array | None = None,
) -> dict[str, RealArray]:
    """d5sigma = d⁵σ/dΩ1 dΩ2 dS in mb/(sr² MeV) and the analysing powers, at each point.

    `detected` names the nucleons in detectors 1 and 2. The points and the analysing powers have
    the same axes, with z along the `beam`. If `bins` gives each point a number from 0, the cross
    sections of a bin are added, and they weight its analysing powers.
    """
    nucleons = final_nucleons(kinematics.projectile, detected)
    momenta = points.momenta * _TURN if beam == "d" else points.momenta
    bins = np.arange(len(momenta)) if bins is None else bins
    count = bins.max(initial=-1) + 1
    density = np.zeros((count, 6, 6), dtype=complex)  # U0† U0, between the initial spins
    sections = np.zeros(count)
    for own, values in amplitude.slabs(momenta, nucleons):
        products, weights = values.conj().transpose(0, 2, 1) @ values, points.phase_space[own]
        np.add.at(sections, bins[own], weights * np.einsum("pii->p", products).real)
        # The analysing powers have a limit where the phase space closes.
        np.add.at(density, bins[own], (weights + 1e-50)[:, None, None] * products)
    if beam == "d":
        density = _SPIN_TURN.T @ density @ _SPIN_TURN
    factor = MB_PER_FM2 * 2 * (2 * pi) ** 4 * 2 / (3 * kinematics.q0) / 6
    return {
        "d5sigma": factor * sections,
        **{name: mean_value(density, operator) for name, operator in _ANALYSERS.items()},
    }


def check_breakup(blocks: Sequence[Block], kinematics: Kinematics) -> None:
    """Refuse an energy that has no breakup distributions, with the reason."""
    if kinematics.energy <= 0:
        raise InputError(
            f"there is no breakup at {kinematics.e_lab:g} MeV: "
            f"the threshold is {kinematics.threshold:.4f} MeV"
        )
    if blocks and all(block.breakup is not None for block in blocks):
        return
    lack = f"the result holds no breakup amplitudes at {kinematics.e_lab:g} MeV"
    if not kinematics.projectile.is_charged:
        raise InputError(lack)
    if any(np.isnan(block.absorption_direct).any() for block in blocks):
        cause = "it was solved by an earlier release, which kept none for pd"
    else:
        cause = "for pd they need total isospin 3/2, or the Coulomb force would act in every pair"
    raise InputError(
        f'{lack}: {cause}. Solve again with isospin = "full" below [interaction], or with '
        "--set interaction.isospin=full"
    )
