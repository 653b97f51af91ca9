"""The one reader of tables with named columns, as programs and spreadsheets save them."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

import numpy as np

from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray
from hpcags.tables.text import DEFAULT_MAX_BYTES, parse_number, read_text

Required = Sequence[str | tuple[str, ...]]

BLANKS = " "
DELIMITERS = (";", "\t", ",", "|", BLANKS)
COMMENT_MARK = re.compile(r"""[\s"']*(?:#+(?!N/A|[A-Z/0]+[!?])|[!%]+)""")  # but not #N/A, #REF!
EMPTY_CELLS = ("", "-", "--", "---", "\u2013", "\u2014", "\u2212", "nan", "na", "n/a", "...")
_HEADER_WITHIN = 5000  # lines
_WORD = re.compile(r"""[^\s,;|"']+""")
_NAME_WITH_BRACKETS = re.compile(r"(?:\s*(?:\([^()]*\)|\[[^][]*\])|\S)+")  # "E (MeV)" is one name
_SPECIAL = re.compile(r"""["'#!%]""")
# Numbers such as 1,234 or 1.234, whose mark could be a decimal mark or separate thousands.
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


@dataclass
class Table:
    """Cells by column. Names are in lower case; comments include the title rows."""

    source: str
    names: list[str]
    comments: list[str]
    rows: list[str]  # each with its cells joined by tabs
    lines: list[int]  # the line of the file that each row is on
    unterminated: bool  # whether the file ends in its last row, without a line break
    comment_lines: list[int] = field(default_factory=list)  # the line that each comment is on

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self.names

    def add_comment(self, line: int, text: str) -> None:
        """Keep a comment, unless it is empty."""
        if text:
            self.comments.append(text)
            self.comment_lines.append(line)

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

    def text(self, name: str) -> list[str]:
        """The cells of a column, without surrounding blanks and quotes."""
        index = self._index(name)
        return [row.split("\t", index + 1)[index].strip() for row in self.rows]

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
        """The finite numbers of a column; NaN for any of EMPTY_CELLS where that is allowed."""
        plain = self._plain_columns.get(self._index(name))
        if plain is not None and np.isfinite(plain).all():
            return plain.copy()
        cells = self.text(name)
        values = dict.fromkeys(cells, np.nan)
        for cell in values:
            try:
                if not allow_empty or cell.lower() not in EMPTY_CELLS:
                    values[cell] = self.number(cell)
            except ValueError as error:
                raise self.error(cells.index(cell), f"column {name}: {error}") from None
        return np.fromiter(map(values.__getitem__, cells), float, len(cells))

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


def read_columns(
    path: str | Path, what: str, required: Required, max_bytes: int = DEFAULT_MAX_BYTES
) -> Table:
    """The table in a file. Its header is the row with the required names; a tuple means any one."""
    return parse_columns(read_text(path, what, max_bytes), f"{what} {path}", required)


def parse_columns(text: str, source: str, required: Required) -> Table:
    """The same for text that has been read; `source` names it in messages."""
    lines = text.split("\n")
    start, delimiter, names = _find_header(lines, source, required)
    table = Table(source, names, [], [], [], False)
    for number, line in enumerate(lines[:start], 1):
        table.add_comment(number, comment_text(line))
    tabs, header = len(names) - 1, lines[start]
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if delimiter == BLANKS:
            row: str | None = "\t".join(line.split())
        else:
            row = line.replace(delimiter, "\t").rstrip(" ")
        # Nearly all rows of a large table pass this quick test; the others get a closer look.
        if (
            not row
            or row.count("\t") != tabs
            or not row[-1].isdigit()
            or _SPECIAL.search(line)
            or line == header
            or ("\t" in line and delimiter not in "\t ")
        ):
            row = _irregular_row(table, line, number, delimiter, number == len(lines))
        if row is not None:
            table.rows.append(row)
            table.lines.append(number)
    if not table.rows:
        raise InputError(f"{source} has no rows below its header")
    table.unterminated = table.lines[-1] == len(lines)
    table.refuse_points_among_commas()
    return table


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


