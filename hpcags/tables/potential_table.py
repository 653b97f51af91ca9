"""Read a force from a table, and refuse one that is incomplete or inconsistent."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.interactions.base import PAIRS, Interaction, Wave
from hpcags.interactions.constants import HBAR_C
from hpcags.interactions.rgm import Renormalised
from hpcags.interactions.tabulated import (
    LEAST_POINTS,
    BlockKey,
    GridValues,
    TabulatedForce,
    block_name,
)
from hpcags.numerics.arrays import Array, RealArray
from hpcags.tables.columns import TextTable
from hpcags.tables.headings import (
    Units,
    parse_columns,
    report_other_columns,
    warn,
)
from hpcags.tables.potential_comments import report_conventions, stated_mass
from hpcags.tables.potential_in_r import LABELS, PARTS, radial_table
from hpcags.tables.text import DEFAULT_MAX_BYTES, read_text
from hpcags.tables.truncation import is_cut_number, is_part_of, same_grid
from hpcags.tables.units import by_word

COLUMNS = ("pair", "s", "j", "t", "lf", "li", "pf", "pi", "V")
MAX_BYTES = 500_000_000
MAX_POINTS = 2000

_PAIRS = {"np": 0, "pn": 0, "nn": 1, "pp": 2}
_MAX_QUANTUM_NUMBER = 99
_MAX_MOMENTUM = 1e7  # fm⁻¹; tangent-mapped Gauss points reach far
_LATEST_START = 1.0  # fm⁻¹
_RIDGE_FROM = 100.0  # fm⁻¹; out here V(p, p) may truly tower over its neighbours on a grid
_SAME_MOMENTUM = 1e-7  # relative
_MOMENTUM_UNITS = {
    "fm^-1": 1,
    **dict.fromkeys(("MeV", "MeV/c"), 1 / HBAR_C),
    **dict.fromkeys(("GeV", "GeV/c"), 1000 / HBAR_C),
}
_UNITS: dict[str, Units] = {
    "pf": _MOMENTUM_UNITS,
    "pi": _MOMENTUM_UNITS,
    "v": {"MeV fm^3": 1, "MeV^-2": HBAR_C**3, "GeV^-2": 1e-6 * HBAR_C**3},
}
_UNITS_IN_R: dict[str, Units] = {"r": {"fm": 1}, **{name: {"MeV": 1} for name in ("v", *PARTS)}}
_NAMES_IN_R = {label: label for label in LABELS} | by_word(
    {"central": "vc vcentral", "spin_orbit": "vls vso ls spinorbit", "tensor": "vt vtensor"}
)
_COLUMN_R = re.compile(r"\br(?:_fm)?\b", re.IGNORECASE)


def read_table(
    path: str | Path,
    hbar2_over_m: float | None = None,
    rgm: Mapping[str, Any] | None = None,
    s_waves_only: bool = False,
) -> Interaction:
    """The force in a table in momenta or in r. With `rgm` (b and x_n) it is renormalised."""
    what = "potential table"
    if os.path.isfile(path) and os.path.getsize(path) > DEFAULT_MAX_BYTES:  # spare the memory
        head = read_text(path, what, MAX_BYTES, head_only=True)
        _parse(head[: head.rfind("\n") + 1] or head, f"{what} {path}")
    table = _parse(read_text(path, what, MAX_BYTES), f"{what} {path}")
    mass = stated_mass(table) if hbar2_over_m is None else hbar2_over_m
    in_r = "pf" not in table
    report_conventions(table, in_r)
    force = (radial_table if in_r else _momentum_table)(table, mass, s_waves_only)
    return force if rgm is None else Renormalised(force, **rgm)


def _parse(text: str, source: str) -> TextTable:
    """By the header of a table in momenta, or else by that of a table in r."""
    try:
        return parse_columns(text, source, COLUMNS, units_of=_UNITS.get)
    except InputError:
        head = text[:100_000]
        if re.search(r"\bpf\b.*\bpi\b|\bpi\b.*\bpf\b", head, re.I) or not _COLUMN_R.search(head):
            raise
    return parse_columns(text, source, ["r", ("V", *PARTS)], _NAMES_IN_R.get, _UNITS_IN_R.get)


def _momentum_table(table: TextTable, hbar2_over_m: float, s_waves_only: bool) -> TabulatedForce:
    report_other_columns(table, [name.lower() for name in COLUMNS])
    numbers = np.array([_momenta(table, "pf"), _momenta(table, "pi"), table.numbers("V")])
    rows = dict(_rows_by_block(table))
    protons = {key: rows.pop(key) for key in list(rows) if key[0].pair == "pp"}
    blocks, pp_fault = _blocks(table, rows, numbers), ""
    if not blocks:
        raise InputError(f"{table.source} has no np rows")
    try:
        blocks |= _blocks(table, protons, numbers)
    except InputError as error:
        pp_fault = str(error)
    _warn_of_tensor_sign(table.source, blocks)
    if protons and not any(wave.pair == "nn" for wave, _, _ in blocks):
        warn(f"{table.source} has pp rows but no nn rows, so its np rows serve for nn")
    return TabulatedForce(blocks, hbar2_over_m, table.source, s_waves_only, pp_fault)


def _blocks(
    table: TextTable, rows_by_block: Mapping[BlockKey, Array], numbers: RealArray
) -> dict[BlockKey, GridValues]:
    """The checked grids of some blocks; `numbers` holds the columns pf, pi and V."""
    blocks = {}
    for key, rows in rows_by_block.items():
        wave, final, initial = key
        if not {final, initial} <= set(wave.orbitals) or (wave.pair != "np" and not wave.t):
            raise table.error(
                rows[0],
                f"there is no {wave.pair} wave with s={wave.s}, j={wave.j}, t={wave.t}, "
                f"lf={final}, li={initial}: l and s must couple to j, l + s + t must be odd, "
                "and nn and pp have t = 1",
            )
        blocks[key] = _grid_values(table, key, rows, *numbers[:, rows])
        if table.unterminated and table.names[-1] == "v" and rows[-1] == len(table) - 1:
            _check_last_value(table, blocks[key], *numbers[:2, -1])
    for key in blocks:
        _check_ranges(table.source, blocks, key)
        _check_origin(table.source, key, blocks[key])
        _check_symmetry(table.source, blocks, key)
    return blocks


def _require(table: TextTable, name: str, good: Array, demand: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise table.error(row, f"{name} must be {demand}, not {table.text(name)[row]!r}")


def _momenta(table: TextTable, name: str) -> RealArray:
    momenta = table.numbers(name)
    good = (momenta >= 0) & (momenta <= _MAX_MOMENTUM)
    _require(table, name, good, f"between 0 and {_MAX_MOMENTUM:g} fm^-1")
    return momenta


def _rows_by_block(table: TextTable) -> Iterator[tuple[BlockKey, Array]]:
    """The rows of each block."""
    cells = table.text("pair")
    pairs = {cell: _PAIRS.get(cell.lower(), -1) for cell in set(cells)}
    code = np.fromiter(map(pairs.__getitem__, cells), np.int64, len(table))
    _require(table, "pair", code >= 0, "np, nn or pp")
    labels = [code]
    for name in COLUMNS[1:6]:
        column, largest = table.numbers(name), 1 if name in "st" else _MAX_QUANTUM_NUMBER
        good = (column >= 0) & (column <= largest) & (column == np.round(column))
        _require(table, name, good, f"a whole number from 0 to {largest}")
        labels.append(column.astype(np.int8))
        code = code * (largest + 1) + labels[-1]
    order = np.argsort(code, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(code[order])) + 1):
        pair, s, j, t, final, initial = (int(label[rows[0]]) for label in labels)
        yield (Wave(PAIRS[pair], s, j, t), final, initial), rows


def _axis(momenta: RealArray) -> tuple[RealArray, Array]:
    """The distinct momenta, not minding their last digits, and the index of each row's."""
    values, index = np.unique(momenta, return_inverse=True)
    new = np.diff(values, prepend=-1) > _SAME_MOMENTUM * values
    return values[new], (np.cumsum(new) - 1)[index]


