"""The one reader of tables with named columns, as programs and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

import numpy as np

from hpcags.errors import InputError
from hpcags.files.text import DEFAULT_MAX_BYTES, parse_number, read_text
from hpcags.numerics.arrays import RealArray

Required = Sequence[str | tuple[str, ...]]

_BLANKS = " "
_DELIMITERS = (";", "\t", ",", "|", _BLANKS)
_COMMENT = re.compile(r"""[\s"']*[#!%]+""")
_ROWS_PER_BATCH = 20_000
# Numbers such as 1,234 or 1.234, whose mark could be a decimal mark or separate thousands.
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


class Table:
    """Cells by column. Names are in lower case; comments include the title rows."""

    def __init__(self, source: str, names: list[str], comments: list[str]) -> None:
        self.source, self.names, self.comments = source, names, comments
        self.lines: Sequence[int] = []  # the line of the file that each row is on
        self.unterminated = False  # whether the file ends in its last row, without a line break
        self._columns: list[list[str]] = [[] for _ in names]

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self.names

    def error(self, row: int, message: str) -> InputError:
        """An error that names the file and the line of a row."""
        if self.unterminated and row % len(self) == len(self) - 1:
            message += "; the file may be truncated"
        return InputError(f"{self.source}, line {self.lines[row]}: {message}")

    def text(self, name: str) -> list[str]:
        """The cells of a column, without surrounding blanks and quotes."""
        if self.names.count(name.lower()) != 1:
            problem = "more than one column" if name in self else "no column"
            raise InputError(f'{self.source} has {problem} named "{name}"')
        return self._columns[self.names.index(name.lower())]

    def numbers(self, name: str, allow_empty: bool = False) -> RealArray:
        """The finite numbers of a column; NaN stands for an empty cell where that is allowed."""
        cells = self.text(name)
        with suppress(ValueError):
            plain = np.fromiter(map(float, cells), float, len(cells))
            if np.isfinite(plain).all() and "_" not in "".join(cells):
                return plain
        values = dict.fromkeys(cells, np.nan)
        for cell in values:
            try:
                if cell or not allow_empty:
                    values[cell] = self._number(cell)
            except ValueError as error:
                raise self.error(cells.index(cell), f"column {name}: {error}") from None
        return np.fromiter(map(values.__getitem__, cells), float, len(cells))

    def _number(self, cell: str) -> float:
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
        number = re.compile(r"[+-]?\d*([.,])\d+(?:[ed][+-]?\d+)?", re.IGNORECASE)
        cells = (cell for column in self._columns for cell in set(column))
        matches = (number.fullmatch(cell) for cell in cells if not _MAYBE_THOUSANDS.fullmatch(cell))
        return {match[1] for match in matches if match}

    def _refuse_points_among_commas(self) -> None:
        """Beside decimal commas, 1.234 is what a spreadsheet makes of 1234, or of a true 1.234."""
        if self._decimal_marks != {","}:
            return
        for column in self._columns:
            for cell in dict.fromkeys(column):
                if "." in cell and _MAYBE_THOUSANDS.fullmatch(cell):
                    message = f"{cell!r} is ambiguous in a table with decimal commas"
                    raise self.error(column.index(cell), f"{message}; use one decimal mark")

    def _extend(self, cells: list[str]) -> None:
        """Append whole rows. Equal cells share one string, which keeps a large table small."""
        for index, column in enumerate(self._columns):
            fresh = cells[index :: len(self.names)]
            shared = {cell: cell.strip() for cell in set(fresh)}
            column.extend(map(shared.__getitem__, fresh))


def read_columns(
    path: str | Path, what: str, required: Required, max_bytes: int = DEFAULT_MAX_BYTES
) -> Table:
    """The table in a file. Its header is the row with the required names; a tuple means any one."""
    return parse_columns(read_text(path, what, max_bytes), f"{what} {path}", required)


def parse_columns(text: str, source: str, required: Required) -> Table:
    """The same for text that has been read; `source` names it in messages."""
    lines = text.split("\n")
    start, delimiter, names = _find_header(lines, source, required)
    table = Table(source, names, [note for line in lines[:start] if (note := _note(line))])
    numbers = []
    for first in range(start + 1, len(lines), _ROWS_PER_BATCH):
        batch = lines[first : first + _ROWS_PER_BATCH]
        cells = _regular_cells(batch, delimiter, names)
        kept = list(range(first + 1, first + len(batch) + 1))
        if cells is None:
            rows = dict(_irregular_rows(table, batch, first + 1, delimiter, len(lines)))
            cells, kept = [cell for row in rows.values() for cell in row], list(rows)
        table._extend(cells)
        numbers.append(np.array(kept, dtype=int))
    if not any(map(len, numbers)):
        raise InputError(f"{source} has no rows below its header")
    table.lines = np.concatenate(numbers).tolist()
    table.unterminated = table.lines[-1] == len(lines)
    if any("," in "".join(column) for column in table._columns):
        table._refuse_points_among_commas()
    return table


