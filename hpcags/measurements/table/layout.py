"""Sort the lines of a table of measured data into headers, rows and comments. None is dropped."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from hpcags.errors import InputError
from hpcags.measurements.table.names import VARIABLES, interpret, interpret_unit, words_of
from hpcags.tables import columns
from hpcags.tables.columns import BLANKS, COMMENT_MARK, DELIMITERS, Table

FORMATS = (
    "hpcags reads EXFOR entries in their original format, and tables with a header such as "
    "E_lab_MeV,theta_cm_deg,Ay,error or E_lab_MeV,sigma_total_mb,error_mb"
)
_HEADER_WITHIN = 1000  # lines
_PLUS_MINUS = re.compile(r" *(?:±|\+/?[-−]|\\pm) *")
_SIGN_BEFORE_ERROR = re.compile(r" (?:±|\+/?-) +(?=(?:err|unc|d|δ|stat))", re.IGNORECASE)
_BRACKETED_ERROR = re.compile(r"(?<=\d) +(?=\([\d.,]+\))")
_BRACKETED = re.compile(r"(?:\([^()]*\)|\[[^][]*\]|\S)+")
_ENERGY_TITLE = re.compile(r"\s*[\d.]+\s*[kmg]?ev\b(?![\s,;]*[-+\d.])", re.IGNORECASE)


class Comment(NamedTuple):
    """A line that is neither header nor row, or the remark at the end of one."""

    line: int
    text: str  # without the comment mark
    indent: int = 0  # blanks between the mark and the text


class Header(NamedTuple):
    """The names of the columns, as they are written, and what separates them."""

    line: int
    delimiter: str
    names: tuple[str, ...]


@dataclass
class Section:
    """Rows that follow each other, with their header and the comments since the last row."""

    header: Header
    comments: list[Comment]
    table: Table  # its comments are those at the ends of rows


@dataclass
class Layout:
    """All lines of a file."""

    sections: list[Section] = field(default_factory=list)
    footer: list[Comment] = field(default_factory=list)


def _unmarked(line: str) -> str:
    mark = COMMENT_MARK.match(line)
    return line[mark.end() :] if mark else line


def _comment(number: int, line: str) -> Comment:
    text = _unmarked(line)
    # Empty cells count in a row of units, so its separators stay.
    only_units = all(map(interpret_unit, re.split("[,;\t]", text)))
    stripped = text.strip(" ") if only_units else columns.comment_text(line)
    return Comment(number, stripped, len(text) - len(text.lstrip()))


def splits(text: str) -> list[tuple[str, list[str]]]:
    """The ways to cut a header or a row of units into cells, each with its delimiter."""
    found = [(each, columns.split_line(text, each)) for each in DELIMITERS if each in text]
    joined: list[str] = []  # "theta c.m. (deg)" is one name
    for word in _BRACKETED.findall(text):
        attached = word[0] in "([/" or (interpret_unit(word) and words_of(word))
        if joined and (attached or joined[-1].endswith("/")):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    found += [(BLANKS, re.split(r"\s\s+", text.strip())), (BLANKS, joined)]
    return [*found, (BLANKS, _BRACKETED.findall(text))]


def _headers(number: int, line: str) -> list[Header]:
    """The readings of a line in which it names a measured quantity and an energy or angle."""
    found = []
    text = _SIGN_BEFORE_ERROR.sub(" ", columns.split_off_comment(_unmarked(line))[0])
    for delimiter, cells in splits(text):
        meanings = {name.meaning for name in map(interpret, cells) if name and not name.is_error}
        if meanings & {*VARIABLES} and meanings - {*VARIABLES} and "=" not in cells:
            found.append(Header(number, delimiter, tuple(cells)))
    return found


def _cells(line: str, header: Header) -> list[str]:
    """The cells of a row. "0.03 +- 0.01" is one cell, or two if the header has room for them."""
    line = _BRACKETED_ERROR.sub(
        "", _PLUS_MINUS.sub("±", re.sub(r"(?<=\d) +%(?!\s*[^\W\d])", "%", line))
    )
    width = len(header.names)
    cells = columns.split_row(line, header.delimiter, width)
    if "±" not in line and "(" not in line:
        return cells
    cells = [cell.removeprefix("±") for cell in cells if cell != "±" or len(cells) == width]
    index = 0
    while len(cells) < width and index < len(cells):
        follower = interpret(header.names[index + 1])
        if follower and follower.is_error and re.search("[±(]", cells[index]):
            cells.insert(index + 1, "")  # the error stands in its value's cell
        index += 1
    return cells


def _is_row(line: str) -> bool:
    """Whether a line holds data, rather than a title or units."""
    if COMMENT_MARK.match(line) or _ENERGY_TITLE.match(line):
        return False
    text = re.sub(r"[±()%]|\+/?-", " ", columns.split_off_comment(line)[0])
    words = re.findall(r"""[^\s,;|"']+""", text)
    if all(word == "1" or not columns.count_numbers(word) for word in words):
        return "1" in words and not any(u and u.unit for u in map(interpret_unit, words))
    return bool(columns.count_numbers(words[0])) or ("=" not in text and columns.is_data(text))


