"""The permutation operator P in factorised form: the g_γγ' of Eq. (2.40).

On states antisymmetric in the pair, P is twice the cyclic permutation Ψ(1,2,3) → Ψ(2,3,1),
which maps p = q' + q/2 and p' = -q - q'/2. In the basis |(ℓ λ) L (s ½) S; J⟩ it conserves L, S
and T, and at x = cos θ = q̂·q̂' it is

    P = 2 c_S(s, s') c_T(t, t') Σ_MM' a_ℓλ^LM y_λM(θ1) d^L_MM'(θ) (-1)^(λ'+M') y_λ'M'(θ2) a_ℓ'λ'^LM'

with a_ℓλ^LM = √((2ℓ+1)/(2L+1)) ⟨ℓ 0 λ M|L M⟩ and y_λM = √(2π) Y_λM(θ, 0). θ1 is the angle from
q to q' + q/2, and θ2 the same with q and q' exchanged.

We split the spin-isospin space by permutation symmetry. A *sector* is an (L, S, T) with either
the two states of mixed symmetry or the symmetric and the antisymmetric one. A *component* is a
parity of λ, which picks one of those two states, with an M ≥ 0. P then acts in each sector as a
small matrix over the components, which depends on x alone.
"""

from functools import cache, cached_property, lru_cache
from itertools import product
from math import sqrt
from typing import NamedTuple

import numpy as np

from hpcags.numerics.angular import clebsch_gordan, polar_harmonics, six_j, wigner_d
from hpcags.numerics.arrays import Array, RealArray
from hpcags.threebody.basis.channels import Channel


class Sector(NamedTuple):
    """States that P does not leave."""

    orbital: int  # L
    two_spin: int  # 2 S
    two_isospin: int  # 2 T
    symmetry: int  # 0: mixed; 1: symmetric and antisymmetric


class Component(NamedTuple):
    """The projection M ≥ 0 on the spectator's direction, summed over the λ of one parity."""

    odd: int
    projection: int


def _coupled_spins(pair: int, two_total: int) -> RealArray:
    """|(pair ½) total, +½⟩ of three spins ½, as an array over their projections."""
    state = np.zeros((2, 2, 2))
    for index in product((0, 1), repeat=3):
        first, second, third = (1 - 2 * bit for bit in index)
        inner = clebsch_gordan(1, first, 1, second, 2 * pair, first + second)
        state[index] = inner * clebsch_gordan(2 * pair, first + second, 1, third, two_total, 1)
    return state


def cyclic_overlap(pair: int, other: int, two_total: int) -> float:
    """c_S(s, s'), the overlap of χ_sS(1,2,3) with χ_s'S(2,3,1); c_T is the same function."""
    bra, ket = (_coupled_spins(spin, two_total) for spin in (pair, other))
    return float(np.einsum("abc,bca", bra, ket))


@cache
def _symmetry_states(two_spin: int, two_isospin: int) -> tuple[RealArray, RealArray]:
    """states[symmetry, odd, s], with t fixed by λ + s + t odd; cycle[symmetry, odd, odd']."""
    labels = [(spin, (odd + spin + 1) % 2) for odd in (0, 1) for spin in (0, 1)]
    overlap = np.array(
        [
            cyclic_overlap(s, other_s, two_spin) * cyclic_overlap(t, other_t, two_isospin)
            for (s, t), (other_s, other_t) in product(labels, labels)
        ]
    ).reshape(2, 2, 2, 2)
    states = np.zeros((2, 2, 2))
    for odd in (0, 1):
        values, vectors = np.linalg.eigh(overlap[odd, :, odd])
        for value, vector in zip(values, vectors.T, strict=True):
            if abs(value) > 0.1:  # cos 120° for mixed symmetry, else 1; 0 marks an absent state
                states[int(value > 0), odd] = vector * np.sign(vector @ [1, 2])
    return states, np.einsum("nos,ospt,npt->nop", states, overlap, states)


def ls_overlap(channel: Channel, two_j: int, orbital: int, two_spin: int) -> float:
    """⟨(ℓ λ) L (s ½) S; J | γ⟩, by two 6j symbols."""
    two_l, two_lambda = 2 * channel.spectator_orbital, 2 * channel.pair_orbital
    two_s, two_i = 2 * channel.pair_spin, 2 * channel.pair_total
    two_sc = channel.two_channel_spin
    exponent = (two_s + 1 + two_sc + two_l + two_spin + two_j) // 2
    norm = sqrt((two_i + 1) * (two_spin + 1) * (2 * orbital + 1) * (two_sc + 1))
    spins = six_j(two_lambda, two_s, two_i, 1, two_sc, two_spin)
    orbits = spins and six_j(two_l, two_lambda, 2 * orbital, two_spin, two_j, two_sc)
    return (-1.0) ** exponent * norm * spins * orbits


@cache
def _body_frame(spectator: int, pair: int, orbital: int) -> tuple[float, ...]:
    """a_ℓλ^LM for M = 0, …, λ."""
    projections = range(0, 2 * pair + 1, 2)
    couplings = [clebsch_gordan(2 * spectator, 0, 2 * pair, m, 2 * orbital, m) for m in projections]
    norm = sqrt((2 * spectator + 1) / (2 * orbital + 1))
    return tuple(norm * coupling for coupling in couplings)


@cache
def _symmetry_shares(two_spin: int, two_isospin: int, odd: int, spin: int) -> dict[int, float]:
    """The amplitude of a pair's spin in the states of each symmetry that it reaches."""
    shares = _symmetry_states(two_spin, two_isospin)[0][:, odd, spin].tolist()
    return {symmetry: share for symmetry, share in enumerate(shares) if share}


