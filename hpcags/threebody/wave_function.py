"""The wave function of a bound state with J^π = ½⁺, and its expectation values.

Ψ = (1 + P) ψ has infinitely many partial waves even if the Faddeev component ψ has few. But for an
operator O that is symmetric in the three nucleons ⟨Ψ|O|Ψ⟩ = 3 ⟨ψ|O|Ψ⟩, which needs only a few.
Units: ħ²/M = 1, so that energies are in fm⁻².
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from hpcags.errors import InputError
from hpcags.interactions.base import Wave
from hpcags.numerics.arrays import RealArray
from hpcags.numerics.panels import PanelMesh
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.polar_permutation import (
    CoupledState,
    ls_coupling,
    permute,
    spin_isospin_cycle,
)
from hpcags.twobody.grid import momentum_grid

_P_PANEL_SIZE, _Q_PANEL_SIZE = 10, 8


@dataclass(frozen=True, eq=False, repr=False)
class WaveFunction:
    """A bound state of three nucleons in momentum space.

    `values[γ, i, j]` is ⟨p_i q_j γ|Ψ⟩ in fm³, for the whole antisymmetric state Ψ = (1 + P) ψ and
    the channel γ = `channels[γ]`. `faddeev` is the same for the component ψ of the pair (12). The
    states |p q γ⟩ are normalised to δ(p - p') δ(q - q')/(pq)², with no factor i^(λ+ℓ), and

        ⟨Ψ|Ψ⟩ = 3 Σ_γij p_weights[i] p[i]² q_weights[j] q[j]² faddeev[γ, i, j] values[γ, i, j] = 1

    The like sum over `values`² is a little under 1, since Ψ also has channels beyond the listed
    ones. The sign is such that Ψ is positive at small p and q for a pair in 3S1 and ℓ = 0.
    """

    channels: tuple[Channel, ...]
    faddeev: RealArray
    values: RealArray
    probabilities: dict[str, float]  # of S, S', P and D in the whole Ψ, in per cent
    isospin_three_halves_percent: float
    _p_mesh: PanelMesh
    _q_mesh: PanelMesh

    @classmethod
    def of(
        cls,
        channels: Sequence[Channel],
        component: Callable[[RealArray, RealArray], RealArray],
        p_max: float,
        q_max: float,
    ) -> "WaveFunction":
        """From `component(p, q)` = ψ[channel, p, q] of any norm, zero beyond p_max and q_max."""
        p_mesh, q_mesh = momentum_grid(p_max, _P_PANEL_SIZE), momentum_grid(q_max, _Q_PANEL_SIZE)
        faddeev = component(p_mesh.nodes, q_mesh.nodes)
        states, overlaps = ls_coupling(channels)
        coupled = np.tensordot(overlaps, faddeev, 1)
        whole = coupled + permute(states, coupled, p_mesh, q_mesh)
        measure = np.outer(_measure(p_mesh), _measure(q_mesh))
        density = 3 * np.tensordot(coupled * measure, whole, ((1, 2), (1, 2)))
        norm = float(np.trace(density))
        values = np.tensordot(overlaps.T, whole, 1)
        triplet = [channel[:3] for channel in channels].index((0, 0, 1))
        scale = np.copysign(1 / sqrt(norm), values[triplet, 0, 0])
        percentages = _percentages(states, density / norm)
        return cls(tuple(channels), scale * faddeev, scale * values, *percentages, p_mesh, q_mesh)

    @property
    def p(self) -> RealArray:
        """The nodes in the pair's momentum, in fm⁻¹."""
        return self._p_mesh.nodes

    @property
    def p_weights(self) -> RealArray:
        """The weights of ∫ dp, without p²."""
        return self._p_mesh.weights

    @property
    def q(self) -> RealArray:
        """The nodes in the spectator's momentum, in fm⁻¹."""
        return self._q_mesh.nodes

    @property
    def q_weights(self) -> RealArray:
        """The weights of ∫ dq, without q²."""
        return self._q_mesh.weights

    def at(self, p: ArrayLike, q: ArrayLike) -> RealArray:
        """Ψ[channel, p, q] for every p with every q, interpolated; zero beyond the meshes.

        The momenta are in fm⁻¹. A single number in place of an array leaves out its axis.
        """
        p, q = np.asarray(p, dtype=float), np.asarray(q, dtype=float)
        if not (np.all(p >= 0) and np.all(q >= 0)):
            raise InputError("the momenta p and q of a wave function must be 0 or more")
        rows, columns = self._p_mesh.basis(p.ravel()), self._q_mesh.basis(q.ravel())
        return np.reshape(rows @ self.values @ columns.T, (len(self.channels), *p.shape, *q.shape))

    def __repr__(self) -> str:
        shares = ", ".join(f"{name} {share:.2f} %" for name, share in self.probabilities.items())
        return (
            f"<WaveFunction: {len(self.channels)} channels, "
            f"{self.p.size} p up to {self._p_mesh.edges[-1]:g} and "
            f"{self.q.size} q up to {self._q_mesh.edges[-1]:g} fm^-1; {shares}>"
        )


