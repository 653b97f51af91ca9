"""Each measurement counts once: sets that repeat others, or derive from them, are left out."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hpcags.measurements.points import DataSet, SetType

_SAME_ENERGY, _SAME_PLACE = 5e-3, 0.15  # relative; and in degrees, or in MeV for breakup
_FEWEST = 3  # points; fewer may agree by chance, unless their errors agree too
_NEARLY_ALL = 0.8  # of the points; the rest are then taken for slips in copying
_REPEATED = "the points are those of another set"
_Point = tuple[float, float, float, DataSet]  # energy, place, error, and the set that has it


def _points(data: DataSet) -> Iterator[tuple[tuple[Any, ...], _Point]]:
    """Each point under a key that it shares with its copies: the quantity and four digits."""
    energies = np.broadcast_to(0.0 if data.e_lab is None else data.e_lab, data.value.size)
    numbers = np.nan_to_num([data.value, energies, data.places(), data.error]).T.tolist()
    for value, energy, place, error in numbers:
        yield (data.projectile, data.quantity, f"{value:.4g}"), (energy, place, error, data)


def _original(point: _Point, known: list[_Point], with_error: bool) -> DataSet | None:
    for energy, place, error, data in known:
        near = abs(energy - point[0]) <= _SAME_ENERGY * energy
        near &= abs(place - point[1]) <= _SAME_PLACE
        if near and (not with_error or abs(error - point[2]) <= 0.01 * error):
            return data
    return None


def _without_copies(sets: Sequence[SetType]) -> list[SetType]:
    """A set is a copy if most of its values stand in a counted set, at the same energy and angle.

    The set with more bars stays, then that with a normalisation error, then the first. Points
    beyond the copied ones go on as a set of their own. The sets of one table or subentry are not
    compared with each other.
    """
    known: dict[tuple[Any, ...], list[_Point]] = {}
    parts = [[data] for data in sets]
    ranks = [(-np.count_nonzero(one.error > 0), not one.normalisation_error) for one in sets]
    for index in sorted(range(len(sets)), key=ranks.__getitem__):
        data, points = sets[index], list(_points(sets[index]))
        few = len(points) < _FEWEST
        originals = [_original(point, known.get(key, []), few) for key, point in points]
        copied = np.array([one is not None and one.source != data.source for one in originals])
        if data.counted and not data.forced and copied.sum() > len(points) / 2:
            names = {one.name: None for one in originals if one}
            copied |= copied.mean() >= _NEARLY_ALL
            copy = data.select(copied).leave_out(_REPEATED, ", ".join(names))
            parts[index] = [copy] if copied.all() else [copy, data.select(~copied)]
        for (key, point), original in zip(points, originals, strict=True):
            if data.counted and original is None:
                known.setdefault(key, []).append(point)
    return [data for some in parts for data in some]


def counted_once(sets: Sequence[SetType]) -> list[SetType]:
    """The sets, with `left_out` filled in.

    A dependent set counts only if none of its sources does, and an evaluation only if its
    quantity has no measurement.
    """
    usable = [one for one in sets if one.counted and (one.error > 0).any()]
    subentries = {one.name.partition(" ")[0] for one in usable}
    subentries |= {one.name.partition(".")[0] for one in usable if not one.depends_on}
    measured = {(one.projectile, one.quantity) for one in usable if not one.evaluated}
    marked = []
    for data in sets:
        sources = [name for name in data.depends_on if name in subentries]
        if sources and not data.forced:
            data = data.leave_out("derived from another set", ", ".join(sources))
        elif data.evaluated and not data.forced and (data.projectile, data.quantity) in measured:
            data = data.leave_out("an evaluation, which was fitted to measurements")
        marked.append(data)
    return _without_copies(marked)