def _grid_values(
    table: TextTable, key: BlockKey, rows: Array, pf: RealArray, pi: RealArray, values: RealArray
) -> GridValues:
    (final, row), (initial, column) = _axis(pf), _axis(pi)
    where = f"{table.source}: {block_name(key)}"
    cells, first, cell_of_row = np.unique(
        row * initial.size + column, return_index=True, return_inverse=True
    )
    original = first[cell_of_row]
    for clash in np.flatnonzero(~np.isclose(values, values[original], rtol=1e-9, atol=0))[:1]:
        earlier = table.lines[rows[original[clash]]]
        raise table.error(rows[clash], f"duplicate of line {earlier} with a different V")
    if cells.size < final.size * initial.size:
        gap = int(np.argmax(np.append(cells, -1) != np.arange(cells.size + 1)))
        raise InputError(
            f"{where} is not on a full rectangular grid: {cells.size} rows for {final.size} x "
            f"{initial.size} momenta, with pf={final[gap // initial.size]:.10g}, "
            f"pi={initial[gap % initial.size]:.10g} missing (a ragged grid, or a truncated file)"
        )
    for name, axis in (("pf", final), ("pi", initial)):
        if not LEAST_POINTS <= axis.size <= MAX_POINTS:
            raise InputError(
                f"{where} has a grid of {axis.size} values of {name}, not {LEAST_POINTS} to "
                f"{MAX_POINTS}" + ("; is the file truncated?" if axis.size < LEAST_POINTS else "")
            )
        if axis[0] > _LATEST_START:
            raise InputError(
                f"{where} has no {name} below {axis[0]:g}; the grid must begin below "
                f"{_LATEST_START:g} fm^-1 (are the momenta in MeV, or is the file truncated?)"
            )
    return GridValues(final, initial, values[first].reshape(final.size, initial.size))


