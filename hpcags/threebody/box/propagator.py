"""G0 between the boxes and the kernel's mesh in one J^π block; `green_tables` has the formulas.

All products are real: an axis of length two holds the real and the imaginary part, or one of
length one the real part alone.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.box.functions import Box
from hpcags.threebody.box.green_tables import GreenTables
from hpcags.threebody.box.points import from_parts, to_parts
from hpcags.threebody.state import BoxSource


class BoxPropagator:
    """The channels of the boxes must be ordered by λ."""

    def __init__(
        self,
        tables: GreenTables,
        boxes: Sequence[Box],
        channels: Sequence[Channel],
        layout: BlockLayout,
    ) -> None:
        self._tables, self._boxes = tables, tuple(boxes)
        self._coupling = tables.coupling[: max(map(tables.node_count, boxes))]
        ends = np.cumsum([0, *(box.pair.size for box in boxes)]).tolist()
        self._sections = [slice(*ends[k : k + 2]) for k in range(len(boxes))]  # of each box's a
        spectators = [channel.spectator_orbital for channel in channels]
        self._spectator_functions = []  # ṽ[γ, 1, 1, q, b] of each box
        for box in boxes:
            table = box.spectator.transform(tables.nodes[: tables.node_count(box)], max(spectators))
            self._spectator_functions.append(
                table.astype(tables.rows.precision)[spectators, None, None]
            )
        self._spans: dict[int, slice] = {}
        # The mesh's (γ, j) are taken in the boxes' order of channels, with this range for each λ.
        self._ranges: dict[int, slice] = {}
        places: list[int] = []  # in a state of the mesh; its length where the pair force vanishes
        starts = dict(zip(layout.channels, layout.offsets.tolist(), strict=False))
        for orbital, run in groupby(range(len(channels)), lambda k: channels[k].pair_orbital):
            members, first = list(run), len(places)
            size = tables.pair.basis.sizes.get(orbital, 0)
            for start in (starts.get(channels[k]) for k in members):
                places += [layout.size] * size if start is None else range(start, start + size)
            self._spans[orbital] = slice(members[0], members[-1] + 1)
            self._ranges[orbital] = slice(first, len(places))
        self._from_mesh = np.array(places, np.intp)
        to_mesh = np.full(layout.size + 1, len(places))
        to_mesh[self._from_mesh] = np.arange(len(places))
        self._to_mesh = to_mesh[:-1]

    def _to_nodes(self, coefficients: Sequence[Array], span: slice, values: Array) -> None:
        """Fill values[q, γ, part, column, a] with Σ_b ṽ_b(q) F[γ, part, column, b, a]."""
        for functions, section, one in zip(
            self._spectator_functions, self._sections, coefficients, strict=True
        ):
            count = functions.shape[3]
            np.matmul(functions[span], one[span], out=_by_node(values[:count, ..., section]))
            values[count:, ..., section] = 0

    def apply(self, pair_source: Array, sources: Sequence[BoxSource]) -> tuple[Array, list[Array]]:
        """G0 F_all on this rank's rows of the mesh, and all coefficients of ψ in each box.

        `pair_source` is this rank's rows of T, as [column, μ, (γ, j)]. Collective.
        """
        rows, coupling, width = self._tables.rows, self._coupling, self._sections[-1].stop
        parts = 2 if rows.energy > 0 or np.iscomplexobj(pair_source) else 1
        own_rows = to_parts(pair_source, rows.precision, parts).transpose(2, 0, 1, 3)
        # [μ, part, column, (γ, j)]
        on_mesh = rows.team.gather_rows(_take(own_rows, self._from_mesh), rows.mesh.nodes.size)
        to_mesh = np.empty(on_mesh.shape, rows.precision)

        def ordered(coefficients: Array) -> Array:
            return to_parts(coefficients, rows.precision, parts).transpose(2, 0, 1, 4, 3).copy()

        own = [ordered(source.own) for source in sources]
        symmetric = all(source.is_symmetric for source in sources)
        total = [] if symmetric else [ordered(source.total) for source in sources]
        waves = [np.empty((parts, *one.own.shape), rows.precision) for one in sources]
        for orbital, span in self._spans.items():
            places, channels = self._ranges[orbital], span.stop - span.start
            size = (places.stop - places.start) // channels
            forward, backward = self._tables.matrices(self._boxes, orbital)
            # The many small products below write whole matrices [q, n], so these are contiguous.
            shape = (channels, *on_mesh.shape[1:3], len(coupling), size + width)
            values = np.moveaxis(np.empty(shape, rows.precision), 3, 0)
            coarse = on_mesh[..., places].reshape(*on_mesh.shape[:3], channels, size)
            np.matmul(coupling, coarse.transpose(3, 1, 2, 0, 4), out=_by_node(values[..., :size]))
            self._to_nodes(own, span, values[..., size:])
            propagated = forward.apply(values, like=values[..., size:])
            for functions, section, wave in zip(
                self._spectator_functions, self._sections, waves, strict=True
            ):
                at_nodes = _by_node(propagated[: functions.shape[3], ..., section])
                target = np.moveaxis(wave, 2, 0)[span]
                np.matmul(at_nodes.swapaxes(3, 4), functions[span], out=target)
            if not symmetric:
                self._to_nodes(total, span, values[..., size:])
            back = backward.apply(values[..., size:])
            summed = coupling.T @ back.reshape(len(back), coarse.size // coupling.shape[1])
            summed = summed.reshape(len(summed), *back.shape[1:]).transpose(0, 2, 3, 1, 4)
            to_mesh[..., places].reshape(summed.shape)[...] = summed
        to_rows = _take(rows.team.sum(to_mesh)[rows.own], self._to_mesh).transpose(1, 2, 0, 3)
        if symmetric:
            to_rows *= 3
        coefficients = [from_parts(rows.team.sum(wave)) for wave in waves]
        return from_parts(to_rows), coefficients


def _take(values: Array, places: Array) -> Array:
    """values[…, places], with zero for the place just beyond the end."""
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1), values.dtype)], axis=-1)
    return np.asarray(padded.take(places, axis=-1))


def _by_node(values: Array) -> Array:
    """values[q, γ, part, column, n] as a stack of matrices [q, n]."""
    return values.transpose(1, 2, 3, 0, 4)