def _readings(line: str) -> list[tuple[str, list[str]]]:
    """The names that a line would give as a header, with each delimiter."""
    mark = COMMENT_MARK.match(line)
    text = line[mark.end() if mark else 0 :].lower()
    readings = [(delimiter, split_line(text, delimiter)) for delimiter in DELIMITERS]
    if re.search(r"\s[([]", text):
        readings.insert(-1, (BLANKS, [name.strip() for name in _NAME_WITH_BRACKETS.findall(text)]))
    return readings


def split_off_comment(line: str) -> tuple[str, str]:
    """A row, and the comment that follows it after a blank and # or !."""
    row, *comment = [line] if '"' in line else re.split(r"\s[#!]", line, maxsplit=1)
    return row, "".join(comment).strip()


def _missing(required: Required, names: list[str]) -> list[str]:
    entries = ((entry,) if isinstance(entry, str) else entry for entry in required)
    return [" or ".join(entry) for entry in entries if not {*map(str.lower, entry)} & {*names}]


def _find_header(lines: list[str], source: str, required: Required) -> tuple[int, str, list[str]]:
    """The index, delimiter and names of the last line above the numbers that has the names.

    A header written as a comment, as numpy.savetxt does, counts if there is no other. Prose can
    hold the names too, so a line as wide as the first row is preferred.
    """
    headers: list[tuple[int, str, list[str]]] = []
    first_row = ""
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        fitting = [reading for reading in _readings(line) if not _missing(required, reading[1])]
        if fitting and headers and not COMMENT_MARK.match(lines[headers[-1][0]]):
            fitting = [reading for reading in fitting[:1] if reading != headers[-1][1:]]  # a repeat
        if fitting:
            headers.append((index, *fitting[0]))
        elif headers and not COMMENT_MARK.match(line) and is_data(line):
            first_row = line
            break
    if not headers:
        raise _no_header(lines, source, required)

    def rank(header: tuple[int, str, list[str]]) -> tuple[bool, bool, int]:
        index, delimiter, names = header
        as_wide = len(split_row(first_row, delimiter, len(names))) == len(names)
        return not COMMENT_MARK.match(lines[index]), as_wide, index

    return max(headers, key=rank)


def _no_header(lines: list[str], source: str, required: Required) -> InputError:
    if not any(map(str.strip, lines)):
        return InputError(f"{source} is empty")
    candidates = (
        (_missing(required, names), number, names)
        for number, line in enumerate(lines[:_HEADER_WITHIN], 1)
        for _, names in _readings("" if COMMENT_MARK.match(line) else line)
    )
    missing, number, names = min(candidates, key=lambda candidate: len(candidate[0]))
    listed = ", ".join(missing)
    if len(missing) == len(required):
        return InputError(f"{source} has no header row that names the columns {listed}")
    close = get_close_matches(missing[0].lower(), names, n=1, cutoff=0.7)
    hint = f' (is "{close[0]}" misspelt?)' if close else ""
    return InputError(f"{source}, line {number}: the header lacks the column {listed}{hint}")


def _irregular_row(
    table: Table, line: str, number: int, delimiter: str, is_last: bool
) -> str | None:
    """A full row, or None for a comment, a title, an empty row or the header again."""
    width = len(table.names)
    cells = split_row(line, delimiter, width)
    if not comment_text(line) or [cell.lower() for cell in cells] == table.names:
        return None
    is_title = not is_last and (delimiter == BLANKS or sum(map(bool, cells)) == 1)
    if COMMENT_MARK.match(line) or (is_title and not count_numbers(line)):
        table.add_comment(number, comment_text(line))
        return None
    table.add_comment(number, split_off_comment(line)[1])
    return full_row(cells, width, delimiter, is_last, f"{table.source}, line {number}")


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


def is_data(line: str) -> bool:
    """Whether two or more words are numbers, and they are not lost among others as in a title."""
    return count_numbers(line) >= max(2, len(_WORD.findall(line)) / 3)


def count_numbers(line: str) -> int:
    """How many words of a line are numbers."""
    numbers = 0
    for word in _WORD.findall(line):
        with suppress(ValueError):
            parse_number(word)
            numbers += 1
    return numbers
