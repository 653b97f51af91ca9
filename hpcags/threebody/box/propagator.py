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
        # For each λ, the place [γ, j] in a state of the mesh; -1 where the pair force vanishes.
        self._places: dict[int, Array] = {}
        starts = dict(zip(layout.channels, layout.offsets.tolist(), strict=False))
        for orbital, run in groupby(range(len(channels)), lambda k: channels[k].pair_orbital):
            members = list(run)
            self._spans[orbital] = slice(members[0], members[-1] + 1)
            first = np.array([starts.get(channels[k], -1) for k in members])[:, None]
            offsets = np.arange(tables.pair.basis.sizes.get(orbital, 0))
            self._places[orbital] = np.where(first < 0, -1, first + offsets)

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
        padded = np.pad(own_rows, ((0, 0), (0, 0), (0, 0), (0, 1)))  # the place -1 holds zero
        on_mesh = rows.team.gather_rows(padded, rows.mesh.nodes.size)  # [μ, part, column, (γ, j)]
        to_mesh = np.zeros_like(on_mesh)

        def ordered(coefficients: Array) -> Array:
            return to_parts(coefficients, rows.precision, parts).transpose(2, 0, 1, 4, 3).copy()

        own = [ordered(source.own) for source in sources]
        symmetric = all(source.is_symmetric for source in sources)
        total = [] if symmetric else [ordered(source.total) for source in sources]
        waves = [np.empty_like(coefficients) for coefficients in own]
        for orbital, span in self._spans.items():
            places = self._places[orbital]
            channels, size = places.shape
            forward, backward = self._tables.matrices(self._boxes, orbital)
            # The many small products below write whole matrices [q, n], so these are contiguous.
            shape = (channels, *on_mesh.shape[1:3], len(coupling), size + width)
            values = np.moveaxis(np.empty(shape, rows.precision), 3, 0)
            coarse = on_mesh[..., places].transpose(3, 1, 2, 0, 4).copy()
            np.matmul(coupling, coarse, out=_by_node(values[..., :size]))
            self._to_nodes(own, span, values[..., size:])
            propagated = forward.apply(values, like=values[..., size:])
            for functions, section, wave in zip(
                self._spectator_functions, self._sections, waves, strict=True
            ):
                at_nodes = _by_node(propagated[: functions.shape[3], ..., section])
                np.matmul(functions[span].swapaxes(3, 4), at_nodes, out=wave[span])
            if not symmetric:
                self._to_nodes(total, span, values[..., size:])
            back = backward.apply(values[..., size:])
            summed = coupling.T @ back.reshape(len(back), coarse.size // coupling.shape[1])
            summed = summed.reshape(len(summed), *back.shape[1:]).transpose(0, 2, 3, 1, 4)
            to_mesh[..., places] = 3 * summed if symmetric else summed
        to_rows = rows.team.sum(to_mesh)[rows.own, ..., :-1].transpose(1, 2, 0, 3)
        coefficients = [from_parts(rows.team.sum(wave).transpose(1, 2, 0, 4, 3)) for wave in waves]
        return from_parts(to_rows), coefficients


def _by_node(values: Array) -> Array:
    """values[q, γ, part, column, n] as a stack of matrices [q, n]."""
    return values.transpose(1, 2, 3, 0, 4)
