"""Spin-flavour-colour factors, from explicit state vectors of six quarks.

A spin-flavour state is a 64 × 64 matrix in the six spins and the six flavours, each with "up"
first. A colour state has six axes of length three.
"""

from functools import cache
from itertools import permutations

import numpy as np

from hpcags.interactions.quark.operators import INTERCHANGED, Charge, FlavourSector, QuarkPair, Spin
from hpcags.numerics.angular import clebsch_gordan
from hpcags.numerics.arrays import RealArray

_ONE = np.eye(64)


def _coupling(total: int, projection: int) -> RealArray:
    """⟨½ m ½ m' | total projection⟩ as a matrix in m and m'."""
    halves = (1, -1)
    return np.array(
        [[clebsch_gordan(1, m, 1, n, 2 * total, 2 * projection) for n in halves] for m in halves]
    )


@cache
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
def spin_flavour_state(sector: FlavourSector) -> RealArray:
    """Two nucleons with the sector's isospin, and their spin along z."""
    spin = _coupling(sector.s, sector.s)
    flavour = _coupling(sector.t, {"nn": -1, "np": 0, "pp": 1}[sector.pair])
    recipe = "mn,tu,mtabcghi,nudefjkl->abcdefghijkl"
    state = np.einsum(recipe, spin, flavour, _nucleon(), _nucleon(), optimize=True)
    return np.asarray(state.reshape(64, 64))


@cache
def colour_state() -> RealArray:
    """Two colour singlets."""
    singlet = np.cross(np.eye(3)[:, None], np.eye(3)) / np.sqrt(6)
    return np.asarray(np.multiply.outer(singlet, singlet))


@cache
def _swap(i: int, j: int) -> RealArray:
    """Pij for six spins, or for six flavours."""
    return _ONE.reshape(*6 * [2], 64).swapaxes(i, j).reshape(64, 64)


def _pauli_z(i: int) -> RealArray:
    """The diagonal of σiz."""
    return np.tile(np.repeat([1.0, -1.0], 2 ** (5 - i)), 2**i)


@cache
def _spin_operator(spin: Spin, i: int, j: int) -> RealArray:
    """The z component of the operator, over that of the nucleons' own in the state S_z = 1."""
    product = 2 * _swap(i, j) - _ONE  # σi·σj
    return {
        Spin.CENTRAL: _ONE,
        Spin.SPIN_SPIN: product,
        Spin.VECTOR: np.diag(_pauli_z(i) + _pauli_z(j)) / 2,
        Spin.DIFFERENCE: np.diag(_pauli_z(i) - _pauli_z(j)) / 2,
        Spin.TENSOR: (3 * np.diag(_pauli_z(i) * _pauli_z(j)) - product) / 2,
    }[spin]


@cache
def _flavour_operator(charge: Charge, i: int, j: int) -> RealArray:
    product, neutral = _spin_operator(Spin.SPIN_SPIN, i, j), np.diag(_pauli_z(i) * _pauli_z(j))
    return {
        Charge.ISOVECTOR: product,
        Charge.NEUTRAL: neutral,
        Charge.CHARGED: product - neutral,
    }.get(charge, _ONE)


@cache
def factor(sector: FlavourSector, quarks: QuarkPair, charge: Charge, spin: Spin) -> float:
    """⟨O_ij⟩, or ⟨O_ij (-9 P36)⟩ for an exchange class, times the number of pairs in the class.

    By the Wigner-Eckart theorem a vector or tensor O_ij acts like the same operator of the two
    nucleons' spins; the factor is their ratio.
    """
    i, j = quarks.i, quarks.j
    state, colour = spin_flavour_state(sector), colour_state()
    bra = _spin_operator(spin, i, j) @ state @ _flavour_operator(charge, i, j)
    # λi·λj = 2 Pij - 2/3
    colour_bra = colour.swapaxes(i, j) / 2 - colour / 6 if charge is Charge.COLOUR else colour
    if quarks.exchanged:
        state = _swap(*INTERCHANGED) @ state @ _swap(*INTERCHANGED)
        colour = -9 * colour.swapaxes(*INTERCHANGED)
    value = quarks.multiplicity * float(np.vdot(bra, state) * np.vdot(colour_bra, colour))
    return value if abs(value) > 1e-12 else 0.0


def norm_factor(sector: FlavourSector) -> float:
    """X_N = ⟨-9 P36⟩ of (A.21)."""
    return factor(sector, QuarkPair(0, 1, 1, True), Charge.ISOSCALAR, Spin.CENTRAL)
