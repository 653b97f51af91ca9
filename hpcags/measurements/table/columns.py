"""What each column of a table of measured data is, and the numbers in it."""

import re
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.errors import Kind
from hpcags.measurements.table.comments import beams_in
from hpcags.measurements.table.names import (
    ANGLES,
    BREAKUP_VARIABLES,
    ENERGIES,
    VARIABLES,
    family,
    interpret,
)
from hpcags.numerics.arrays import RealArray
from hpcags.tables.columns import EMPTY_CELLS, TextTable, count_numbers
from hpcags.tables.units import Heading, unit_family

# 0.032(3) and 3.2(3)e-2; an error with a decimal mark, as in 94.2(1.5), stands as it is.
_BRACKETED_ERRORS = re.compile(r"([^()]+)\(([\d.,]+)\)(?:\(([\d.,]+)\))?([eEdD][-+]?\d+)?")


@dataclass(eq=False)
class Column:
    """A column whose name is understood."""

    index: int
    title: str  # as it is written
    name: Heading
    errors: list["Column"] = field(default_factory=list)  # the columns of its errors
    may_be_merged: bool = False  # whether an empty cell repeats the one above

    @property
    def kind(self) -> Kind:
        """Which kind of error it holds."""
        return cast(Kind, self.name.kind or "plain")

    @property
    def key(self) -> str:
        """What identifies it in the facts that a row of units gives."""
        column = f"column {self.name.meaning} {self.name.frame}"
        return f"{self.kind} errors of {column}" if self.name.is_error else column


