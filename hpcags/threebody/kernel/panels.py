"""Where a state's values go when it is recoupled from channels to sectors, as index arrays.

A *plane* is the real or the imaginary part of one column of a state. In sectors, a state is an
array [μ, panel, (component, λ, i), lane]: the pairs (sector, plane) are dealt to the *lanes* of
*panels*, which are as wide as a cache line for the compiled loop. NumPy takes one wide panel.
"""

from functools import lru_cache
from itertools import compress, permutations
from math import ceil

import numpy as np

from hpcags.numerics.arrays import Array, RealArray
from hpcags.threebody.kernel.permutation import Component, Recoupling
from hpcags.threebody.kernel.tables import TableColumns


def _cheapest_order(recoupling: Recoupling, lengths: Array, planes: int, lanes: int) -> Array:
    """The order of the sectors in which the panels have the fewest values that vanish."""
    groups: dict[int, list[int]] = {}  # the sectors of one L need the same components
    for index, sector in enumerate(recoupling.sectors):
        groups.setdefault(sector.orbital, []).append(index)
    orders = np.array([sum(order, []) for order in permutations(groups.values())])
    by_lane = recoupling.reached[orders.repeat(planes, axis=1)]
    needed = np.logical_or.reduceat(by_lane, np.arange(0, by_lane.shape[1], lanes), axis=1)
    return np.asarray(orders[(needed @ lengths).sum(axis=1).argmin()])


class Panels:
    """The lanes of one J^π block, for states of `columns` columns with `parts` planes each.

    For each λ in turn, `couplings` has the matrix [(M, sector), member channel] without its zero
    rows, and `sizes` the numbers of members, of (M, sector) and of (plane, i). `in_channels` has,
    end to end, each λ's places [member, (plane, i)] in a row [column, (γ, i), part] of a state,
    and `in_sectors` its places [(M, sector), (plane, i)] in a row of panels. The panels that P
    reaches from those of a `source` have the same sector in each lane.
    """

    def __init__(
        self,
        recoupling: Recoupling,
        table: TableColumns,
        columns: int,
        parts: int,
        lanes: int,
        source: "Panels | None" = None,
    ) -> None:
        self.recoupling = recoupling
        planes = columns * parts
        spans = [table.spans[component] for component in recoupling.components]
        lengths = np.array([span.stop - span.start for span in spans])
        used = len(recoupling.sectors) * planes
        order: Array = source.order if source else np.arange(len(recoupling.sectors))
        if lanes < used and not source:
            order = _cheapest_order(recoupling, lengths, planes, lanes)
        self.order: Array = order
        count = ceil(used / lanes)
        self.shape = (count, table.size, lanes)
        # The sector of each [panel, lane]. Spare lanes hold zeros, and count as the last sector.
        self.sectors = order[np.minimum(np.arange(count * lanes), used - 1) // planes]
        self.sectors = self.sectors.reshape(count, lanes)

        self._table = table
        self.counts, self.projections, self.spans = self.parts_up_to(max(recoupling.matrices))

        panel, lane = np.divmod(np.argsort(order)[:, None] * planes + np.arange(planes), lanes)
        lane_places = panel * table.size * lanes + lane  # [sector, plane]
        offsets = np.cumsum([0, *(table.sizes[one.pair_orbital] for one in recoupling.channels)])
        self.row_size = int(offsets[-1]) * parts
        column, part = np.divmod(np.arange(planes), parts)
        plane_places = (column * self.row_size + part)[:, None]
        self.couplings: list[RealArray] = []
        in_channels, in_sectors = [], []
        for orbital, matrix in recoupling.matrices.items():
            kept, sectors = np.nonzero(matrix.any(axis=2))
            functions = np.arange(table.sizes[orbital])
            starts = np.array([table.starts[orbital, m] for m in range(len(matrix))])
            along = starts[kept, None, None] + functions
            positions = offsets[recoupling.members[orbital], None, None] + functions
            self.couplings.append(matrix[kept, sectors])
            in_sectors.append(lane_places[sectors, :, None] + along * lanes)
            in_channels.append(positions * parts + plane_places)
        self.in_channels = np.concatenate(in_channels, axis=None, dtype=np.int32)
        self.in_sectors = np.concatenate(in_sectors, axis=None, dtype=np.int32)
        counts = zip(in_channels, in_sectors, strict=True)
        self.sizes = np.array([(len(a), len(b), a[0].size) for a, b in counts], np.int32)

    def parts_up_to(self, orbital_max: int) -> tuple[Array, Array, Array]:
        """`counts`, `projections` and `spans`, for a state that has no higher λ.

        The first counts[panel] of projections[panel] are the M that a panel needs, and
        spans[panel, M, odd] is the (first, size) of each of their components along the tables.
        """
        recoupling, table, count = self.recoupling, self._table, len(self.sectors)
        counts, projections = (
            np.zeros(count, np.int32),
            np.zeros((count, recoupling.width), np.intp),
        )
        spans = np.zeros((count, recoupling.width, 2, 2), np.int32)
        highest = {one % 2: one for one in recoupling.matrices if one <= orbital_max}
        for index, reached in enumerate(recoupling.reached[self.sectors].any(axis=1).tolist()):
            needed = list(compress(recoupling.components, reached))
            present = sorted({component.projection for component in needed})
            counts[index] = sum(projection <= orbital_max for projection in present)
            projections[index, : len(present)] = present
            for odd, projection in needed:
                if (last := highest.get(odd, -1)) >= projection:
                    start = table.spans[Component(odd, projection)].start
                    end = table.starts[last, projection] + table.sizes[last]
                    spans[index, present.index(projection), odd] = start, end - start
        return counts, projections, spans


lay_out_panels = lru_cache(maxsize=400)(Panels)  # the same at every energy