def _fills(line: str, header: Header) -> bool:
    """Whether a line that does not look like data is as wide as a row, and has a number."""
    cells = _cells(line, header)
    plain = not COMMENT_MARK.match(line) and "=" not in line and not _ENERGY_TITLE.match(line)
    numbers = [
        cell for cell in cells if cell != "1" and " " not in cell and columns.count_numbers(cell)
    ]
    return (
        plain and header.delimiter != BLANKS and len(cells) == len(header.names) and bool(numbers)
    )


def _units_below(line: str, header: Header, place: str) -> str | None:
    """A line with a cell for each column, if it holds units; those of unknown columns are blanked.

    It may begin with the % of its first column, which would otherwise mark a comment.
    """
    cells = columns.split_line(line, header.delimiter)
    names, units = list(map(interpret, header.names)), list(map(interpret_unit, cells))
    if len(cells) != len(names) or not any(unit and unit.unit for unit in units):
        return None
    takes_per_cent = cells[0] == "%" and names[0] and names[0].meaning not in VARIABLES
    unknown = [
        cell for cell, name, unit in zip(cells, names, units, strict=True) if name and not unit
    ]
    if COMMENT_MARK.match(line) and (unknown or not takes_per_cent):
        return None
    if header.delimiter == BLANKS and not all(units):  # perhaps a title of as many words
        return None
    if unknown:
        raise InputError(f"{place}: the unit {unknown[0]!r} is not understood")
    return ";".join(cell if unit else "" for cell, unit in zip(cells, units, strict=True))


def _choose_header(
    candidates: list[Header], lines: list[str], row: str, current: Header | None
) -> Header | None:
    """The header of `row`: a line that is no comment if there is one, and one as wide as the row.

    Prose can hold the names too, so it takes more for a line to replace the current header.
    """

    def rank(header: Header) -> tuple[bool, bool, int, int]:
        as_wide = len(_cells(row, header)) == len(header.names)
        known = sum(interpret(name) is not None for name in header.names)
        return not COMMENT_MARK.match(lines[header.line - 1]), as_wide, header.line, known

    def is_prose(header: Header) -> bool:
        uncommented, as_wide, _, known = rank(header)
        return not (uncommented and as_wide) and 2 * known <= sum(map(bool, header.names))

    likely = [header for header in candidates if current is None or not is_prose(header)]
    return max(likely, key=rank, default=current)


def _no_header(lines: list[str], source: str) -> InputError:
    if not any(map(str.strip, lines)):
        return InputError(f"{source} is empty")
    for number, line in enumerate(lines[:_HEADER_WITHIN], 1):
        if _headers(number, line):
            return InputError(f"{source} has no rows below its header")
    for number, line in reversed(list(enumerate(lines[:_HEADER_WITHIN], 1))):
        for _, cells in splits(_unmarked(line)):
            meanings = [name.meaning for name in map(interpret, cells) if name and name.meaning]
            if meanings and len(cells) > 1 and not columns.count_numbers(line):
                missing = (
                    "a measured quantity" if meanings[0] in VARIABLES else "an energy or angle"
                )
                unknown = ", ".join(repr(cell) for cell in cells if cell and not interpret(cell))
                hint = f" (not understood: {unknown[:100]})" * bool(unknown)
                return InputError(
                    f"{source}, line {number}: no column names {missing}{hint}; {FORMATS}"
                )
    return InputError(f"{source} has no header row that names its columns; {FORMATS}")


def read_layout(text: str, source: str) -> Layout:
    """Cut a file into sections. A new one begins wherever a comment or a header parts two rows."""
    text = re.sub(" {41,}", " " * 40, text)  # longer runs mean no more, and slow the patterns
    lines, layout = text.split("\n"), Layout()
    header: Header | None = None
    candidates: list[Header] = []  # since the last row, as are the comments
    comments: list[Comment] = []
    for number, line in enumerate(lines, 1):
        if not re.search(r"[^\W_]|%", _unmarked(line)):  # empty, or a ruled line
            continue
        known = candidates[-1] if candidates else header
        found = [] if _is_row(line) else _headers(number, line)
        if found or not known or not (_is_row(line) or _fills(line, known)):
            if not known and number > _HEADER_WITHIN:
                break
            candidates += found
            place = f"{source}, line {number}"
            units = _units_below(line, known, place) if known and not found else None
            comments.append(Comment(number, units) if units else _comment(number, line))
            continue
        if comments:
            header = _choose_header(candidates, lines, line, header)
            assert header is not None
            repeats = {one.line for one in candidates if one.names == header.names}
            comments = [
                Comment(one.line, columns.split_off_comment(one.text)[1])
                if one.line in repeats
                else one
                for one in comments
            ]
            table = Table(source, list(header.names), [], [], [], False)
            layout.sections.append(Section(header, [one for one in comments if one.text], table))
            candidates, comments = [], []
        section, is_last = layout.sections[-1], number == len(lines)
        cells, place = _cells(line, section.header), f"{source}, line {number}"
        width, delimiter = len(section.header.names), section.header.delimiter
        section.table.rows.append(columns.full_row(cells, width, delimiter, is_last, place))
        section.table.lines.append(number)
        section.table.unterminated = is_last
        section.table.add_comment(number, columns.split_off_comment(line)[1])
    if not layout.sections:
        raise _no_header(lines, source)
    layout.footer = comments
    return layout
