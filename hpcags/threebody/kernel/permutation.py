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

from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hpcags.numerics.angular import clebsch_gordan, polar_harmonics, six_j, wigner_d
from hpcags.numerics.angular_arrays import clebsch_gordans, six_js
from hpcags.numerics.arrays import Array, RealArray
from hpcags.threebody.basis.channels import Channel, as_array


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


@cache
def _spin_recoupling(orbital: int, spin: int, total: int, two_channel_spin: int) -> list[float]:
    """{λ s I; ½ S_c S} for S = ½ and 3/2."""
    return [six_j(2 * orbital, 2 * spin, 2 * total, 1, two_channel_spin, one) for one in (1, 3)]


def ls_overlaps(channels: Sequence[Channel], two_j: int) -> dict[tuple[int, int], RealArray]:
    """⟨(ℓ λ) L (s ½) S; J | γ⟩ of each channel, by two 6j symbols, for each (L, 2 S) in order."""
    couplings = sorted(
        (orbital, two_spin)
        for two_spin in (1, 3)
        for orbital in range(abs(two_j - two_spin) // 2, (two_j + two_spin) // 2 + 1)
    )
    labels = as_array(channels).T[..., None]
    (two_l, two_lambda, two_s, two_i), two_sc = 2 * labels[:4], labels[5]
    two_orbital, two_spin = (np.array(couplings) * [2, 1]).T
    exponent = (two_s + 1 + two_sc + two_l + two_spin + two_j) // 2
    norm = np.sqrt((two_i + 1) * (two_spin + 1) * (two_orbital + 1) * (two_sc + 1))
    spins = np.array([_spin_recoupling(*one[1:4], one[5]) for one in channels])[:, two_spin // 2]
    orbits = six_js(two_l, two_lambda, two_orbital, two_spin, two_j, two_sc)
    return dict(zip(couplings, ((-1.0) ** exponent * norm * spins * orbits).T, strict=True))


@lru_cache(maxsize=64)  # four J and both parities have the same L
def _body_frame(orbital: int, size: int) -> RealArray:
    """a_ℓλ^LM as [M, λ, ℓ - L + size], for M and λ below `size`."""
    two_m, two_lambda = 2 * np.arange(size)[:, None, None], 2 * np.arange(size)[:, None]
    two_l = 2 * np.maximum(orbital + np.arange(-size, size + 1), 0)
    couplings = clebsch_gordans(two_l, 0, two_lambda, two_m, 2 * orbital)
    return np.asarray(np.sqrt((two_l + 1) / (2 * orbital + 1)) * couplings)


def _body_frames(spectators: Array, pairs: Array, orbitals: Sequence[int]) -> RealArray:
    """a_ℓλ^LM as [M, L, channel], for M = 0, …, the largest λ."""
    size = int(pairs.max()) + 1
    frames = [
        _body_frame(orbital, size)[:, pairs, np.clip(spectators - orbital + size, 0, 2 * size)]
        for orbital in orbitals
    ]
    return np.stack(frames, axis=1)


def _sector_weights(channels: Sequence[Channel], two_j: int) -> dict[Sector, RealArray]:
    """The sectors that are reached, each with the channels' amplitudes but for a_ℓλ^LM."""
    _, pairs, spins, _, _, _, isospins = as_array(channels).T
    weights = {}
    for (orbital, two_spin), overlap in ls_overlaps(channels, two_j).items():
        for two_isospin in sorted(set(isospins.tolist())):
            shares = _symmetry_states(two_spin, two_isospin)[0][:, pairs % 2, spins]
            for symmetry, amplitudes in enumerate(shares * overlap * (isospins == two_isospin)):
                if amplitudes.any():
                    weights[Sector(orbital, two_spin, two_isospin, symmetry)] = amplitudes
    return weights


class Recoupling:
    """The passage of one J^π block from channels to sectors and components.

    For each λ, `members[λ]` lists the positions of its channels, and `matrices[λ]` is
    [M, sector, member]. Channels that P reaches from those of a `source` take its sectors.
    """

    def __init__(
        self,
        channels: tuple[Channel, ...],
        two_j: int,
        parity: int,
        source: "Recoupling | None" = None,
    ) -> None:
        self.channels, self.parity = channels, parity
        reached = _sector_weights(channels, two_j)
        self.sectors: list[Sector] = source.sectors if source else list(reached)
        weights = np.array([reached.get(one, np.zeros(len(channels))) for one in self.sectors])
        spectators, pairs = as_array(channels).T[:2]
        self.members = {one: np.flatnonzero(pairs == one) for one in sorted(set(pairs.tolist()))}
        totals = sorted({sector.orbital for sector in self.sectors})
        places = [totals.index(sector.orbital) for sector in self.sectors]
        whole = _body_frames(spectators, pairs, totals)[:, places] * weights
        self.matrices: dict[int, RealArray] = {
            orbital: whole[: min(orbital, totals[-1]) + 1].take(members, axis=2)
            for orbital, members in self.members.items()
        }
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

    @property
    def width(self) -> int:
        """The number of projections M."""
        return max(component.projection for component in self.components) + 1

    @cached_property
    def permutation_entries(self) -> int:
        """How many entries of P at one x do not vanish by symmetry."""
        odd = np.array([component.odd for component in self.components])
        sizes = self.reached.astype(int) @ np.eye(2, dtype=int)[odd]  # [sector, odd]
        return int(np.einsum("so,sop,sp", sizes, np.abs(self.cycles) > 1e-12, sizes))

    def rotations(self, cosines: RealArray, target: "Recoupling") -> RealArray:
        """The factor of P that acts on the projections, as [sector, x, M of `target`, M']."""
        key = (self.parity, target.width, self.width, cosines.tobytes())
        return np.array([_folded_rotation(sector.orbital, *key) for sector in self.sectors])

    @cached_property
    def cycles(self) -> RealArray:
        """The factor of P that acts on spin and isospin, as [sector, odd, odd']."""
        states = (_symmetry_states(one.two_spin, one.two_isospin) for one in self.sectors)
        cycles = [cycle[one.symmetry] for (_, cycle), one in zip(states, self.sectors, strict=True)]
        return np.asarray(np.array(cycles) * [2, -2])

    def permutation(self, cosines: RealArray, target: "Recoupling | None" = None) -> RealArray:
        """P[sector, x, component of `target`, component']. By default it is this one."""
        odd, projection = np.array(self.components).T
        final_odd, final = np.array((target or self).components).T[..., None]
        rotations = self.rotations(cosines, target or self)[..., final, projection]
        return np.asarray(rotations * self.cycles[:, None, final_odd, odd])


@lru_cache(maxsize=512)  # every energy asks for the same
def _folded_rotation(
    orbital: int, parity: int, rows: int, columns: int, cosines: bytes
) -> RealArray:
    return folded_rotation(orbital, parity, rows, columns, np.frombuffer(cosines))


def folded_rotation(
    orbital: int, parity: int, rows: int, columns: int, cosines: RealArray
) -> RealArray:
    """(-1)^M' d^L[x, M < rows, M' < columns], with the negative M folded into the positive."""
    angles, top = np.arccos(cosines), min(orbital, max(rows, columns) - 1)
    rotation = wigner_d(orbital, top, angles)[:, top:]
    signs = (-1) ** np.arange(top + 1)
    counts = np.where(np.arange(top + 1) > 0, 2, 1)
    mirrored = parity * (-1) ** orbital * rotation[..., top::-1]
    whole = (signs * rotation[..., top:] + mirrored) * counts * (counts[:, None] / 2)
    folded = np.zeros((angles.size, rows, columns))
    folded[:, : top + 1, : top + 1] = whole[:, :rows, :columns]
    return folded


def pair_geometry(
    spectator: RealArray, other: RealArray, cosines: RealArray, orbital_max: int
) -> tuple[RealArray, RealArray]:
    """p = |q' + q/2| and y[λ, M] of its direction, for q = `spectator` and q' = `other`."""
    along = other * cosines + spectator / 2
    momenta = np.hypot(along, other * np.sqrt(1 - cosines**2))
    return momenta, polar_harmonics(orbital_max, along / momenta)
