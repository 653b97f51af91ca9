"""Where the unknowns (γ, i) of one J^π block sit, and the action of t on them.

A *state* is an array [column, μ, (γ, i)]: one column for each right-hand side, and the rank's
own nodes μ.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import groupby

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.numerics.arrays import Array, RealArray
from hpcags.threebody.kernel.permutation import Recoupling
from hpcags.threebody.pair_forces import PairForces
from hpcags.twobody.deuteron import DEUTERON

_recoupling = lru_cache(maxsize=256)(Recoupling)  # the same at every energy


class BlockLayout:
    """The channels of a block and their positions in a state."""

    def __init__(self, forces: PairForces, two_j: int, parity: int) -> None:
        self.two_j, self.parity = two_j, parity
        self.channels = forces.channels(two_j, parity)
        self.open_channels = tuple(forces.space.open_channels(two_j, parity))
        self.recoupling = _recoupling(self.channels, two_j, parity)
        lengths = [forces.basis.sizes[channel.pair_orbital] for channel in self.channels]
        self.offsets = np.cumsum([0, *lengths])
        self.size = int(self.offsets[-1])
        # For each λ, the positions [member channel, i].
        self.positions = {
            orbital: self.offsets[members, None] + np.arange(forces.basis.sizes[orbital])
            for orbital, members in self.recoupling.members.items()
        }
        self._spans: dict[Wave, slice] = {}
        for wave, run in groupby(range(len(lengths)), lambda index: self.channels[index].wave):
            indices = list(run)
            self._spans[wave] = slice(self.offsets[indices[0]], self.offsets[indices[-1] + 1])

    def apply(self, matrices: Mapping[Wave, Array], state: Array) -> Array:
        """Σ_j t[μ, i, j] state[column, μ, γ j], for symmetric matrices from `PairForces.expand`.

        The result is zero in waves that have no matrix.
        """
        result = np.zeros(state.shape, np.result_type(state, *matrices.values()))
        for wave in self._spans.keys() & matrices.keys():
            span, length = self._spans[wave], matrices[wave].shape[-1]
            shape = (*state.shape[:2], (span.stop - span.start) // length, length)
            part, target = state[..., span].reshape(shape), result[..., span].reshape(shape)
            np.matmul(part, matrices[wave], out=target)
        return result

    def deuteron_states(self, form_factor: RealArray) -> RealArray:
        """G0⁻¹|φ⟩ of each open channel, Eq. (2.16), as a state on the single node q0."""
        states = np.zeros((len(self.open_channels), 1, self.size))
        states[:, 0, self._spans[DEUTERON]] = np.kron(np.eye(len(states)), form_factor)
        return states

    def evaluate(self, functions: Mapping[int, Array], state: Array) -> Array:
        """Σ_i S[λ][μ, i] state[column, μ, γ i], as [μ, γ, column]."""
        values = np.empty((state.shape[1], len(self.channels), len(state)), state.dtype)
        for orbital, members in self.recoupling.members.items():
            part = state[..., self.positions[orbital]]
            values[:, members] = np.einsum("cmgi,mi->mgc", part, functions[orbital])
        return values
