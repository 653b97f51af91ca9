"""G0 between the boxes and the kernel's mesh in one J^π block; `green_tables` has the formulas.

G0 keeps the channel, and its tables depend on λ and ℓ alone. So the columns of all channels with
the same λ and ℓ are laid side by side, as the *lanes* of panels of 64 bytes, and go through all
products together. `propagate` in kernel/loop.c does that, or else `_with_numpy` here.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from hpcags.numerics.arrays import Array, number_type
from hpcags.threebody.basis.channels import Channel
from hpcags.threebody.basis.layout import BlockLayout
from hpcags.threebody.box.functions import Box
from hpcags.threebody.box.green_tables import GreenTables
from hpcags.threebody.kernel import compiled
from hpcags.threebody.state import BoxSource

_CHUNK = 24  # as in loop.c


class _Group(NamedTuple):
    """The panels of one λ."""

    orbital: int
    size: int  # of its basis S_j
    spectators: Array  # ℓ of each panel
    panels: slice  # among those of all λ
    on_mesh: slice  # of (panel, j) among those of all λ


class _Lanes:
    """Where each column of each channel lies in the panels. An empty lane has the index -1."""

    def __init__(
        self,
        channels: Sequence[Channel],
        layout: BlockLayout,
        sizes: dict[int, int],
        columns: int,
        lanes: int,
    ) -> None:
        starts = dict(zip(layout.channels, layout.offsets.tolist(), strict=False))
        in_layout = np.array([starts.get(channel, -1) for channel in channels])
        members: dict[tuple[int, int], list[int]] = {}
        for index, channel in enumerate(channels):
            members.setdefault((channel.pair_orbital, channel.spectator_orbital), []).append(index)
        self.groups: list[_Group] = []
        in_box, on_mesh = [np.zeros((0, lanes), int)], [np.zeros((0, lanes), int)]
        for orbital, keys in groupby(sorted(members), lambda key: key[0]):
            rows, spectators, size = [], [], sizes.get(orbital, 0)
            for key in keys:
                places = [c * len(channels) + k for k in members[key] for c in range(columns)]
                rows += places + [-1] * (-len(places) % lanes)
                spectators += [key[1]] * -(-len(places) // lanes)
            panels = np.reshape(rows, (-1, 1, lanes))
            column, start = panels // len(channels), in_layout[panels % len(channels)]
            unknowns = column * layout.size + start + np.arange(size)[:, None]
            first, first_on_mesh = sum(map(len, in_box)), sum(map(len, on_mesh))
            in_box.append(panels[:, 0])
            on_mesh.append(np.where((panels < 0) | (start < 0), -1, unknowns).reshape(-1, lanes))
            spans = (
                slice(first, first + len(panels)),
                slice(first_on_mesh, first_on_mesh + len(on_mesh[-1])),
            )
            self.groups.append(_Group(orbital, size, np.array(spectators, np.int32), *spans))
        self.from_box = np.concatenate(in_box)  # [panel, lane]: the place in (column, γ)
        self.from_mesh = np.concatenate(on_mesh)  # [(panel, j), lane]: that in (column, γ, j)
        self.to_box = _inverse(self.from_box, columns * len(channels))
        self.to_mesh = _inverse(self.from_mesh, columns * layout.size)


def _inverse(places: Array, count: int) -> Array:
    inverse = np.full(count + 1, -1)
    inverse[places.ravel()] = np.arange(places.size)
    return inverse[:-1]


def _take(values: Array, places: Array) -> Array:
    """values[:, places], with zero for the place -1."""
    padded = np.concatenate([values, np.zeros((len(values), 1), values.dtype)], axis=1)
    return np.asarray(padded.take(places, axis=1))


class BoxPropagator:
    """One rank's share of the fine nodes."""

    def __init__(
        self,
        tables: GreenTables,
        boxes: Sequence[Box],
        channels: Sequence[Channel],
        layout: BlockLayout,
    ) -> None:
        self._tables, self._channels, self._layout = tables, channels, layout
        # At any node, the boxes that reach it come first.
        self._order = sorted(range(len(boxes)), key=lambda index: -boxes[index].spectator_cut)
        self._boxes = tuple(boxes[index] for index in self._order)
        orbital_max = max(channel.spectator_orbital for channel in channels)
        self._spectator = tables.spectator_functions(self._boxes, orbital_max)
        self._coupling = tables.coupling[: self._spectator.shape[1]]
        ends = np.cumsum([0, *(box.scale.size for box in self._boxes)]).tolist()
        self._sections = [slice(*ends[k : k + 2]) for k in range(len(boxes))]  # of (box, a, b)
        chunks = range(0, len(self._coupling), _CHUNK)
        used = [np.flatnonzero(self._coupling[q : q + _CHUNK].any(axis=0)) for q in chunks]
        spans = [(some[0], some[-1] + 1 - some[0]) if some.size else (0, 0) for some in used]
        self._spans = np.array(spans, np.int32)
        self._lanes: dict[tuple[int, int], _Lanes] = {}

    def apply(self, pair_source: Array, sources: Sequence[BoxSource]) -> tuple[Array, list[Array]]:
        """G0 F_all on this rank's rows of the mesh, and all coefficients of ψ in each box.

        `pair_source` is this rank's rows of T, as [column, μ, (γ, j)]. Collective.
        """
        rows, (columns, own_rows, size) = self._tables.rows, pair_source.shape
        dtype = np.dtype(
            number_type(rows.precision, rows.energy > 0 or np.iscomplexobj(pair_source))
        )
        key = columns, compiled.PANEL_BYTES // dtype.itemsize
        if key not in self._lanes:
            self._lanes[key] = _Lanes(
                self._channels, self._layout, self._tables.pair.basis.sizes, *key
            )
        lanes, sources = self._lanes[key], [sources[index] for index in self._order]

        shape = (len(lanes.from_box), self._sections[-1].stop, key[1])
        own, total, wave = (_panels(shape, dtype) for _ in range(3))
        wave[...] = 0
        for section, source in zip(self._sections, sources, strict=True):
            _pack(source.own, lanes.from_box, own[:, section])
            if not source.is_symmetric:
                _pack(source.total, lanes.from_box, total[:, section])
        by_row = (
            pair_source.swapaxes(0, 1).astype(dtype, order="C").reshape(own_rows, columns * size)
        )
        from_mesh = rows.team.gather_rows(_take(by_row, lanes.from_mesh), rows.mesh.nodes.size)
        to_mesh = np.zeros_like(from_mesh)

        loop, symmetric = compiled.chosen_loop(), [source.is_symmetric for source in sources]
        for group in lanes.groups if len(self._coupling) else ():
            in_boxes = own[group.panels], total[group.panels], wave[group.panels]
            if loop == compiled.NUMPY:
                self._with_numpy(group, symmetric, *in_boxes, from_mesh, to_mesh)
            else:
                self._compiled(loop, group, symmetric, *in_boxes, from_mesh, to_mesh)

        to_rows = _take(
            rows.team.sum(to_mesh)[rows.own].reshape(own_rows, to_mesh[0].size), lanes.to_mesh
        )
        by_lane = wave.swapaxes(1, 2)[np.divmod(lanes.to_box, key[1])]
        by_lane = rows.team.sum(by_lane)
        waves = {
            index: by_lane[:, section].reshape(source.own.shape)
            for index, section, source in zip(self._order, self._sections, sources, strict=True)
        }
        return to_rows.reshape(own_rows, columns, size).swapaxes(0, 1), [
            waves[k] for k in sorted(waves)
        ]

    def _compiled(
        self,
        loop: str,
        group: _Group,
        symmetric: Sequence[bool],
        own: Array,
        total: Array,
        wave: Array,
        from_mesh: Array,
        to_mesh: Array,
    ) -> None:
        """Add the part of one λ to `wave` and `to_mesh`."""
        tables, precision = self._tables, self._tables.rows.precision
        real, imag = tables.matrices(self._boxes, group.orbital)
        pairs = zip(self._boxes, symmetric, strict=True)
        boxes = np.array(
            [(*box.scale.shape, tables.node_count(box), flag) for box, flag in pairs], np.int32
        )
        numbers = compiled.PANEL_BYTES // real.itemsize
        scratch = compiled.aligned_empty((2 * (_CHUNK + 1), real.shape[1], numbers), precision)
        start = group.on_mesh.start * from_mesh.shape[2]
        counts = (
            len(own),
            group.size,
            real.shape[2],
            self._spectator.shape[2],
            len(real),
            len(imag),
        )
        steps = (len(from_mesh), from_mesh.shape[1] * numbers, len(boxes))
        fixed = (boxes, group.spectators, self._spans, self._spectator, real, imag, self._coupling)
        on_mesh = (one.reshape(-1)[start:] for one in (from_mesh, to_mesh))
        values = compiled.arguments(*counts, *steps, *fixed, own, total, wave, *on_mesh, scratch)
        compiled.function("propagate", loop, precision)(*values)

    def _with_numpy(
        self,
        group: _Group,
        symmetric: Sequence[bool],
        own: Array,
        total: Array,
        wave: Array,
        from_mesh: Array,
        to_mesh: Array,
    ) -> None:
        """The same. All products are real: a complex lane is two real ones."""
        real, imag = self._tables.matrices(self._boxes, group.orbital)
        dtype, size, nodes, panels = own.dtype, group.size, len(real), len(own)
        own, total, wave, from_mesh, to_mesh = (
            one.view(real.dtype) for one in (own, total, wave, from_mesh, to_mesh)
        )
        values = np.empty(
            (nodes, real.shape[1], panels, own.shape[2]), real.dtype
        )  # [q, (j, a), …]
        ends = np.cumsum([(0, 0), *(box.scale.shape for box in self._boxes)], axis=0).T
        each_a, each_b = ([slice(*span) for span in pairwise(one)] for one in ends)
        functions = [self._spectator[group.spectators, None, :, span] for span in each_b]

        def of_box(coefficients: Array, k: int) -> Array:
            """[panel, a, b, lane]"""
            return coefficients[:, self._sections[k]].reshape(
                panels, *self._boxes[k].scale.shape, -1
            )

        def at_nodes(real: Array, imag: Array, values: Array) -> Array:
            flat = values.reshape(nodes, values.shape[1], -1)
            result = real @ flat
            if len(imag):
                result.view(dtype)[: len(imag)] += 1j * (imag @ flat[: len(imag)]).view(dtype)
            return np.asarray(result.reshape(nodes, real.shape[1], *values.shape[2:]))

        shape = (len(from_mesh), panels, size, own.shape[2])
        coarse = from_mesh[:, group.on_mesh].reshape(shape).swapaxes(1, 2)
        values[:, :size] = np.tensordot(self._coupling, coarse, 1)
        in_boxes = [values[:, size:][:, span].transpose(2, 1, 0, 3) for span in each_a]
        for k, target in enumerate(in_boxes):
            np.matmul(functions[k], of_box(own, k), out=target)
        propagated = at_nodes(real.swapaxes(1, 2), imag.swapaxes(1, 2), values)
        for k, target in enumerate(in_boxes):
            part = propagated[:, each_a[k]].transpose(2, 1, 0, 3)
            np.matmul(functions[k].swapaxes(2, 3), part, out=of_box(wave, k))
            if symmetric[k]:
                target *= 3
            else:
                np.matmul(functions[k], of_box(total, k), out=target)
        back = np.tensordot(
            self._coupling.T, at_nodes(real[:, :size], imag[:, :size], values[:, size:]), 1
        )
        to_mesh[:, group.on_mesh] = back.swapaxes(1, 2).reshape(
            len(back), panels * size, own.shape[2]
        )


def _panels(shape: tuple[int, int, int], dtype: np.dtype[np.generic]) -> Array:
    """An array [panel, n, lane] of that type, in which no panel straddles two cache lines."""
    return compiled.aligned_empty((*shape[:2], compiled.PANEL_BYTES // 4), np.float32).view(dtype)


def _pack(coefficients: Array, places: Array, panels: Array) -> None:
    """Fill panels[panel, (a, b), lane]. An empty lane repeats the last one, and is never read."""
    panels[...] = coefficients.reshape(-1, panels.shape[1])[places].swapaxes(1, 2)
