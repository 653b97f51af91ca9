"""Where a state's values go when it is recoupled from channels to sectors, as index arrays.

A *plane* is the real or the imaginary part of one column of a state. In sectors, a state is an
array [μ, panel, (component, λ, i), lane]: the pairs (sector, plane) are dealt to the *lanes* of
*panels*, which are as wide as a cache line for the compiled loop. NumPy takes one wide panel.
"""

from itertools import permutations
from math import ceil

import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.kernel.compiled import COMPONENT_GROUP
from hpcags.threebody.kernel.tables import TableColumns


def _cheapest_order(layout: BlockLayout, lengths: list[int], planes: int, lanes: int) -> list[int]:
    """The order of the sectors in which the panels have the fewest values that vanish."""
    sectors = layout.recoupling.sectors
    needs = [frozenset(np.flatnonzero(row).tolist()) for row in layout.recoupling.reached]

    def cost(order: list[int]) -> int:
        starts = range(0, len(order) * planes, lanes)
        panels = (order[start // planes : (start + lanes - 1) // planes + 1] for start in starts)
        needed = (frozenset().union(*(needs[sector] for sector in panel)) for panel in panels)
        return sum(lengths[component] for components in needed for component in components)

    groups: dict[int, list[int]] = {}  # the sectors of one L need the same components
    for index, sector in enumerate(sectors):
        groups.setdefault(sector.orbital, []).append(index)
    return min((sum(order, []) for order in permutations(groups.values())), key=cost)


class Panels:
    """The lanes of one J^π block, for states of `columns` columns with `parts` planes each.

    For each λ, `couplings[λ]` is the matrix [(M, sector), member channel] without its zero rows.
    `in_channels[λ]` is [member, (plane, i)], the places in a row [column, (γ, i), part] of a
    state, and `in_sectors[λ]` is [(M, sector), (plane, i)], the places in a row of panels.
    """

    def __init__(
        self, layout: BlockLayout, table: TableColumns, columns: int, parts: int, lanes: int
    ) -> None:
        recoupling, planes = layout.recoupling, columns * parts
        spans = [table.spans[component] for component in recoupling.components]
        lengths = [span.stop - span.start for span in spans]
        used = len(recoupling.sectors) * planes
        order = list(range(len(recoupling.sectors)))
        if lanes < used:
            order = _cheapest_order(layout, lengths, planes, lanes)
        count = ceil(used / lanes)
        self.shape = (count, table.size, lanes)
        # The sector of each [panel, lane]. Spare lanes hold zeros, and count as the last sector.
        self.sectors = np.array(order)[np.minimum(np.arange(count * lanes), used - 1) // planes]
        self.sectors = self.sectors.reshape(count, lanes)

        # The components that each panel needs, and their (first, size) along the tables.
        width = COMPONENT_GROUP * ceil(len(spans) / COMPONENT_GROUP)
        self.components = np.zeros((count, width), np.intp)
        self.spans = np.zeros((count, width, 2), np.int32)
        for panel, sectors in enumerate(self.sectors):
            needed = np.flatnonzero(recoupling.reached[sectors].any(axis=0))
            self.components[panel, : needed.size] = needed
            self.spans[panel, : needed.size] = [(spans[one].start, lengths[one]) for one in needed]

        panel, lane = np.divmod(np.argsort(order)[:, None] * planes + np.arange(planes), lanes)
        lane_places = panel * table.size * lanes + lane  # [sector, plane]
        column, part = np.divmod(np.arange(planes), parts)
        plane_places = column * layout.size * parts + part
        self.couplings: list[Array] = []
        self.in_channels: list[Array] = []
        self.in_sectors: list[Array] = []
        for orbital, matrix in recoupling.matrices.items():
            projections, sectors = np.nonzero(matrix.any(axis=2))
            starts = np.array([table.starts[orbital, m] for m in range(len(matrix))])
            along = starts[projections, None, None] + np.arange(table.sizes[orbital])
            places = lane_places[sectors, :, None] + along * lanes
            positions = layout.positions[orbital][:, None] * parts + plane_places[:, None]
            self.couplings.append(matrix[projections, sectors])
            self.in_sectors.append(places.reshape(len(places), -1).astype(np.int32))
            self.in_channels.append(positions.reshape(len(positions), -1).astype(np.int32))
