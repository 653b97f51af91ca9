"""Where the unknowns (γ, i) of one J^π block sit, and the action of t on them.

A *state* is an array [column, μ, (γ, i)]: one column for each right-hand side, and the rank's
own nodes μ.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.numerics.arrays import Array, RealArray
from hpcags.threebody.kernel.permutation import Recoupling
from hpcags.threebody.pair_forces import PairForces, WaveMatrices
from hpcags.twobody.deuteron import DEUTERON

shared_recoupling = lru_cache(maxsize=256)(Recoupling)  # the same at every energy


class _Places(NamedTuple):
    offsets: Array  # where each channel begins along (γ, i), and the end
    positions: dict[int, Array]  # for each λ, [member channel, i]
    spans: dict[Wave, slice]  # each wave's positions, which run over (S_c, ℓ), T, λ and i
    channel_spans: dict[Wave, slice]  # each wave's channels


@lru_cache(maxsize=256)
def _places(recoupling: Recoupling, basis_sizes: tuple[tuple[int, int], ...]) -> _Places:
    channels, sizes = recoupling.channels, dict(basis_sizes)
    offsets = np.cumsum([0, *(sizes[channel.pair_orbital] for channel in channels)])
    positions = {
        orbital: offsets[members, None] + np.arange(sizes[orbital])
        for orbital, members in recoupling.members.items()
    }
    spans, channel_spans = {}, {}
    for wave, run in groupby(range(len(channels)), lambda index: channels[index].wave):
        indices = list(run)
        channel_spans[wave] = slice(indices[0], indices[-1] + 1)
        spans[wave] = slice(int(offsets[indices[0]]), int(offsets[indices[-1] + 1]))
    return _Places(offsets, positions, spans, channel_spans)


class BlockLayout:
    """The channels of a block and their positions in a state."""

    def __init__(self, forces: PairForces, two_j: int, parity: int) -> None:
        self.two_j, self.parity = two_j, parity
        self.channels = forces.channels(two_j, parity)
        self.open_channels = tuple(forces.space.open_channels(two_j, parity))
        self.recoupling = shared_recoupling(self.channels, two_j, parity)
        self.offsets, self.positions, self._spans, self._channel_spans = _places(
            self.recoupling, tuple(forces.basis.sizes.items())
        )
        self.size = int(self.offsets[-1])

    def _multiply(
        self, matrices: WaveMatrices, state: Array, targets: Mapping[Wave, slice], result: Array
    ) -> Array:
        """Fill the `targets` of `result` with each wave's part of the state times its matrices."""
        parts = 2 if np.iscomplexobj(result) else 1
        # By μ first, so that each matrix serves all columns while it is in the cache.
        source = state.astype(result.dtype, copy=False)
        if source.strides[2] != source.itemsize:
            source = np.ascontiguousarray(source)
        source, target = (array.view(float).swapaxes(0, 1) for array in (source, result))
        for wave, matrix in (matrices.on_parts if parts == 2 else matrices).items():
            if wave in targets:
                inputs, outputs = self._spans[wave], targets[wave]
                part = source[..., parts * inputs.start : parts * inputs.stop]
                out = target[..., parts * outputs.start : parts * outputs.stop]
                shape = (*part.shape[:2], part.shape[2] // matrix.shape[1])
                np.matmul(
                    part.reshape(*shape, matrix.shape[1]),
                    matrix[:, None],
                    out=out.reshape(*shape, matrix.shape[2]),
                )
        return result

    def apply(self, matrices: WaveMatrices, state: Array) -> Array:
        """Σ_j t[μ, i, j] state[column, μ, γ j], for the matrices of `PairForces.expand`."""
        result = np.empty(state.shape, np.result_type(state, *matrices.values()))
        return self._multiply(matrices, state, self._spans, result)

    def evaluate(self, matrices: WaveMatrices, state: Array) -> Array:
        """t times a state at one p for each μ, as [μ, γ, column]; see `PairForces.at_momenta`.

        The result is zero in waves that have no matrix.
        """
        shape = (*state.shape[:2], len(self.channels))
        result = np.zeros(shape, np.result_type(state, *matrices.values()))
        return self._multiply(matrices, state, self._channel_spans, result).transpose(1, 2, 0)

    def deuteron_states(self, form_factor: RealArray) -> RealArray:
        """G0⁻¹|φ⟩ of each open channel, Eq. (2.16), as a state on the single node q0."""
        states = np.zeros((len(self.open_channels), 1, self.size))
        states[:, 0, self._spans[DEUTERON]] = np.outer(np.eye(len(states)), form_factor).reshape(
            len(states), -1
        )
        return states