class Columns:
    """The columns of a header: those that place a point, the measured ones, and the others."""

    def __init__(self, table: TextTable, place: str) -> None:
        self.notes: list[str] = []
        self.titles, self.place = table.names, place
        names = map(interpret, table.names)
        self.known = [Column(i, table.names[i], name) for i, name in enumerate(names) if name]
        self._resolve_sigma(table)
        plain = [column for column in self.known if not column.name.is_error]
        self.measured = [column for column in plain if column.name.meaning not in VARIABLES]
        energies = [column for column in plain if column.name.meaning in (*ENERGIES, "e1")]
        is_spectrum = any(column.name.meaning == "d2sigma" for column in plain)
        if is_spectrum and energies and all(one.name.meaning != "e1" for one in energies):
            energies[-1].name = energies[-1].name._replace(meaning="e1")  # the outgoing one
        self.variables = {
            key: column
            for key, meanings in (("energy", ENERGIES), ("angle", ANGLES))
            if (column := self._variable(plain, meanings))
        }
        for meaning in () if "angle" in self.variables and not is_spectrum else BREAKUP_VARIABLES:
            if column := self._variable(plain, (meaning,)):
                self.variables[meaning] = column
        running = [key for key in ("s", "e1", "angle") if key in self.variables]
        for key, column in self.variables.items() if running else ():
            column.may_be_merged = key not in (running[0], "e1", "e2")
        self._assign_errors(table)
        lower = [title.lower() for title in table.names]
        reactions = (
            index
            for index, title in enumerate(lower)
            if title in ("reaction", "projectile")
            or (title == "beam" and beams_in(table.cells(index)[0], alone=True))
        )
        self.reaction = next(reactions, None)  # the index of that column
        of_breakup = is_spectrum or self.variables.keys() & BREAKUP_VARIABLES
        detected = (
            k for k, title in enumerate(lower) if title in ("particle", "detected", "detect")
        )
        self.detected = next(detected, None) if of_breakup else None  # likewise
        self.families = {family(column.name.meaning) for column in self.measured}
        errors = [error for column in self.measured for error in column.errors]
        self.used = sorted(
            [*self.variables.values(), *self.measured, *errors], key=lambda c: c.index
        )
        indices = {self.reaction, self.detected, *(column.index for column in self.used)}
        unused = [
            repr(title) if title else f"number {index + 1}"
            for index, title in enumerate(table.names)
            if index not in indices and (title or any(table.cells(index)))
        ]
        if unused:
            self.notes.append(f"columns not used: {', '.join(unused)}")

    def _resolve_sigma(self, table: TextTable) -> None:
        """The name dsigma can mean the error of sigma, and sigma the error of anything."""
        for before, column in zip(self.known, self.known[1:], strict=False):
            name, measured = column.name, before.name.meaning not in VARIABLES
            if before.name.kind and column.title.lower() in ("total", "tot"):  # stat, sys, total
                column.name = Heading("", True, kind="total")
            if before.name.is_error or name.is_error or not measured:
                continue
            integrated = before.name.meaning.startswith("sigma")
            if (
                integrated
                and re.match(r"d_?sigma(?![_/ ]*d)", column.title.lower())
                and name.frame in ("", before.name.frame)
            ):
                column.name = Heading("", True, "", name.unit)
                self.notes.append(f"{column.title!r} is taken as the error of {before.title!r}")
            elif column.title.lower() in ("sigma", "σ"):
                following = [other for other in self.known if other.index == column.index + 1]
                too_large = (
                    family(before.name.meaning) != "sigma"
                    and (read_cells(table, column)[0] > 1).any()
                )
                if not (too_large or (following and following[0].name.is_error)):
                    raise InputError(
                        f"{self.place}: {column.title!r} may be a cross section or the error of "
                        f"{before.title!r}; name it dsigma or error"
                    )

    def _variable(self, plain: list[Column], meanings: tuple[str, ...]) -> Column | None:
        """The column of a variable; if it is there in both frames, the one that needs no change."""
        found = [column for column in plain if column.name.meaning in meanings]
        natural = "cm" if meanings == ANGLES else "lab"
        found = [column for column in found if column.name.frame == natural] or found
        if len({column.name.meaning for column in found}) < len(found):
            both = f"{found[0].title!r} and {found[1].title!r}"
            raise InputError(f"{self.place}: both {both} give the same variable")
        return found[0] if found else None

    def _owner(self, error: Column, table: TextTable) -> Column | None:
        """The column that an error names, or else the column of numbers before it."""
        if error.name.meaning:
            meaning = error.name.meaning
            generic = ("sigma", "dsigma") if meaning in ("sigma", "dsigma") else (meaning,)
            named = [one for one in self.measured if one.name.meaning in generic]
            named = [one for one in named if error.name.frame in ("", one.name.frame)] or named
            named = [one for one in named if error.name.energy in (0, one.name.energy)]
            before = [one for one in named if one.index < error.index]
            return before[-1] if before else named[0] if named else None
        known = {column.index: column for column in self.known}
        for index in reversed(range(error.index)):
            column = known.get(index)
            is_error = (
                column.name.is_error if column else re.search("err|sys", self.titles[index].lower())
            )
            if not is_error and (column or any(map(count_numbers, table.cells(index)))):
                if column in self.measured:
                    return column
                if not error.name.unit or unit_family(error.name.unit) != "sigma":
                    return None
        return self.measured[0] if len(self.measured) == 1 else None

    def _assign_errors(self, table: TextTable) -> None:
        """An error that names its column comes first, and then the one nearest to it."""
        errors = [column for column in self.known if column.name.is_error]
        for error in sorted(errors, key=lambda column: not column.name.meaning):
            owner = self._owner(error, table)
            plain = [one for one in owner.errors if not one.name.kind] if owner else []
            if owner and (error.name.kind or error.name.side or not plain):
                owner.errors.append(error)
                error.name = error.name._replace(meaning=owner.name.meaning, frame=owner.name.frame)

    def unit_facts(self, cuts: list[list[Heading]], is_row: bool, place: str) -> dict[str, str]:
        """The facts in a row of units, or in a comment that lists some; see `Fact`."""
        try:
            facts = self._assign_units(cuts, is_row)
        except ValueError as unclear:
            advice = "put the units into the names, as in Ay_percent or error_percent"
            problem = f"it is not clear to which column {unclear} belongs; {advice}"
            raise InputError(f"{place}: {problem}") from None
        for column in self.used if is_row else ():
            unit = facts.get(f"unit of {column.key}", "")
            if unit and column.name.unit not in ("", unit):
                raise InputError(f"{place}: {unit} contradicts the name {column.title!r}")
        return facts

    def _assign_units(self, cuts: list[list[Heading]], is_row: bool) -> dict[str, str]:
        """By position if each column has a cell, else by what a unit can measure, or ValueError."""
        for cut in cuts:
            rest_is_empty = not any(self.titles[len(cut) :]) and not any(
                map(any, cut[len(self.titles) :])
            )
            if len(cut) == len(self.titles) or (is_row and rest_is_empty):
                pairs = [(one, cut[one.index]) for one in self.used if one.index < len(cut)]
                if all(_fits(column, cell.unit) for column, cell in pairs):
                    return _facts_of(pairs)
        cut = max(cuts, key=lambda cut: sum(bool(cell.unit) for cell in cut))
        facts: dict[str, str] = {}
        results = [column for column in self.used if column.name.meaning not in VARIABLES]
        values = [c for c in cut if not c.unit or unit_family(c.unit) in ("", "sigma")]
        if len(values) == len(results) > 1 and all(map(_fits, results, (c.unit for c in values))):
            facts = _facts_of(list(zip(results, values, strict=True)))
            cut = [cell for cell in cut if cell not in values]
        for cell in cut:
            if cell.unit == "%":
                facts |= self._per_cent(is_row or any(not cell.unit for cell in cut))
            elif cell.unit:
                measures = unit_family(cell.unit)
                if facts.setdefault(f"unit of {measures}", cell.unit) != cell.unit:
                    raise ValueError(f"{facts[f'unit of {measures}']} and {cell.unit}")
                facts |= {f"frame of {measures}": cell.frame} if cell.frame else {}
            elif cell.frame:
                raise ValueError(cell.frame)
        return facts

    def _per_cent(self, may_be_errors: bool) -> dict[str, str]:
        """What a lone % can belong to, if that is only the errors or only the spin observables."""
        if any(column.name.unit == "%" for column in self.used):
            return {}
        spins = [column for column in self.measured if family(column.name.meaning) != "sigma"]
        if not spins:
            return {"unit of errors": "%"}
        mixed = len(spins) < len(self.measured)
        if (mixed or may_be_errors) and any(column.errors for column in self.measured):
            raise ValueError("%")
        return {f"unit of {column.name.meaning}": "%" for column in spins}


