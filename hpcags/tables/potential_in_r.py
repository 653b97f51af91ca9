"""Read a local force from a table in r, and refuse one that is incomplete or inconsistent."""

from itertools import combinations

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import PAIRS, Wave, waves_up_to
from hpcags.interactions.local import RADIAL_CUT
from hpcags.interactions.local_table import DEGREE, Curve, Labels, RadialTable
from hpcags.numerics.arrays import Array, RealArray
from hpcags.tables.columns import TextTable
from hpcags.tables.headings import report_comments, report_other_columns, warn
from hpcags.tables.truncation import is_cut_number
from hpcags.twobody.momentum_range import sufficient_p_max

PARTS = ("central", "spin_orbit", "tensor")
LABELS = ("pair", "s", "j", "t", "l", "lf", "li")

_LEAST_POINTS, _MOST_CURVES = 2 * (DEGREE + 1), 500
_LATEST_START, _MAX_RADIUS = 0.5, 1e4  # fm
_NOTICEABLE_END, _TRUNCATED_END = 1e-3, 0.5  # MeV
_COARSE = 5e-3  # the relative error of r² V when every other point is left out


def radial_table(table: TextTable, hbar2_over_m: float, s_waves_only: bool) -> RadialTable:
    """The force in a table that has a column r, with its p_max chosen."""
    columns = _value_columns(table)
    report_other_columns(table, {"r", *LABELS, *map(str.lower, columns.values())})
    if not {"l", "lf"} & {*table.names}:
        report_comments(
            table, r"\bs[- ]waves?\b|\bl ?= ?0", "without a column l, V acts in every l"
        )
    radii = table.numbers("r")
    for row in np.flatnonzero((radii < 0) | (radii > _MAX_RADIUS))[:1]:
        raise table.error(int(row), f"r must be between 0 and {_MAX_RADIUS:g} fm")
    values = np.array([table.numbers(name) for name in columns.values()])
    _check_last_value(table)
    curves, doubts = {}, dict[str, str]()
    for labels, rows in _rows_by_labels(table).items():
        rows = _ascending(table, rows[radii[rows] > 0], radii, values)
        doubts = _doubts(table, labels, rows, radii[rows], values[:, rows]) | doubts
        curves[labels] = {
            part: Curve(radii[rows], column[rows])
            for part, column in zip(columns, values, strict=True)
        }
    force = RadialTable(curves, table.source, s_waves_only)
    waves = [wave for wave in waves_up_to(1) if force.has(wave)]
    if not waves:
        raise InputError(f"{table.source} has no whole np wave with j <= 1")
    force.prepare(hbar2_over_m, waves)
    force.p_max, warnings = sufficient_p_max(force, waves)
    for warning in (*doubts.values(), *warnings):
        warn(warning)
    return force


def _value_columns(table: TextTable) -> dict[str, str]:
    """The column of each part; the part "V" is a whole element."""
    parts = {name: name for name in PARTS if name in table}
    if "lf" in table or "li" in table:
        if parts or "l" in table or not all(name in table for name in ("V", "s", "j", "lf", "li")):
            raise InputError(
                f"{table.source}: a table of the elements V_l'l(r) has the columns "
                "pair, s, j, t, lf, li, r, V, and none named l, central, spin_orbit or tensor"
            )
        return {"V": "V"}
    if "V" in table and parts:
        raise InputError(f"{table.source} has both V and {', '.join(parts)}; call V central")
    if "tensor" in table and "l" in table:
        raise InputError(f"{table.source}: tensor couples two l, so it cannot go with a column l")
    return parts or {"central": "V"}


