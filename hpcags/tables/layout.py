"""Sort the lines of a table into headers, rows and comments. None is dropped."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from hpcags.errors import InputError
from hpcags.tables import columns
from hpcags.tables.columns import BLANKS, COMMENT_MARK, DELIMITERS, Comment, TextTable
from hpcags.tables.units import Heading, interpret_unit, words_of

_HEADER_WITHIN, _LONGEST_HEADER = 5000, 20_000  # lines, and characters
_SPECIAL = re.compile(r"""["'#!%±(/=\\vV]""")  # which no row of plain numbers has
_ARGUMENTS = re.compile(r"(?<=\w)\((?:r|p[f']? ?[,;] ?pi?)\)")  # of V(r) and V(pf, pi)
_PLUS_MINUS = re.compile(r" *(?:±|\+/?[-−]|\\pm) *")
_SIGN_BEFORE_ERROR = re.compile(r" (?:±|\+/?-) +(?=(?:err|unc|d|δ|stat))", re.IGNORECASE)
_BRACKETED_ERROR = re.compile(r"(?<=\d) +(?=\([\d.,]+\))")
_BRACKETED = re.compile(r"(?:\([^()]*\)|\[[^][]*\]|\S)+")
_ENERGY_TITLE = re.compile(r"\s*[\d.]+\s*[kmg]?ev\b(?![\s,;]*[-+\d.])", re.IGNORECASE)


class Vocabulary(NamedTuple):
    """The headings of one kind of table."""

    interpret: Callable[[str], Heading | None]  # None for one that is not understood
    required: Mapping[str, Callable[[str], bool]]  # what a header needs, and the meanings that do
    without_per_cent: tuple[str, ...] = ()  # meanings whose unit is never %
    advice: str = ""  # ends the message if there is no header

    def missing(self, cells: list[str]) -> list[str]:
        """What some headings lack to be a header."""
        meanings = [one.meaning for one in map(self.interpret, cells) if one and not one.is_error]
        return [what for what, serves in self.required.items() if not any(map(serves, meanings))]


class Header(NamedTuple):
    """The names of the columns, as they are written, and what separates them."""

    line: int
    delimiter: str
    names: tuple[str, ...]
    headings: tuple[Heading | None, ...]


class Section(NamedTuple):
    """Rows that follow each other, with their header and the comments since the last row."""

    header: Header
    comments: list[Comment]
    table: TextTable  # its comments are those at the ends of rows


def _unmarked(line: str) -> str:
    mark = COMMENT_MARK.match(line)
    return line[mark.end() :] if mark else line


def _comment(number: int, line: str) -> Comment:
    text = _unmarked(line)
    # Empty cells count in a row of units, so its separators stay.
    only_units = all(map(interpret_unit, re.split("[,;\t]", text)))
    stripped = text.strip(" ") if only_units else columns.comment_text(line)
    return Comment(number, stripped, len(text) - len(text.lstrip()), text != line)


def splits(text: str) -> list[tuple[str, list[str]]]:
    """The ways to cut a header or a row of units into cells, each with its delimiter."""
    found = [(each, columns.split_line(text, each)) for each in DELIMITERS if each in text]
    joined: list[str] = []  # "theta c.m. (deg)" is one name
    for word in _BRACKETED.findall(text):
        attached = re.match(r"[([/]|fm\W*3|[x×](?:10|$)|10[0^]", word) or (
            interpret_unit(word) and words_of(word)
        )
        if joined and (attached or joined[-1].endswith("/")):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    found += [(BLANKS, re.split(r"\s\s+", text.strip())), (BLANKS, joined)]
    return [*found, (BLANKS, _BRACKETED.findall(text))]


def _header_cells(line: str) -> list[tuple[str, list[str]]]:
    text = columns.split_off_comment(_unmarked(line))[0] if len(line) < _LONGEST_HEADER else ""
    return splits(_ARGUMENTS.sub("", _SIGN_BEFORE_ERROR.sub(" ", text)))


def _headers(number: int, line: str, vocabulary: Vocabulary) -> list[Header]:
    """The readings of a line in which it has all the required columns."""
    return [
        Header(number, delimiter, tuple(cells), tuple(map(vocabulary.interpret, cells)))
        for delimiter, cells in _header_cells(line)
        if "=" not in cells and not vocabulary.missing(cells)
    ]


def _cells(line: str, header: Header) -> list[str]:
    """The cells of a row. "0.03 +- 0.01" is one cell, or two if the header has room for them."""
    line = re.sub(r" ?\(stat\.?\)(.*?) ?\(syst?\.?\)", r"\1", line)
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
        follower = header.headings[index + 1]
        if follower and follower.is_error and re.search("[±(]", cells[index]):
            value, *errors = cells[index].split("±")  # one error stays in its value's cell
            cells[index : index + 1] = [value, *errors] if errors[1:] else [cells[index], ""]
        index += 1
    return cells


def _is_row(line: str) -> bool:
    """Whether a line holds data, rather than a title or units."""
    if COMMENT_MARK.match(line) or _ENERGY_TITLE.match(line):
        return False
    in_headings = r"(?<=[m^*])\(-?\d\)|[\d.]+ ?[Mk]eV|[x×] ?10+\b"
    text = re.sub(rf"{in_headings}|[±()%]|\+/?-", " ", columns.split_off_comment(line)[0])
    words = columns.WORD.findall(text)
    if all(word == "1" or not columns.count_numbers(word) for word in words):
        return "1" in words and not any(u and u.unit for u in map(interpret_unit, words))
    mostly_numbers = columns.count_numbers(text) >= max(2, len(words) / 3)
    return bool(columns.count_numbers(words[0])) or ("=" not in text and mostly_numbers)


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