def _measure(mesh: PanelMesh) -> RealArray:
    """The weights of ∫ k² dk."""
    return mesh.weights * mesh.nodes**2


def _percentages(states: list[CoupledState], density: RealArray) -> tuple[dict[str, float], float]:
    """The shares of S, S', P and D, and of T = 3/2, from `density` = 3 ⟨ψ_a|Ψ_b⟩.

    S is the part of L = 0 whose spin-isospin state is antisymmetric or symmetric, and S' the part
    of mixed symmetry. With the cyclic permutation C, the former's projector is (1 + 2C)/3.
    """
    shares = 100 * np.diag(density)
    members = [index for index, state in enumerate(states) if state[:3] == (0, 1, 1)]
    pairs = np.array([states[index].pair_orbital for index in members])  # ℓ = λ at L = 0
    cycle = spin_isospin_cycle([states[index] for index in members]) * (pairs[:, None] == pairs)
    projector = (np.eye(pairs.size) + 2 * cycle) / 3
    pure = 100 * float(np.sum(projector * density[np.ix_(members, members)]))
    three_halves = float(shares[[state.two_isospin == 3 for state in states]].sum())
    s_state, p_state, d_state = np.bincount([state.orbital for state in states], shares, 3).tolist()
    return {"S": pure, "S'": s_state - pure, "P": p_state, "D": d_state}, three_halves


def _expectation(wave_function: WaveFunction, integrand: RealArray) -> float:
    """3 Σ_γ ∫ p² dp q² dq integrand[γ, p, q]."""
    p_measure, q_measure = _measure(wave_function._p_mesh), _measure(wave_function._q_mesh)
    return 3 * float(p_measure @ integrand.sum(axis=0) @ q_measure)


def kinetic_energy(wave_function: WaveFunction) -> float:
    """⟨Ψ|H0|Ψ⟩ = 3 ⟨ψ|p² + 3q²/4|Ψ⟩ in fm⁻²."""
    free = wave_function.p[:, None] ** 2 + 0.75 * wave_function.q**2
    return _expectation(wave_function, wave_function.faddeev * free * wave_function.values)


def pair_energy(
    wave_function: WaveFunction,
    grid: PanelMesh,
    potentials: Mapping[Wave, tuple[Sequence[int], RealArray]],
) -> float:
    """The potential energy of all three pairs, 3 ⟨Ψ|V|Ψ⟩, in fm⁻².

    `potentials` gives for each wave, labelled "np", the λ in which its force acts and the matrix
    V M/ħ² in fm over (T, λ, node of `grid`). T is ½, or ½ and 3/2. Other waves and λ have no force.
    """
    weighted = wave_function.at(grid.nodes, wave_function.q) * _measure(grid)[:, None]
    states: dict[tuple[Wave, int, int], RealArray] = {}  # [T, λ, p, q] of each wave, ℓ and S_c
    for channel, values in zip(wave_function.channels, weighted, strict=True):
        orbitals, matrix = potentials.get(channel.wave, ((), np.empty(0)))
        if channel.pair_orbital in orbitals:
            key = (channel.wave, channel.spectator_orbital, channel.two_channel_spin)
            shape = (len(matrix) // (len(orbitals) * len(values)), len(orbitals), *values.shape)
            state = states.setdefault(key, np.zeros(shape))
            state[channel.two_isospin // 2, orbitals.index(channel.pair_orbital)] = values
    total = np.zeros(wave_function.q.size)
    for (wave, _, _), state in states.items():
        columns = state.reshape(-1, total.size)
        total += np.sum(columns * (potentials[wave][1] @ columns), axis=0)
    return 3 * float(total @ _measure(wave_function._q_mesh))


def rms_radius(wave_function: WaveFunction) -> float:
    """The rms distance of a point nucleon from the centre of mass, in fm.

    Its square is (2/9) ⟨y² + 3x²/4⟩, where x = i∇_p and y = i∇_q.
    """
    faddeev, values = wave_function.faddeev, wave_function.values
    by_p, by_q = _derivative(wave_function._p_mesh), _derivative(wave_function._q_mesh).T
    orbitals = np.array([channel[:2] for channel in wave_function.channels]).T[..., None, None]
    spectator, pair = orbitals * (orbitals + 1) * faddeev * values
    x_squared = (by_p @ faddeev) * (by_p @ values) + pair / wave_function.p[:, None] ** 2
    y_squared = (faddeev @ by_q) * (values @ by_q) + spectator / wave_function.q**2
    return sqrt(2 / 9 * _expectation(wave_function, y_squared + 0.75 * x_squared))


def _derivative(mesh: PanelMesh) -> RealArray:
    """The matrix that takes values at the nodes to the slopes of their interpolation there."""
    step = 1e-4 * mesh.weights
    difference = mesh.basis(mesh.nodes + step) - mesh.basis(mesh.nodes - step)
    return np.asarray(difference / (2 * step[:, None]))
