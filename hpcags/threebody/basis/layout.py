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
from hpcags.numerics.arrays import Array, RealArray, number_type, precision_of
from hpcags.threebody.kernel.permutation import Recoupling
from hpcags.threebody.pair_waves import PairWaves, WaveMatrices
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
    """The channels of a block and their positions in a state.

    Those of higher waves, which the kernel only leads to, name the `source` that it comes from.
    """

    def __init__(
        self, forces: PairWaves, two_j: int, parity: int, source: "BlockLayout | None" = None
    ) -> None:
        self.two_j, self.parity = two_j, parity
        self.channels = forces.channels(two_j, parity)
        self.open_channels = tuple(forces.space.open_channels(two_j, parity))
        sources = [source.recoupling] if source else []
        self.recoupling: Recoupling = shared_recoupling(self.channels, two_j, parity, *sources)
        self.offsets, self.positions, self._spans, self._channel_spans = _places(
            self.recoupling, tuple(forces.basis.sizes.items())
        )
        self.size = int(self.offsets[-1])

    def _multiply(self, matrices: WaveMatrices, state: Array, spans: Mapping[Wave, slice]) -> Array:
        """Each wave's part of the state times its matrices, side by side in these spans."""
        is_complex = any(map(np.iscomplexobj, (state, *matrices.values())))
        precision, parts = precision_of(state), 1 + is_complex
        state = state.astype(number_type(precision, is_complex), copy=False)
        if state.strides[2] != state.itemsize:
            state = np.ascontiguousarray(state)
        columns, rows = state.shape[:2]
        result = np.empty((columns, rows, max(span.stop for span in spans.values())), state.dtype)
        source, target = (array.view(precision).swapaxes(0, 1) for array in (state, result))
        real = matrices.real_form(state)
        for wave, outputs in spans.items():
            inputs = self._spans[wave]
            out = target[..., parts * outputs.start : parts * outputs.stop]
            if (matrix := real.get(wave)) is None:
                out[...] = 0
                continue
            # One product for each μ takes all columns and (S_c, ℓ); that repays the two copies.
            part = source[..., parts * inputs.start : parts * inputs.stop]
            height = columns * part.shape[2] // matrix.shape[1]
            out[...] = (part.reshape(rows, height, matrix.shape[1]) @ matrix).reshape(out.shape)
        return result

    def apply(self, matrices: WaveMatrices, state: Array) -> Array:
        """Σ_j t[μ, i, j] state[column, μ, γ j], for the matrices of `PairWaves.expand`.

        The result has the precision of the state.
        """
        return self._multiply(matrices, state, self._spans)

    def evaluate(self, matrices: WaveMatrices, state: Array) -> Array:
        """t times a state at one p for each μ, as [μ, γ, column]; see `PairWaves.at_momenta`.

        The result is zero in waves that have no matrix.
        """
        return self._multiply(matrices, state, self._channel_spans).transpose(1, 2, 0)

    def deuteron_states(self, form_factor: RealArray) -> RealArray:
        """G0⁻¹|φ⟩ of each open channel, Eq. (2.16), as a state on the single node q0."""
        states = np.zeros((len(self.open_channels), 1, self.size))
        states[:, 0, self._spans[DEUTERON]] = np.outer(np.eye(len(states)), form_factor).reshape(
            len(states), -1
        )
        return states