def _units_below(line: str, header: Header, place: str, vocabulary: Vocabulary) -> str | None:
    """A line with a cell for each column, if it holds units; those of unknown columns are blanked.

    It may begin with the % of its first column, which would otherwise mark a comment.
    """
    cells = columns.split_line(line, header.delimiter)
    names, units = header.headings, list(map(interpret_unit, cells))
    if len(cells) != len(names) or not any(unit and unit.unit for unit in units):
        return None
    first = cells[0] == "%" and names[0]
    takes_per_cent = first and first.meaning not in vocabulary.without_per_cent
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
    candidates: list[Header], above: list[Comment], row: str, current: Header | None
) -> Header | None:
    """The header of `row`: a line that is no comment if there is one, and one as wide as the row.

    Prose can hold the names too, so it takes more for a line to replace the current header.
    """
    unmarked = {comment.line for comment in above if not comment.marked}

    def rank(header: Header) -> tuple[bool, bool, int, int]:
        as_wide = len(_cells(row, header)) == len(header.names)
        known = sum(heading is not None for heading in header.headings)
        return header.line in unmarked, as_wide, header.line, known

    def is_prose(header: Header) -> bool:
        uncommented, as_wide, _, known = rank(header)
        return not (uncommented and as_wide) and 2 * known <= sum(map(bool, header.names))

    likely = [header for header in candidates if current is None or not is_prose(header)]
    return max(likely, key=rank, default=current)


def _no_header(lines: list[Comment], source: str, vocabulary: Vocabulary) -> InputError:
    """The complaint about the line that comes nearest to a header."""
    readings = [
        (vocabulary.missing(cells), one.marked, -one.line, cells)
        for one in lines
        for _, cells in _header_cells(one.text)
        if len(cells) > 1 or not one.marked
    ]
    if not readings:
        return InputError(f"{source} is empty")
    missing, _, line, cells = min(readings, key=lambda one: (len(one[0]), *one[1:3]))
    if not missing:
        return InputError(f"{source} has no rows below its header")
    lacking = re.sub("the column (.*), the column", r"the columns \1,", ", ".join(missing))
    lacking = lacking.replace(", the column", ",")
    if len(missing) == len(vocabulary.required):
        return InputError(f"{source} has no header row that names {lacking}{vocabulary.advice}")
    unknown = ", ".join(repr(cell) for cell in cells if cell and not vocabulary.interpret(cell))
    hint = f" (not understood: {unknown[:100]})" if unknown else ""
    return InputError(
        f"{source}, line {-line}: the header lacks {lacking}{hint}{vocabulary.advice}"
    )


def _lines(text: str) -> Iterator[str]:
    """In pieces, so that a huge file without a header is refused before all of it is split."""
    start = 0
    while (end := text.find("\n", start + 2**20)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _plain_row(line: str, header: Header, previous: str) -> str | None:
    """The cells joined by tabs, if a line is evidently a row. Most of a large table's are."""
    if header.delimiter == BLANKS:
        row = "\t".join(line.split())
    else:
        row = line.replace(header.delimiter, "\t").strip(" ")
    if row.count("\t") != len(header.names) - 1 or not row[-1].isdigit() or _SPECIAL.search(line):
        return None
    tabbed = "\t" in line and header.delimiter not in "\t "
    return row if row[:2] == previous[:2] and not tabbed and "+-" not in line else None


def read_layout(
    text: str, source: str, vocabulary: Vocabulary
) -> tuple[list[Section], list[Comment]]:
    """The sections of a file, and the comments below the last.

    A new section begins wherever a comment or a header parts two rows.
    """
    sections: list[Section] = []
    header: Header | None = None
    candidates: list[Header] = []  # since the last row, as are the comments
    comments: list[Comment] = []
    table, last_line = TextTable(source, []), text.count("\n") + 1
    for number, line in enumerate(_lines(text), 1):
        if header and not comments and (row := _plain_row(line, header, table.rows[-1])):
            table.rows.append(row)
            table.lines.append(number)
            continue
        known = candidates[-1] if candidates else header
        if not known and (number > _HEADER_WITHIN or len(line) > 10 * _LONGEST_HEADER):
            comments.append(Comment(number, "...", marked=False))
            break
        line = re.sub(" {41,}", " " * 40, line)  # longer runs mean no more, and slow the patterns
        if not re.search(r"[^\W_]|%", _unmarked(line)):  # empty, or a ruled line
            continue
        place, is_row = f"{source}, line {number}", _is_row(line)
        found = [] if is_row else _headers(number, line, vocabulary)
        if found or not known or not (is_row or _fills(line, known)):
            candidates += found
            units = _units_below(line, known, place, vocabulary) if known and not found else None
            comments.append(Comment(number, units) if units else _comment(number, line))
            continue
        if comments:
            header = _choose_header(candidates, comments, line, header)
            assert header is not None
            repeats = {one.line for one in candidates if one.names == header.names}
            comments = [
                Comment(one.line, columns.split_off_comment(one.text)[1])
                if one.line in repeats
                else one
                for one in comments
            ]
            table = TextTable(source, list(header.names))
            sections.append(Section(header, [one for one in comments if one.text], table))
            candidates, comments = [], []
        assert header is not None
        cells, width = _cells(line, header), len(header.names)
        row = columns.full_row(cells, width, header.delimiter, number == last_line, place)
        table.rows.append(row)
        table.lines.append(number)
        if remark := columns.split_off_comment(line)[1]:
            table.comments.append(Comment(number, remark))
    if not sections:
        raise _no_header(comments, source, vocabulary)
    table.unterminated = table.lines[-1] == last_line
    return sections, comments