def _fits(column: Column, unit: str) -> bool:
    """Whether a column can have a unit."""
    measures = family(column.name.meaning)
    if unit == "%":
        return column.name.is_error or measures not in ("energy", "angle", "sigma")
    return not unit or unit_family(unit) == measures


def _facts_of(pairs: list[tuple[Column, Heading]]) -> dict[str, str]:
    facts = {f"unit of {column.key}": cell.unit for column, cell in pairs if cell.unit}
    frames = [(column, cell) for column, cell in pairs if cell.frame and not column.name.is_error]
    return facts | {f"frame of {column.key}": cell.frame for column, cell in frames}


def filled_down(cells: list[str]) -> list[str]:
    """With each empty cell taken from above, as a spreadsheet saves merged cells."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
    return filled


def _value_and_errors(table: TextTable, cell: str) -> list[float]:
    """The value and up to two errors in a cell such as 0.032, 0.032±0.003±0.001 or 0.032(3)."""
    match = _BRACKETED_ERRORS.fullmatch(cell)
    if not match:
        return [table.number(part) for part in cell.split("±", 2)]
    value, exponent = match[1] + (match[4] or ""), match[4] or ""
    numbers = [table.number(value)]
    mantissa, _, power = re.sub("[eEdD]", "e", value).partition("e")
    last_digit = f"e{int(power or 0) - len(re.split('[.,]', mantissa + '.')[1])}"
    for digits in filter(None, match.group(2, 3)):
        numbers.append(table.number(digits + (last_digit if digits.isdigit() else exponent)))
    return numbers


def read_cells(table: TextTable, column: Column) -> tuple[RealArray, ...]:
    """The numbers of a column, the two errors that a cell may hold too, and 1 where % follows.

    NaN stands for what is missing, which only a measured value or an error may be.
    """
    is_variable = column.name.meaning in VARIABLES
    cells, rows = table.cells(column.index), np.full((len(table), 4), np.nan)
    for row, cell in enumerate(filled_down(cells) if column.may_be_merged else cells):
        rows[row, 3] = per_cent = cell.endswith("%")
        if cell.lower() in EMPTY_CELLS and not is_variable:
            continue
        try:
            in_degrees = family(column.name.meaning) == "angle" and column.name.unit in ("", "deg")
            bare = cell.removesuffix("°") if in_degrees else cell
            numbers = _value_and_errors(table, bare.removesuffix("%"))
            rows[row, : len(numbers)] = numbers
            if column.name.is_error and len(numbers) > 1:
                raise ValueError(f"{cell!r} is not one number")
            if per_cent and not column.name.is_error and (cell.count("±") != 1 or is_variable):
                raise ValueError(f"put the % of {cell!r} into the column's name")
            if per_cent and "±" in cell and family(column.name.meaning) != "sigma":
                raise ValueError(f"in {cell!r} the % may belong to both numbers or to the error")
        except ValueError as problem:
            raise table.error(row, f"column {column.title}: {problem}") from None
    return tuple(rows.T)
