"""From the lines of a table to its cells, and from cells to numbers."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray
from hpcags.tables.text import parse_number

BLANKS = " "
DELIMITERS = (";", "\t", ",", "|", BLANKS)
COMMENT_MARK = re.compile(r"""[\s"']*(?:#+(?!N/A|[A-Z/0]+[!?])|[!%]+)""")  # but not #N/A, #REF!
EMPTY_CELLS: tuple[str, ...] = ("", "-", "--", "---", "\u2013", "\u2014", "\u2212", "...")
EMPTY_CELLS += ("nan", "na", "n/a", "null", "none")
WORD = re.compile(r"""[^\s,;|"']+""")
# Numbers such as 1,234 or 1.234, whose mark could be a decimal mark or separate thousands.
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


class Comment(NamedTuple):
    """A line that is neither header nor row, or the remark at the end of one."""

    line: int
    text: str  # without the comment mark
    indent: int = 0  # blanks between the mark and the text
    marked: bool = True  # a title has no mark


@dataclass
class TextTable:
    """Rows of cells as they are written, under the names of their columns."""

    source: str
    names: list[str]
    rows: list[str] = field(default_factory=list)  # each with its cells joined by tabs
    lines: list[int] = field(default_factory=list)  # the line of the file that each row is on
    comments: list[Comment] = field(default_factory=list)
    unterminated: bool = False  # whether the file ends in its last row, without a line break
    scales: dict[str, float] = field(default_factory=dict)  # the sizes of the stated units

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self.names

    def error(self, row: int, message: str) -> InputError:
        """An error that names the file and the line of a row."""
        if self.unterminated and row % len(self) == len(self) - 1:
            message += "; the file may be truncated"
        return InputError(f"{self.source}, line {self.lines[row]}: {message}")

    def _index(self, name: str) -> int:
        if self.names.count(name.lower()) != 1:
            problem = "more than one column" if name in self else "no column"
            raise InputError(f'{self.source} has {problem} named "{name}"')
        return self.names.index(name.lower())

    def cells(self, index: int) -> list[str]:
        """The cells of a column, without surrounding blanks and quotes."""
        return [row.split("\t", index + 1)[index].strip() for row in self.rows]

    def text(self, name: str) -> list[str]:
        """The same by the column's name."""
        return self.cells(self._index(name))

    @cached_property
    def _plain_columns(self) -> dict[int, RealArray]:
        """The columns that NumPy's fast parser can read: all at once, or else one by one."""

        def parse(rows: list[str], indices: list[int]) -> dict[int, RealArray]:
            try:
                values = np.loadtxt(rows, comments=None, delimiter="\t", usecols=indices, ndmin=2)
            except ValueError:
                return {}
            return dict(zip(indices, values.T, strict=True))

        likely = [index for index in range(len(self.names)) if parse(self.rows[:1], [index])]
        together = parse(self.rows, likely) if likely else {}
        return together or {i: v for index in likely for i, v in parse(self.rows, [index]).items()}

    def numbers(self, name: str, allow_empty: bool = False) -> RealArray:
        """A column in the program's units; NaN for any of EMPTY_CELLS where that is allowed."""
        plain, scale = self._plain_columns.get(self._index(name)), self.scales.get(name.lower(), 1)
        if plain is not None and np.isfinite(plain).all():
            return scale * plain
        cells = self.text(name)
        values = dict.fromkeys(cells, np.nan)
        for cell in values:
            try:
                if not allow_empty or cell.lower() not in EMPTY_CELLS:
                    values[cell] = self.number(cell)
            except ValueError as error:
                raise self.error(cells.index(cell), f"column {name}: {error}") from None
        return np.fromiter((scale * values[cell] for cell in cells), float, len(cells))

    def number(self, cell: str) -> float:
        """The number in a cell, with the table's decimal mark; ValueError if it is in doubt."""
        if not cell:
            raise ValueError("the value is missing")
        if "," not in cell:
            return parse_number(cell)
        if grouped := _GROUPED.fullmatch(cell):
            return parse_number(cell.replace(grouped[1], "").replace(",", "."))
        if _MAYBE_THOUSANDS.fullmatch(cell) and self._decimal_marks != {","}:
            raise ValueError(f"in {cell!r} the comma may mark decimals or thousands; use a point")
        with suppress(ValueError):
            return parse_number(cell.replace(",", "."))
        return parse_number(cell)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some number in the table can only be using for its decimals."""
        cells = re.sub("[±()%]", "\t", "\t".join(["", *self.rows, ""]))
        number = r"\t *(?!{} *\t)[+-]?\d*[{}]\d+(?:[eEdD][+-]?\d+)? *\t"
        used = (m for m in ".," if m in cells)
        return {m for m in used if re.search(number.format(_MAYBE_THOUSANDS.pattern, m), cells)}

    def refuse_points_among_commas(self) -> None:
        """Beside decimal commas, 1.234 is what a spreadsheet makes of 1234, or of a true 1.234."""
        if not any("," in row for row in self.rows) or self._decimal_marks != {","}:
            return
        for index, row in enumerate(self.rows):
            for cell in map(str.strip, row.split("\t") if "." in row else ()):
                if "." in cell and _MAYBE_THOUSANDS.fullmatch(cell):
                    message = f"{cell!r} is ambiguous in a table with decimal commas"
                    raise self.error(index, f"{message}; use one decimal mark")


def comment_text(line: str) -> str:
    """A comment or title without its mark, and without what a spreadsheet pads it with."""
    mark = COMMENT_MARK.match(line)
    return line[mark.end() if mark else 0 :].strip(' \t,;"')


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without surrounding blanks and quotes."""
    if '"' not in line:
        cells = line.split() if delimiter == BLANKS else line.split(delimiter)
    else:
        line = " ".join(line.split()) if delimiter == BLANKS else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell of absurd length
            cells = [line]
    return [cell.strip().strip("'") for cell in cells]


def split_off_comment(line: str) -> tuple[str, str]:
    """A row, and the comment that follows it after a blank and # or !."""
    row, *comment = [line] if '"' in line else re.split(r"\s[#!]", line, maxsplit=1)
    return row, "".join(comment).strip()


def full_row(cells: list[str], width: int, delimiter: str, is_last: bool, place: str) -> str:
    """`width` cells joined by tabs. `is_last`: the file ends here, without a line break."""
    # Spreadsheets may drop empty cells at the end of a row, but between blanks none can be empty.
    if any(cells[width:]) or (len(cells) < width and (delimiter == BLANKS or is_last)):
        problem = f"{len(cells)} cells, but the header has {width}"
        if is_last and len(cells) < width:
            problem += "; the file may be truncated"
        elif delimiter == ",":
            problem += "; with decimal commas, separate the columns by semicolons"
        raise InputError(f"{place}: {problem}")
    return "\t".join(cell.replace("\t", " ") for cell in (cells + [""] * width)[:width])


def split_row(line: str, delimiter: str, width: int) -> list[str]:
    """Split as the header was, unless another delimiter gives a row of just the right width."""
    line = split_off_comment(line)[0]
    cells = split_line(line, delimiter)
    if len(cells) == width:
        return cells
    # Several tabs in a row may serve to align, and blanks may stand in for some.
    others = DELIMITERS if len(cells) == 1 else (BLANKS,) if delimiter == "\t" else ()
    splits = (split_line(line, other) for other in others)
    return next((split for split in splits if len(split) == width), cells)


def count_numbers(line: str) -> int:
    """How many words of a line are numbers."""
    numbers = 0
    for word in WORD.findall(line):
        with suppress(ValueError):
            parse_number(word)
            numbers += 1
    return numbers