def _rows_by_labels(table: TextTable) -> dict[Labels, Array]:
    """The rows of each curve. A label that is left out, or empty, stands for every value."""
    columns: dict[str, list[str | int | None]] = {name: [None] * len(table) for name in LABELS}
    if "pair" in table:
        columns["pair"] = [cell.lower().replace("pn", "np") or None for cell in table.text("pair")]
        for row in (n for n, pair in enumerate(columns["pair"]) if pair not in (*PAIRS, None)):
            raise table.error(row, f"pair must be np, nn or pp, not {columns['pair'][row]!r}")
    for name in (name for name in LABELS[1:] if name in table):
        numbers = table.numbers(name, allow_empty="lf" not in table)
        largest = 1 if name in "st" else 99
        for bad in np.flatnonzero(~np.isin(numbers, range(largest + 1)) & ~np.isnan(numbers)):
            raise table.error(int(bad), f"{name} must be a whole number from 0 to {largest}")
        columns[name] = [None if np.isnan(number) else int(number) for number in numbers]
    if "lf" in table:  # the element is symmetric in them
        orbitals = np.sort([table.numbers("lf"), table.numbers("li")], axis=0).astype(int).tolist()
    else:
        orbitals = [columns["l"]] * 2
    groups: dict[Labels, list[int]] = {}
    for row, labels in enumerate(zip(*(columns[n] for n in LABELS[:4]), *orbitals, strict=True)):
        groups.setdefault(Labels(*labels), []).append(row)
    if len(groups) > _MOST_CURVES:
        raise InputError(f"{table.source} has {len(groups)} curves; the limit is {_MOST_CURVES}")
    for labels, rows in groups.items():
        if not _exists(labels):
            raise table.error(
                rows[0],
                "no wave has these quantum numbers: l and s must couple to j, l + s + t must be "
                "odd, and nn and pp have t = 1",
            )
    for first, second in combinations(groups, 2):
        if first.cover(second):
            earlier = table.lines[groups[first][0]]
            raise table.error(groups[second][0], f"line {earlier} applies to the same wave")
    return {labels: np.array(rows) for labels, rows in groups.items()}


def _exists(labels: Labels) -> bool:
    top = max(labels.j or 0, labels.li or 0) + 1
    waves: list[Wave] = waves_up_to(top, labels.pair or "np")
    elements = (Labels(*wave, a, b) for wave in waves for a in wave.orbitals for b in wave.orbitals)
    return any(map(labels.cover, elements))


def _ascending(table: TextTable, rows: Array, radii: RealArray, values: RealArray) -> Array:
    """One row for each radius of a curve."""
    _, first, inverse = np.unique(radii[rows], return_index=True, return_inverse=True)
    original = rows[first[inverse]]
    same = np.isclose(values[:, rows], values[:, original], rtol=1e-6, atol=0).all(axis=0)
    for clash in np.flatnonzero(~same):
        raise table.error(
            rows[clash],
            f"line {table.lines[original[clash]]} has another value at this r; "
            "tell the curves apart by columns pair, s, t, j or l",
        )
    if first.size < _LEAST_POINTS:
        raise table.error(
            rows[0] if rows.size else 0,
            f"this curve has {first.size} values at r > 0, and needs at least {_LEAST_POINTS}",
        )
    if radii[rows[first[0]]] > _LATEST_START:
        raise table.error(rows[first[0]], f"a curve must begin below r = {_LATEST_START} fm")
    return np.asarray(rows[first])


def _doubts(
    table: TextTable, labels: Labels, rows: Array, r: RealArray, values: RealArray
) -> dict[str, str]:
    """Warnings, by their kind, about a curve that ends too soon or has too few points."""
    doubts = {}
    last = int(np.searchsorted(r, RADIAL_CUT).clip(max=r.size - 1))
    end, place = np.abs(values[:, last]).max(), f"{table.source}, line {table.lines[rows[last]]}"
    ending = f"{place}: V is still {end:.2g} MeV at {r[last]:g} fm, where it is cut off"
    if labels.pair == "pp" and r[last] > 5 and abs(r[last] * values[0, last] / 1.44 - 1) < 0.3:
        raise InputError(f"{ending}; take the Coulomb force out of the pp rows")
    if end > _TRUNCATED_END:
        raise InputError(f"{ending}; is the file truncated?")
    if end > _NOTICEABLE_END:
        doubts["end"] = f"{ending}; continue the table until V is negligible"
    inner = slice(1, -1, 2)
    for column in values[values.any(axis=1)]:
        weights = (r**2 * np.gradient(r))[inner]
        error = weights @ np.abs(Curve(r[::2], column[::2])(r[inner]) - column[inner])
        if error > _COARSE * (weights @ np.abs(column[inner])):
            doubts["coarse"] = (
                f"{table.source}, line {table.lines[rows[0]]}: this curve is not smooth on its "
                "grid, so its interpolation is uncertain; give more points or more digits"
            )
    return doubts


def _check_last_value(table: TextTable) -> None:
    """Without a final line break, the last number of the file may be cut short."""
    if table.unterminated and table.names[-1] in ("v", *PARTS) and len(table) > 1:
        *earlier, last = table.text(table.names[-1])[-200:]
        nearby, size = np.abs(table.numbers(table.names[-1])[-2:])
        if is_cut_number(last, earlier, size, nearby) and size > nearby:
            raise table.error(
                -1, f"{last!r} seems cut short; if not, end the file with a line break"
            )
