"""Comparisons as text, as tables and as JSON."""

from __future__ import annotations

import csv
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.messages import summarise_skipped
from hpcags.measurements.points import counted, span
from hpcags.numerics.arrays import RealArray
from hpcags.observables.spin import SPIN_COEFFICIENTS
from hpcags.results.table import Table
from hpcags.survey.breakup import COORDINATES

if TYPE_CHECKING:
    from hpcags.survey.comparison import ComparedSet, Comparison

Row = dict[str, Any]

FEW_SETS = 8  # up to this many, a text has each of them, and needs no tables
_POINTS = ("e_lab", "theta_cm", "value", "error", "theory")
_EDGES = (
    0,
    1,
    3,
    10,
    30,
    70,
    150,
    250,
    math.inf,
)  # MeV; a band ends 0.1 % above, as --energies does
_WORST, _MOST_NAMES = 10, 4


def _shares(one: ComparedSet) -> RealArray:
    """Each point's part of the set's χ²: its pull squared, and as much as any other of the rest."""
    squares = one.pull**2
    return np.asarray(squares + ((one.chi2 or 0) - np.nansum(squares)) / max(one.points, 1))


def _totals(shares: Sequence[RealArray]) -> Row:
    parts = [part[np.isfinite(part)] for part in shares if np.isfinite(part).any()]
    chi2, points = float(sum(part.sum() for part in parts)), sum(part.size for part in parts)
    ratio = chi2 / points if points else math.nan
    return {"sets": len(parts), "points": points, "chi2": chi2, "chi2_per_point": ratio}


def _reaction(one: ComparedSet) -> str:
    return f"{one.projectile}d breakup" if one.breakup else f"{one.projectile}d"


def _by_observable(comparison: Comparison) -> Iterator[Row]:
    groups = defaultdict(list)
    for one in comparison.sets:
        if one.counted:
            name = "spin coefficients" if one.quantity in SPIN_COEFFICIENTS else one.quantity
            groups[_reaction(one), "sigma" not in name, name].append(_shares(one))
    for (reaction, _, name), shares in sorted(groups.items()):
        yield {"reaction": reaction, "quantity": name, **_totals(shares)}


def _by_energy(comparison: Comparison) -> Iterator[Row]:
    sets = [(one.e_lab / 1.001, _shares(one)) for one in comparison.sets if one.counted]
    for first, last in pairwise(_EDGES):
        row = _totals([shares[(e_lab > first) & (e_lab <= last)] for e_lab, shares in sets])
        if row["points"]:
            yield {"e_lab_above": first, "e_lab_to": min(last, 350), **row}


def _identity(one: ComparedSet) -> Row:
    names = {"name": one.name, "label": one.label, "reaction": _reaction(one)}
    return names | {"quantity": one.quantity, "counted": one.counted}


def _by_set(comparison: Comparison) -> Iterator[Row]:
    for one in comparison.sets:
        chi2 = math.nan if one.chi2 is None else one.chi2
        yield _identity(one) | {
            "e_lab_first": float(one.e_lab.min()),
            "e_lab_last": float(one.e_lab.max()),
            "points": one.points,
            "chi2": chi2,
            "chi2_per_point": chi2 / max(one.points, 1),
            "normalisation_error": one.normalisation_error,
            "normalisation": one.normalisation,
            "left_out": one.left_out or "",
        }


def _by_point(comparison: Comparison) -> Iterator[Row]:
    for one in comparison.sets:
        columns = {name: getattr(one, name) for name in (*_POINTS, "pull")}
        columns |= {name: one.breakup.get(name, np.nan * one.value) for name in COORDINATES}
        for numbers in np.column_stack(list(columns.values())).tolist():
            yield _identity(one) | dict(zip(columns, numbers, strict=True))


TABLES = {
    "sets": _by_set,
    "points": _by_point,
    "observables": _by_observable,
    "energies": _by_energy,
}


def table(comparisons: Sequence[Comparison], what: str) -> Table:
    """One of TABLES, with the force in the first column."""
    if what not in TABLES:
        raise InputError(f"there is no table {what!r}; choose from {', '.join(TABLES)}")
    rows = [{"force": one.label, **row} for one in comparisons for row in TABLES[what](one)]
    names = rows[0] if rows else ["force"]
    return Table({name: [row[name] for row in rows] for name in names}, f"chi2 by {what}")


