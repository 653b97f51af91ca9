"""The spin-isospin structure that the Urbana, Tucson-Melbourne and chiral forces share.

With k the nucleon in the middle, a = r_i - r_k and b = r_j - r_k,

    V = Σ_cyclic { τi·τj [ A1 σi·G(a) σj·G(b) + A3 σi·H(a)H(b)·σj
                           + AD (σi·H(a)·σj Z(b) + Z(a) σi·H(b)·σj) + AE Z(a) Z(b) ]
                   + A4 (τi×τj)·τk σk·[H(a)σi × H(b)σj] + AR Z(a) Z(b) }
    G(r) = g(r) r̂,    H(r) = y(r) 1 + t(r) (3 r̂r̂ - 1)

Each term is a sum of fixed spin-isospin operators with coefficients that depend on the point. In
the xz plane only real operators contribute. Their indices are described in `base.py`.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from hpcags.interactions.three_nucleon.base import LocalPart
from hpcags.numerics.arrays import ComplexArray, RealArray

CYCLIC_ORDERS = ((0, 1, 2), (1, 2, 0), (2, 0, 1))

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# PAULI[nucleon, axis] is an 8 × 8 matrix in the spins, or the isospins, of three nucleons.
PAULI: ComplexArray = np.array(
    [[np.kron(np.kron(np.eye(2**n), s), np.eye(4 // 2**n)) for s in _PAULI] for n in range(3)]
)

# The axes of the products σi σj and σi σj σk that contribute in the xz plane; 1 is the y axis.
_TWO_AXES = [axes for axes in product(range(3), repeat=2) if axes.count(1) != 1]
_THREE_AXES = [axes for axes in product(range(3), repeat=3) if axes.count(1) == 1]


class Strengths(NamedTuple):
    """The factors A1, A3, A4, AD, AE and AR, in the units that give V in MeV."""

    c1_term: float = 0.0
    c3_term: float = 0.0
    c4_term: float = 0.0
    d_term: float = 0.0
    e_term: float = 0.0
    repulsion: float = 0.0


class Profile(NamedTuple):
    """The radial functions g, y, t and Z at some distances."""

    g: RealArray
    y: RealArray
    t: RealArray
    z: RealArray


class OperatorForm(LocalPart):
    """A local force of this form, given by its `strengths` and its `profile` at any distances."""

    strengths: Any
    profile: Any

    def matrix(self, positions: RealArray, isospin_states: RealArray) -> RealArray:
        """See `LocalPart`."""
        return cyclic_sum(self.strengths, self.profile, positions, isospin_states)


def faddeev_part(
    strengths: Strengths,
    first: Profile,
    second: Profile,
    a_direction: RealArray,
    b_direction: RealArray,
    isospin_states: RealArray,
) -> RealArray:
    """V[point, 8 n, 8 n] in MeV of the term with nucleon 3 in the middle.

    `first` and `second` hold values [point] at the lengths of a = r1 - r3 and b = r2 - r3, whose
    unit vectors [point, 3] lie in the xz plane. The result is bilinear in the two profiles.
    """
    coefficients = _coefficients(strengths, first, second, a_direction, b_direction)
    return _combine(coefficients, _operators(0, 1, 2), isospin_states)


def sides_of(positions: RealArray) -> RealArray:
    """The side [point, nucleon, axis] opposite each nucleon: r2 - r3, r3 - r1 and r1 - r2."""
    return np.asarray(positions[:, [1, 2, 0]] - positions[:, [2, 0, 1]])


def cyclic_sum(
    strengths: Strengths,
    profile: Callable[[RealArray], Profile],
    positions: RealArray,
    isospin_states: RealArray,
) -> RealArray:
    """V[point, 8 n, 8 n] in MeV of all three terms, at positions[point, nucleon, axis] in fm."""
    sides = sides_of(positions)
    lengths = np.linalg.norm(sides, axis=-1)
    directions = sides / np.where(lengths > 0, lengths, 1)[..., None]
    profiles = [profile(lengths[:, side]) for side in range(3)]
    coefficients = [
        _coefficients(strengths, profiles[j], profiles[i], -directions[:, j], directions[:, i])
        for i, j, _ in CYCLIC_ORDERS
    ]
    operators = np.concatenate([_operators(*order) for order in CYCLIC_ORDERS])
    return _combine(np.concatenate(coefficients, axis=1), operators, isospin_states)


def _tensor(profile: Profile, direction: RealArray) -> RealArray:
    """H[axis, axis, point]."""
    outer = direction.T[:, None] * direction.T[None, :]
    return np.asarray(np.eye(3)[..., None] * (profile.y - profile.t) + 3 * profile.t * outer)


def _coefficients(
    strengths: Strengths, first: Profile, second: Profile, a: RealArray, b: RealArray
) -> RealArray:
    """The coefficients [point, operator] of `_operators`, for the unit vectors a and b."""
    h_a, h_b = _tensor(first, a), _tensor(second, b)
    two_spins = (
        strengths.c1_term * (first.g * a.T)[:, None] * (second.g * b.T)[None, :]
        + strengths.c3_term * np.einsum("pmx,mqx->pqx", h_a, h_b)
        + strengths.d_term * (h_a * second.z + first.z * h_b)
    )
    three_spins = strengths.c4_term * np.cross(h_a[:, None], h_b[None, :], axis=2)
    contact = first.z * second.z
    columns = [two_spins[axes] for axes in _TWO_AXES] + [three_spins[axes] for axes in _THREE_AXES]
    return np.stack([*columns, strengths.e_term * contact, strengths.repulsion * contact], axis=1)


@cache
def _operators(i: int, j: int, k: int) -> RealArray:
    """O[operator, 64, 64] for nucleon k in the middle."""
    scalar = sum(PAULI[i, p] @ PAULI[j, p] for p in range(3))  # τi·τj
    triple = sum(  # (τi×τj)·τk
        (PAULI[i, p] @ PAULI[j, q] - PAULI[i, q] @ PAULI[j, p]) @ PAULI[k, r]
        for p, q, r in CYCLIC_ORDERS
    )
    operators = [np.kron(PAULI[i, p] @ PAULI[j, q], scalar) for p, q in _TWO_AXES]
    operators += [
        np.kron(PAULI[i, p] @ PAULI[j, q] @ PAULI[k, r], triple) for p, q, r in _THREE_AXES
    ]
    operators += [np.kron(np.eye(8), scalar), np.eye(64)]
    return np.array(operators).real.copy()


def in_isospin_states(operators: RealArray, isospin_states: RealArray) -> RealArray:
    """O[operator, 8 n, 8 n] from O[operator, 64, 64]."""
    states = np.kron(np.eye(8), isospin_states)
    return np.asarray(states.T @ operators @ states)


def _combine(coefficients: RealArray, operators: RealArray, isospin_states: RealArray) -> RealArray:
    return np.tensordot(coefficients, in_isospin_states(operators, isospin_states), axes=1)
