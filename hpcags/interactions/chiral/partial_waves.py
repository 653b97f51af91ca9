"""Partial waves of pion exchange and of contact terms, which all the chiral forces share.

Pion exchange is U_C + U_S σ1·σ2 + U_LS (-i S·(q × k)) + U_T σ1·q σ2·q, with q = p' - p and
k = (p' + p)/2. Its moments are [U]_n = 2π ∫ dz P_n(z) U, with z the cosine between p' and p.
Matrices have the blocks of `Interaction.matrix`, in the plane-wave convention.
"""

from collections.abc import Callable, Iterable
from math import sqrt
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.interactions.operators import spin_orbit, wave_name
from hpcags.interactions.projection import times_cosine
from hpcags.numerics.arrays import RealArray


class Contact(NamedTuple):
    """strength × p'^a p^b with (a, b) = powers; within one l, plus its mirror image if a ≠ b.

    `wave` is a name such as "3P2", or "3F2-3P2" for a coupling, where p' belongs to the higher l.
    `pairs` lists those that have the term, as in "nn pp", and is empty if all do.
    """

    wave: str
    pairs: str
    powers: tuple[int, int]
    strength: float


def operator_functions(
    q2: RealArray, central: RealArray, spin: RealArray, orbit: RealArray, tensor: RealArray
) -> RealArray:
    """U_C, U_S, U_LS, q² U_T and U_T: the functions whose moments `pion_exchange` takes."""
    return np.array([central, spin, orbit, q2 * tensor, tensor])


def pion_exchange(wave: Wave, p: RealArray, moments: RealArray) -> RealArray:
    """The matrix of a wave, from moments[function, n, p', p] of `operator_functions`, n ≤ j + 2."""
    central, spin, orbit, longitudinal, tensor = moments
    j, product, squares = wave.j, np.outer(p, p), np.add.outer(p**2, p**2)

    def diagonal(orbital: int) -> RealArray:
        total = central[orbital] + (4 * wave.s - 3) * spin[orbital]
        if wave.s == 0:
            return np.asarray(total - longitudinal[j])
        if orbital:
            difference = (orbit[orbital - 1] - orbit[orbital + 1]) / (2 * orbital + 1)
            total += spin_orbit(wave, orbital) * product * difference
        if orbital == j:
            neighbours = (j * tensor[j + 1] + (j + 1) * tensor[j - 1]) / (2 * j + 1)
            return np.asarray(total + squares * tensor[j] - 2 * product * neighbours)
        bracket = squares * tensor[orbital] - 2 * product * tensor[j]
        return np.asarray(total + (j - orbital) * bracket / (2 * j + 1))

    def raising() -> RealArray:
        bracket = p[:, None] ** 2 * tensor[j - 1] + p**2 * tensor[j + 1] - 2 * product * tensor[j]
        return np.asarray(2 * sqrt(j * (j + 1)) / (2 * j + 1) * bracket)

    return _assemble(wave, diagonal, raising)


def quadratic_spin_orbit(wave: Wave, p: RealArray, moments: RealArray) -> RealArray:
    """The matrix of U σ1·(q × k) σ2·(q × k), from the moments[n, p', p] of U, n ≤ j + 3."""
    j, plain = wave.j, np.outer(p, p) ** 2 * moments[: wave.j + 4]
    once = times_cosine(plain)
    twice = times_cosine(once)

    def diagonal(orbital: int) -> RealArray:
        if wave.s == 0:
            return np.asarray(twice[j] - plain[j])
        if orbital == j:
            return np.asarray(2 * (once[j - 1] + once[j + 1]) - plain[j] - 3 * twice[j])
        shift = 2 * (orbital - j) * (plain[orbital] - once[j]) / (2 * j + 1)
        return np.asarray(plain[orbital] - twice[orbital] + shift)

    def raising() -> RealArray:
        return np.asarray(2 * sqrt(j * (j + 1)) / (2 * j + 1) ** 2 * (plain[j + 1] - plain[j - 1]))

    return _assemble(wave, diagonal, raising)


def contact_terms(wave: Wave, p: RealArray, terms: Iterable[Contact]) -> RealArray:
    """The sum of those terms that belong to the wave and its pair, without a regulator."""
    present = [term for term in terms if not term.pairs or wave.pair in term.pairs.split()]

    def block(*orbitals: int) -> RealArray:
        name = "-".join(wave_name(wave, orbital) for orbital in orbitals)
        total = np.zeros((p.size, p.size))
        for _, _, (a, b), strength in (term for term in present if term.wave == name):
            form = np.outer(p**a, p**b)
            total += strength * (form + form.T if a != b and len(orbitals) == 1 else form)
        return total

    return _assemble(wave, block, lambda: block(wave.j + 1, wave.j - 1))


def on_both_sides(wave: Wave, leg: RealArray) -> RealArray:
    """leg(p') leg(p), in the shape of the wave's matrix."""
    legs = np.tile(leg, len(wave.orbitals))
    return np.outer(legs, legs)


def _assemble(
    wave: Wave, diagonal: Callable[[int], RealArray], raising: Callable[[], RealArray]
) -> RealArray:
    """From the blocks l' = l and, in a coupled wave, l' = j + 1 from l = j - 1."""
    blocks = [diagonal(orbital) for orbital in wave.orbitals]
    if len(blocks) == 1:
        return blocks[0]
    coupling = raising()
    return np.block([[blocks[0], coupling.T], [coupling, blocks[1]]])
