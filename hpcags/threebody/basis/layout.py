"""Where the unknowns (γ, i) of one J^π block sit, and the action of t on them.

A *state* is an array [column, μ, (γ, i)]: one column for each right-hand side, and the rank's
own nodes μ.
"""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from itertools import groupby
from math import inf
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from hpcags.interactions.base import Wave
from hpcags.numerics.arrays import Array, RealArray, number_type, precision_of
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.kernel.permutation import Recoupling
from hpcags.threebody.pair_waves import PairWaves, WaveMatrices
from hpcags.twobody.deuteron import DEUTERON

shared_recoupling = lru_cache(maxsize=256)(Recoupling)  # the same at every energy


class _Places(NamedTuple):
    offsets: Array  # where each channel begins along (γ, i), and the end
    spans: dict[Wave, slice]  # each wave's positions, which run over (S_c, ℓ), T, λ and i
    channel_spans: dict[Wave, slice]  # each wave's channels


@lru_cache(maxsize=256)
def _places(channels: tuple[Channel, ...], basis_sizes: tuple[tuple[int, int], ...]) -> _Places:
    sizes, spans, channel_spans, first = dict(basis_sizes), {}, {}, 0
    offsets = np.cumsum([0, *(sizes[channel.pair_orbital] for channel in channels)])
    for labels, run in groupby(channels, attrgetter("pair_spin", "pair_total", "pair_isospin")):
        wave, end = Wave("np", *labels), first + len(list(run))
        channel_spans[wave], spans[wave] = slice(first, end), slice(*offsets[[first, end]].tolist())
        first = end
    return _Places(offsets, spans, channel_spans)


class BlockLayout:
    """The channels of a block, up to the pair's angular momentum `i_max`, and their positions.

    Those of higher waves, which the kernel only leads to, name the `source` that it comes from.
    """

    def __init__(
        self,
        forces: PairWaves,
        two_j: int,
        parity: int,
        source: "BlockLayout | None" = None,
        i_max: float = inf,
    ) -> None:
        self.two_j, self.parity, self._source = two_j, parity, source
        self.channels = tuple(
            one for one in forces.channels(two_j, parity) if one.pair_total <= i_max
        )
        self.open_channels = tuple(forces.space.open_channels(two_j, parity))
        self.offsets, self._spans, self._channel_spans = _places(
            self.channels, tuple(forces.basis.sizes.items())
        )
        self.size = int(self.offsets[-1])

    @cached_property
    def recoupling(self) -> Recoupling:
        """From the channels to the states in which the kernel works."""
        sources = [self._source.recoupling] if self._source else []
        return shared_recoupling(self.channels, self.two_j, self.parity, *sources)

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