def write_csv(comparisons: Sequence[Comparison], what: str, stream: IO[str]) -> None:
    """The same table with every digit; a cell without a number is empty."""
    columns = table(comparisons, what)
    rows = zip(*(_plain(column) for column in columns.values()), strict=True)
    csv.writer(stream, lineterminator="\n").writerows([list(columns), *rows])


def _plain(value: Any) -> Any:
    """Arrays as lists, and None for what is not finite."""
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in value.items()}
    if isinstance(value, np.ndarray):
        return [_plain(number) for number in value.tolist()]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(comparison: Comparison) -> dict[str, Any]:
    """One force as lists and numbers."""
    return {
        "sets": [
            {name: _plain(value) for name, value in vars(one).items() if name[0] != "_"}
            for one in comparison.sets
        ],
        "skipped": [one._asdict() for one in comparison.skipped],
        "chi2": _plain(comparison.chi2),
        "points": comparison.points,
        "label": comparison.label,
        "warnings": comparison.warnings,
        **{
            what: list(map(_plain, TABLES[what](comparison)))
            for what in ("observables", "energies")
        },
    }


def _fit(one: ComparedSet) -> str:
    if one.chi2 is None:
        return "no chi2 without errors" if np.isfinite(one.theory).any() else ""
    text = f"chi2 = {one.chi2:.5g} for {counted(one.points, 'point')}"
    if one.normalisation_error:
        text += f", with the theory normalised by {one.normalisation:.4f}"
    return text if one.counted else f"{text}; not counted: {one.left_out}"


def _remarks(one: ComparedSet) -> list[str]:
    return [
        text for text in (_fit(one), *one.notes, *(f"warning: {w}" for w in one.warnings)) if text
    ]


def describe_set(one: ComparedSet, with_points: bool) -> str:
    """How a set was read, its χ² and its warnings; and the points that have a theory."""
    lines = [one.description, *(f"  {text}" for text in _remarks(one))]
    columns = {name: getattr(one, name) for name in _POINTS}
    if one.breakup:
        along = "s" if np.isfinite(one.breakup["s"]).any() else "e1"
        columns = {along: one.breakup[along]} | {name: columns[name] for name in _POINTS[2:]}
    rows = np.column_stack(list(columns.values()))[np.isfinite(one.theory)]
    if with_points and rows.size:
        cells = [["-" if np.isnan(number) else f"{number:.5g}" for number in row] for row in rows]
        lines += ["".join(f"{cell:>12}" for cell in row) for row in [list(columns), *cells]]
    return "\n".join(lines)


def _paragraphs(comparisons: Sequence[Comparison], with_points: bool) -> Iterator[str]:
    """Each set; of many, those that have a theory."""
    for versions in zip(*(one.sets for one in comparisons), strict=True):
        has_theory = any(np.isfinite(one.theory).any() for one in versions)
        if not has_theory and len(comparisons[0].sets) > FEW_SETS:
            continue
        if len(versions) == 1:
            yield describe_set(versions[0], with_points)
            continue
        named = zip(comparisons, versions, strict=True)
        lines = [f"  {force.label}: {text}" for force, one in named for text in _remarks(one)]
        yield "\n".join([versions[0].description, *lines])


def _aligned(rows: Sequence[Sequence[str]], words: int) -> str:
    """The first `words` columns are set to the left, and the numbers after them to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if place < words else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def _ratio(value: float) -> str:
    return f"{value:.2f}" if value < 10 else f"{value:.1f}" if value < 1e4 else f"{value:.1e}"


def _side_by_side(
    heading: Sequence[str], labels: Sequence[str], rows: Sequence[dict[Any, Row]]
) -> str:
    """χ² per point of each force. `rows` has, for each force, its totals by the row's words."""
    lines = [[*heading, "points", *labels]]
    for words in dict.fromkeys(words for force in rows for words in force):
        cells = [force.get(words) for force in rows]
        most = max(cell["points"] for cell in cells if cell)
        ratios = [_ratio(cell["chi2_per_point"]) if cell else "-" for cell in cells]
        for place, cell in enumerate(cells):
            if cell and cell["points"] != most:
                ratios[place] += f" ({cell['points']})"
        lines.append([*words, str(most), *ratios])
    return _aligned(lines, len(heading))


