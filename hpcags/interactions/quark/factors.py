"""Spin-flavour-colour factors, from explicit state vectors of six quarks.

A spin-flavour state has the axes (spin 0, …, spin 5, flavour 0, …, flavour 5), each of length
two with "up" first. A colour state has six axes of length three.
"""

from functools import cache
from itertools import permutations

import numpy as np

from hpcags.interactions.quark.operators import INTERCHANGE, Charge, QuarkPair, Sector, Spin
from hpcags.numerics.angular import clebsch_gordan
from hpcags.numerics.arrays import RealArray

_FLAVOUR = 6  # the first flavour axis


def _coupling(total: int, projection: int) -> RealArray:
    """⟨½ m ½ m' | total projection⟩ as a matrix in m and m'."""
    halves = (1, -1)
    return np.array(
        [[clebsch_gordan(1, m, 1, n, 2 * total, 2 * projection) for n in halves] for m in halves]
    )


def _nucleon() -> RealArray:
    """N[m, t, three spins, three flavours]: the symmetric SU(6) state of spin and isospin ½."""
    doublet = np.einsum("ab,mc->mabc", _coupling(0, 0), np.eye(2))
    product = np.einsum("mabc,tdef->mtabcdef", doublet, doublet)
    state = sum(
        product.transpose(0, 1, *(2 + np.array(order)), *(5 + np.array(order)))
        for order in permutations(range(3))
    )
    return np.asarray(2 * state / np.linalg.norm(state))


@cache
def spin_flavour_state(sector: Sector) -> RealArray:
    """Two nucleons with the sector's isospin, and their spin along z."""
    spin, flavour = _coupling(sector.s, sector.s), _coupling(sector.t, -(sector.pair == "nn"))
    recipe = "mn,tu,mtabcghi,nudefjkl->abcdefghijkl"
    return np.asarray(np.einsum(recipe, spin, flavour, _nucleon(), _nucleon(), optimize=True))


@cache
def colour_state() -> RealArray:
    """Two colour singlets."""
    singlet = np.cross(np.eye(3)[:, None], np.eye(3)) / np.sqrt(6)
    return np.asarray(np.multiply.outer(singlet, singlet))


def _pauli_product(state: RealArray, i: int, j: int) -> RealArray:
    """σi·σj = 2 Pij - 1 on the axes i and j."""
    return 2 * state.swapaxes(i, j) - state


def _pauli_z(state: RealArray, *axes: int) -> RealArray:
    """The product of σz over the axes."""
    for axis in axes:
        state = state * np.array([1.0, -1.0]).reshape(2, *[1] * (state.ndim - axis - 1))
    return state


def _apply_spin(spin: Spin, state: RealArray, i: int, j: int) -> RealArray:
    """The z component of the operator, over that of the nucleons' own in the state S_z = 1."""
    if spin is Spin.VECTOR:
        return (_pauli_z(state, i) + _pauli_z(state, j)) / 2
    if spin is Spin.TENSOR:
        return (3 * _pauli_z(state, i, j) - _pauli_product(state, i, j)) / 2
    return _pauli_product(state, i, j) if spin is Spin.SPIN_SPIN else state


def _apply_flavour(charge: Charge, state: RealArray, i: int, j: int) -> RealArray:
    axes = (_FLAVOUR + i, _FLAVOUR + j)
    if charge is Charge.NEUTRAL:
        return _pauli_z(state, *axes)
    if charge is Charge.CHARGED:
        return _pauli_product(state, *axes) - _pauli_z(state, *axes)
    return _pauli_product(state, *axes) if charge is Charge.ISOVECTOR else state


@cache
def factor(sector: Sector, quarks: QuarkPair, charge: Charge, spin: Spin) -> float:
    """⟨O_ij⟩, or ⟨O_ij (-9 P36)⟩ for an exchange class, times the number of pairs in the class.

    By the Wigner-Eckart theorem a vector or tensor O_ij acts like the same operator of the two
    nucleons' spins; the factor is their ratio.
    """
    i, j = quarks.i, quarks.j
    state, colour = spin_flavour_state(sector), colour_state()
    bra = _apply_flavour(charge, _apply_spin(spin, state, i, j), i, j)
    # λi·λj = 2 Pij - 2/3
    colour_bra = colour.swapaxes(i, j) / 2 - colour / 6 if charge is Charge.COLOUR else colour
    if quarks.exchanged:
        state = state.transpose(*INTERCHANGE, *(_FLAVOUR + axis for axis in INTERCHANGE))
        colour = -9 * colour.transpose(INTERCHANGE)
    value = quarks.multiplicity * float(np.vdot(bra, state) * np.vdot(colour_bra, colour))
    return value if abs(value) > 1e-12 else 0.0


def norm_factor(sector: Sector) -> float:
    """X_N = ⟨-9 P36⟩ of (A.21)."""
    return factor(sector, QuarkPair(0, 1, 1, True), Charge.ISOSCALAR, Spin.CENTRAL)