def _note(line: str) -> str:
    """A comment or title without its mark, and without what a spreadsheet pads it with."""
    mark = _COMMENT.match(line)
    return line[mark.end() if mark else 0 :].strip(' \t,;"')


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        cells = line.split() if delimiter == _BLANKS else line.split(delimiter)
    else:
        line = " ".join(line.split()) if delimiter == _BLANKS else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell of absurd length
            cells = [line]
    return [cell.strip().strip("'") for cell in cells]


def _find_header(lines: list[str], source: str, required: Required) -> tuple[int, str, list[str]]:
    """The header's index, delimiter and names.

    A header written as a comment, as numpy.savetxt does, counts if there is no other. Prose can
    hold the names too, so the match with the fewest other words is taken.
    """
    wanted = [(entry,) if isinstance(entry, str) else entry for entry in required]
    wanted = [tuple(name.lower() for name in entry) for entry in wanted]
    matches, closest, data_rows = [], (0, 0, wanted, [""]), 0
    for index, line in enumerate(lines):
        mark = _COMMENT.match(line)
        for delimiter in _DELIMITERS:
            names = _split(line[mark.end() if mark else 0 :].lower(), delimiter)
            missing = [entry for entry in wanted if not set(entry) & set(names)]
            if not missing:
                words = len(re.findall(r"[^\s,;|]+", line))
                matches.append(((bool(mark), words, -index), (index, delimiter, names)))
                break
            if not mark and len(wanted) - len(missing) > closest[0]:
                closest = (len(wanted) - len(missing), index, missing, names)
        data_rows += not mark and any(map(str.isdigit, line))
        if data_rows > (20 if matches else 1000):
            break
    if matches:
        best = min(rank for rank, _ in matches)[:2]
        # Of equal headers the first is the true one, unless they are comments.
        equal = [header for rank, header in matches if rank[:2] == best]
        return equal[-1 if best[0] else 0]
    raise _no_header(source, not any(map(str.strip, lines)), *closest)


def _no_header(
    source: str,
    empty: bool,
    found: int,
    index: int,
    missing: list[tuple[str, ...]],
    names: list[str],
) -> InputError:
    if empty:
        return InputError(f"{source} is empty")
    listed = ", ".join(" or ".join(entry) for entry in missing)
    if not found:
        return InputError(f"{source} has no header row that names the columns {listed}")
    close = get_close_matches(missing[0][0], names, n=1, cutoff=0.7)
    hint = f' (is "{close[0]}" misspelt?)' if close else ""
    return InputError(f"{source}, line {index + 1}: the header lacks the column {listed}{hint}")


def _regular_cells(batch: list[str], delimiter: str, names: list[str]) -> list[str] | None:
    """The cells of lines that are all plain, full rows; None if they need a closer look."""
    joined = delimiter.join(batch)
    if any(character in joined for character in "\"'#!%") or len(names) < 2:
        return None
    if delimiter == _BLANKS:
        widths, cells = {len(line.split()) for line in batch}, joined.split()
    else:
        widths, cells = {line.count(delimiter) + 1 for line in batch}, joined.split(delimiter)
    if widths != {len(names)}:
        return None
    second_column = {cell.strip().lower() for cell in set(cells[1 :: len(names)])}
    return None if second_column & {"", names[1]} else cells


def _irregular_rows(
    table: Table, batch: list[str], first: int, delimiter: str, last: int
) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and full rows, passing over comments, titles, empty rows and more headers."""
    width = len(table.names)
    for number, line in enumerate(batch, first):
        if _COMMENT.match(line):
            table.comments.append(_note(line))
            continue
        cells = _cells(line, delimiter, width)
        filled = [cell for cell in cells if cell]
        if not _note(line) or [cell.lower() for cell in cells] == table.names:
            continue
        if number != last and _is_title(filled, delimiter):
            table.comments.append(_note(line))
            continue
        if any(cells[width:]) or (len(cells) < width and (delimiter == _BLANKS or number == last)):
            problem = f"{len(cells)} cells, but the header has {width}"
            if number == last and len(cells) < width:
                problem += "; the file may be truncated"
            elif delimiter == ",":
                problem += "; with decimal commas, separate the columns by semicolons"
            raise InputError(f"{table.source}, line {number}: {problem}")
        yield number, (cells + [""] * width)[:width]


def _cells(line: str, delimiter: str, width: int) -> list[str]:
    """Split as the header was, unless another delimiter gives a row of just the right width."""
    if '"' not in line:
        line = re.split(r"\s[#!]", line, maxsplit=1)[0]
    cells = _split(line, delimiter)
    if len(cells) == width:
        return cells
    # Several tabs in a row may serve to align, and blanks may stand in for some.
    others = _DELIMITERS if len(cells) == 1 else (_BLANKS,) if delimiter == "\t" else ()
    splits = (_split(line, other) for other in others)
    return next((split for split in splits if len(split) == width), cells)


def _is_title(filled: list[str], delimiter: str) -> bool:
    """Whether a row is a single cell of words, or a line of words, with no number among them."""
    words = [word for cell in filled for word in re.split(r"[\s,;]+", cell)]
    for word in words:
        with suppress(ValueError):
            parse_number(word)
            return False
    return len(filled) == 1 or delimiter == _BLANKS