def _tables(comparisons: Sequence[Comparison]) -> list[str]:
    """χ² per point by observable and by energy, and the sets that add most to χ²."""
    labels = [one.label or "chi2" for one in comparisons]
    observables, energies, worst = [], [], []
    largest: dict[int, float] = defaultdict(float)
    for force in comparisons:
        observables.append({(r["reaction"], r["quantity"]): r for r in _by_observable(force)})
        energies.append({(f"{r['e_lab_above']} to {r['e_lab_to']}",): r for r in _by_energy(force)})
        for place, one in enumerate(force.sets):
            if one.counted:
                largest[place] = max(largest[place], one.chi2 or 0)
    places = sorted(largest, key=lambda place: -largest[place])[:_WORST]
    for force in comparisons:
        rows = {}
        for one in (force.sets[place] for place in places if force.sets[place].counted):
            words = (one.name, one.label[:28], f"{one.projectile}d {one.quantity}", span(one.e_lab))
            if one.breakup:
                angles = (one.breakup[name][0] for name in COORDINATES[:3])
                where = ", ".join(f"{angle:g}" for angle in angles if np.isfinite(angle))
                words = (*words[:2], f"{words[2]} at {where} deg", words[3])
            rows[words] = _totals([_shares(one)])
        worst.append(rows)
    return [
        "chi2 per point, by observable\n" + _side_by_side(["", ""], labels, observables),
        "by the nucleon's energy\n" + _side_by_side(["MeV"], labels, energies),
        "of the sets that add most to chi2\n" + _side_by_side(["", "", "", "MeV"], labels, worst),
    ]


def _messages(comparisons: Sequence[Comparison]) -> Iterator[str]:
    """One line for each kind of message, with the number of sets and the first of their names."""
    kinds: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for force in comparisons:
        for place, one in enumerate(force.sets):
            for heading, texts in one._kinds.items():
                for text in texts:
                    kinds[heading, text][place] = one.name
    for (heading, text), sets in sorted(kinds.items(), key=lambda item: item[0][0]):
        names = list(dict.fromkeys(sets.values()))
        some = ", ".join(names if len(names) <= _MOST_NAMES else [*names[:_MOST_NAMES], "..."])
        yield f"{heading}, {counted(len(sets), 'set')} ({some}): {text}"


def _total(force: Comparison, name: str) -> str:
    sets = [one for one in force.sets if one.counted]
    if force.chi2 is None:
        return f"{name}: no set is counted, so there is no total chi2"
    text = f"{name}: chi2 = {force.chi2:.5g} for {counted(force.points, 'point')}"
    if len(force.sets) > FEW_SETS:
        median = np.median([(one.chi2 or 0) / one.points for one in sets])
        text += f" of {counted(len(sets), 'set')}; {_ratio(force.chi2 / force.points)} a point"
        text += f", and {_ratio(float(median))} in the median set"
    return text


def as_text(comparisons: Sequence[Comparison], with_points: bool = False) -> str:
    """The sets, if they are to be listed; for many the tables; then the messages and the totals."""
    first, blocks = comparisons[0], []
    if first.lists_sets:
        blocks.append(("\n\n" if with_points else "\n").join(_paragraphs(comparisons, with_points)))
    if len(first.sets) > FEW_SETS and any(one.points for one in comparisons):
        blocks += _tables(comparisons)
    end = summarise_skipped(first.skipped)
    if len(first.sets) > 1:
        is_told = first.lists_sets and len(first.sets) <= FEW_SETS  # by each set's own paragraph
        end += [line for line in _messages(comparisons) if not is_told or line.startswith("not ")]
    end += dict.fromkeys(f"warning: {text}" for one in comparisons for text in one.warnings)
    if len(comparisons) > 1:
        end += [_total(one, one.label) for one in comparisons]
    elif len(first.sets) > 1:
        end.append(_total(first, "all sets"))
    return "\n\n".join(filter(None, [*blocks, "\n".join(end)]))