def _check_last_value(table: TextTable, block: GridValues, pf: float, pi: float) -> None:
    """Without a final line break, the last V of the file may be cut short."""
    *earlier, last = (row.rpartition("\t")[2].strip() for row in table.rows[-200:])
    row = int(np.abs(block.final - pf).argmin())
    column = int(np.abs(block.initial - pi).argmin())
    sizes = np.pad(np.abs(block.values), 1)[row : row + 3, column : column + 3]
    size, nearby = sizes[1, 1], sizes.ravel()[1::2].max()
    if block.final[row] > _RIDGE_FROM:
        nearby = np.inf
    if is_cut_number(last, earlier, size, nearby):
        raise InputError(
            f"{table.source}, line {table.lines[-1]}: the file seems truncated within its last "
            f"number, {last!r}. If it is complete, end it with a line break"
        )


def _check_ranges(source: str, blocks: dict[BlockKey, GridValues], key: BlockKey) -> None:
    wave, *orbitals = key
    axes = (blocks[key].final, blocks[key].initial)
    for name, orbital, axis, other in zip(("pf", "pi"), orbitals, axes, axes[::-1], strict=True):
        diagonal = blocks.get((wave, orbital, orbital))
        if orbitals[0] != orbitals[1] and diagonal and same_grid(axis, diagonal.final):
            continue  # each l has a grid of its own
        if is_part_of(axis, other):
            raise InputError(
                f"{source}: {block_name(key)} has {name} from {axis[0]:g} to {axis[-1]:g} only, "
                f"on a grid from {other[0]:g} to {other[-1]:g}; rows are missing, "
                "or the file is truncated"
            )


def _check_origin(source: str, key: BlockKey, block: GridValues) -> None:
    for name, orbital, side in (("pf", key[1], block), ("pi", key[2], block.transposed())):
        at_origin = np.abs(side.values[0]).max()
        if orbital and side.final[0] == 0 and at_origin > 1e-3 * np.abs(side.values).max():
            raise InputError(
                f"{source}: {block_name(key)} must vanish at {name} = 0, where l = {orbital}; "
                "are the final and initial columns swapped?"
            )


def _check_symmetry(source: str, blocks: dict[BlockKey, GridValues], key: BlockKey) -> None:
    """V_l'l(p', p) = V_ll'(p, p'): to rounding on one grid, and roughly between two grids."""
    wave, final, initial = key
    if (wave, initial, final) not in blocks:
        return
    own, mirror = blocks[key], blocks[wave, initial, final].transposed()
    scale = max(np.abs(own.values).max(), np.abs(mirror.values).max())
    if same_grid(own.final, mirror.final) and same_grid(own.initial, mirror.initial):
        expected = mirror.values
        excess = np.abs(own.values - expected) - 1e-4 * np.abs(expected) - 1e-6 * scale
    else:
        expected = mirror.at((final, initial), own.final, own.initial)
        shared = np.outer(own.final <= mirror.final[-1], own.initial <= mirror.initial[-1])
        excess = shared * np.abs(own.values - expected) - 0.05 * scale
    if excess.max() > 0:
        row, column = np.unravel_index(excess.argmax(), excess.shape)
        raise InputError(
            f"{source}: the kernel is asymmetric. {block_name(key)} has V = "
            f"{own.values[row, column]:.8g} at pf={own.final[row]:g}, pi={own.initial[column]:g}, "
            f"but {expected[row, column]:.8g} with final and initial exchanged"
        )


def _warn_of_tensor_sign(source: str, blocks: dict[BlockKey, GridValues]) -> None:
    """Pion exchange makes V_20 positive at small momenta, in the plane-wave convention."""
    wave = Wave("np", 1, 1, 0)
    block = blocks.get((wave, 2, 0)) or blocks.get((wave, 0, 2))
    if (
        block
        and block.values[block.final <= _LATEST_START][:, block.initial <= _LATEST_START].sum() < 0
    ):
        warn(
            f"{source}: 3S1-3D1 is negative at small momenta, where a realistic force is "
            "positive. If the table is in the Bessel convention, change the sign of the rows "
            "with lf != li"
        )