def _sector_weights(channel: Channel, two_j: int) -> dict[tuple[int, int, int, int], float]:
    """A channel's amplitude in each sector that it reaches, but for the factor a_ℓλ^LM."""
    weights = {}
    spectator, pair, isospin = channel.spectator_orbital, channel.pair_orbital, channel.two_isospin
    for two_spin in range(1, 2 * channel.pair_spin + 2, 2):
        shares = _symmetry_shares(two_spin, isospin, pair % 2, channel.pair_spin)
        lowest = max(abs(spectator - pair), abs(two_j - two_spin) // 2)
        for orbital in range(lowest, min(spectator + pair, (two_j + two_spin) // 2) + 1):
            if overlap := ls_overlap(channel, two_j, orbital, two_spin):
                for symmetry, share in shares.items():
                    weights[orbital, two_spin, isospin, symmetry] = share * overlap
    return weights


class Recoupling:
    """The passage of one J^π block from channels to sectors and components.

    For each λ, `members[λ]` lists the positions of its channels, and `matrices[λ]` is
    [M, sector, member].
    """

    def __init__(self, channels: tuple[Channel, ...], two_j: int, parity: int) -> None:
        self.channels, self.parity = channels, parity
        weights = [_sector_weights(channel, two_j) for channel in channels]
        self.sectors = [Sector(*sector) for sector in sorted(set().union(*weights))]
        orbitals = np.array([channel.pair_orbital for channel in channels])
        self.members = {int(one): np.flatnonzero(orbitals == one) for one in sorted(set(orbitals))}
        totals = sorted({sector.orbital for sector in self.sectors})
        places = [totals.index(sector.orbital) for sector in self.sectors]
        self.matrices: dict[int, RealArray] = {}
        for orbital, members in self.members.items():
            amplitudes = [
                [weights[one].get(sector, 0) for sector in self.sectors] for one in members
            ]
            frames = [
                [_body_frame(channels[one].spectator_orbital, orbital, total) for total in totals]
                for one in members
            ]
            matrix = np.array(frames)[:, places] * np.array(amplitudes)[..., None]
            self.matrices[orbital] = np.ascontiguousarray(matrix.T[: totals[-1] + 1])
        self.components = sorted(
            {
                Component(orbital % 2, projection)
                for orbital, matrix in self.matrices.items()
                for projection in range(len(matrix))
            }
        )

    @cached_property
    def reached(self) -> Array:
        """Whether any channel has a part in [sector, component]."""
        reached = np.zeros((len(self.sectors), len(self.components)), bool)
        for orbital, matrix in self.matrices.items():
            first = self.components.index(Component(orbital % 2, 0))
            reached[:, first : first + len(matrix)] |= matrix.any(axis=2).T
        return reached

    @cached_property
    def permutation_entries(self) -> int:
        """How many entries of P at one x do not vanish by symmetry."""
        odd = np.array([component.odd for component in self.components])
        sizes = self.reached.astype(int) @ np.eye(2, dtype=int)[odd]  # [sector, odd]
        return int(np.einsum("so,sop,sp", sizes, np.abs(self.cycles) > 1e-12, sizes))

    def rotations(self, cosines: RealArray) -> RealArray:
        """The factor of P that acts on the projections, as [sector, x, M, M']."""
        size = max(component.projection for component in self.components) + 1
        key = (self.parity, size, cosines.tobytes())
        return np.array([_folded_rotation(sector.orbital, *key) for sector in self.sectors])

    @cached_property
    def cycles(self) -> RealArray:
        """The factor of P that acts on spin and isospin, as [sector, odd, odd']."""
        states = (_symmetry_states(one.two_spin, one.two_isospin) for one in self.sectors)
        cycles = [cycle[one.symmetry] for (_, cycle), one in zip(states, self.sectors, strict=True)]
        return np.asarray(np.array(cycles) * [2, -2])

    def permutation(self, cosines: RealArray) -> RealArray:
        """P[sector, x, component, component']."""
        odd, projection = np.array(self.components).T
        rotations = self.rotations(cosines)[..., projection[:, None], projection]
        return np.asarray(rotations * self.cycles[:, None, odd[:, None], odd])


@lru_cache(maxsize=512)  # every energy asks for the same
def _folded_rotation(orbital: int, parity: int, size: int, cosines: bytes) -> RealArray:
    """(-1)^M' d^L[x, M, M'] for M, M' < size, with the negative ones folded into the positive."""
    angles, top = np.arccos(np.frombuffer(cosines)), min(orbital, size - 1)
    rotation = wigner_d(orbital, top, angles)[:, top:]
    signs = (-1) ** np.arange(top + 1)
    counts = np.where(np.arange(top + 1) > 0, 2, 1)
    mirrored = parity * (-1) ** orbital * rotation[..., top::-1]
    folded = np.zeros((angles.size, size, size))
    folded[:, : top + 1, : top + 1] = (signs * rotation[..., top:] + mirrored) * counts
    folded[:, : top + 1] *= counts[:, None] / 2
    return folded


def pair_geometry(
    spectator: RealArray, other: RealArray, cosines: RealArray, orbital_max: int
) -> tuple[RealArray, RealArray]:
    """p = |q' + q/2| and y[λ, M] of its direction, for q = `spectator` and q' = `other`."""
    along = other * cosines + spectator / 2
    momenta = np.hypot(along, other * np.sqrt(1 - cosines**2))
    return momenta, polar_harmonics(orbital_max, along / momenta)
