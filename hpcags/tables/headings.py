"""What a table of a force or of phase shifts says beside its numbers: names, units and comments.

Each is understood, or reported, or refused with its line.
"""

import logging
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray
from hpcags.tables.columns import Required, Table, comment_text, parse_columns

Units = Mapping[str, float]  # each unit's size in the program's, which comes first

_HEAD = 5000  # lines
_PADDING = " \t,;|\"'()[]"
_SPELLINGS = str.maketrans("\u2212\u207b\u00b9\u00b2\u00b3\u00b7", "--123 ", "^*{}$\\")
_UNIT = (
    r"(?:1/)?(?:[kmg]?ev ?fm ?3|(?:[kmg]?ev(?:/c)?|fm)(?:-?[123])?)"
    r"|deg(?:rees?|\.)?|°|rad(?:ians?)?"
)
_BRACKETS = r"\[[^][]*\]|\((?:[^()]|\([^()]*\))*\)"
# A name, then perhaps its arguments as in V(r), then perhaps a unit.
_HEADING = re.compile(
    rf"""(?P<name>(?:(?!_(?:{_UNIT})\b)[^\s,;|"'#!%(\[/])+)(?:\((?:r|p[f']? ?[,;] ?pi?)\))?"""
    rf"(?: *(?P<bracket>{_BRACKETS})"
    rf"|(?:[/_]| in )(?P<suffix>(?:MeV[ _*]?fm|{_UNIT})(?:\^?-?\d)?)(?!\w))?",
    re.IGNORECASE,
)


def warn(message: str) -> None:
    """Tell the user, on stderr unless the logger "hpcags" is configured otherwise."""
    logging.getLogger("hpcags").warning(f"warning: {message}")


def plain(text: str) -> str:
    """In lower case, and with fm⁻¹, fm^-1, fm**(-1) and fm$^{-1}$ all as fm-1."""
    return re.sub(r"\((-?\d)\)", r"\1", text.lower().translate(_SPELLINGS))


def _unit(text: str) -> str:
    """One spelling of a unit."""
    unit = re.sub(r"^in |[][()\s._]", "", plain(text).strip("([ "))
    unit = re.sub(r"^1/([a-z]+)(\d?)$", lambda match: f"{match[1]}-{match[2] or 1}", unit)
    return "deg" if unit.startswith(("deg", "°")) else "rad" if unit.startswith("rad") else unit


def _is_row_of_units(line: str) -> bool:
    text = re.sub(r"^units?\b:?", "", plain(comment_text(line)))
    rest, count = re.subn(_UNIT, "", text)
    return count > 0 and not rest.strip("-1" + _PADDING)


@dataclass
class HeadedTable:
    """A table whose columns have their proper names, with the sizes of the units that it states."""

    table: Table
    scales: dict[str, float]

    def numbers(self, name: str, allow_empty: bool = False) -> RealArray:
        """A column in the program's units."""
        return self.table.numbers(name, allow_empty) * self.scales.get(name.lower(), 1)

    def comments(self) -> Iterable[tuple[str, str]]:
        """The file and line of each comment, for a message, and its text."""
        for line, text in zip(self.table.comment_lines, self.table.comments, strict=True):
            yield f"{self.table.source}, line {line}", text

    def report_comments(self, pattern: str, remark: str) -> None:
        """Warn of the first comment in whose `plain` text the pattern is found."""
        for place, text in self.comments():
            if re.search(pattern, plain(text)):
                return warn(f'{place}: the comment "{text[:80]}" is not used; {remark}')

    def report_units(self, name: str, pattern: str, unit: str) -> None:
        """Warn of a comment on other units, unless the column itself states its unit."""
        if name.lower() not in self.scales:
            self.report_comments(
                pattern,
                f"{name} is read in {unit}. Any other unit belongs in the header, as {name} (UNIT)",
            )

    def report_other_columns(self, used: Collection[str], hint: str = "") -> None:
        """Warn of the columns that are left out. One without a name may be empty, or count rows."""
        for index, name in enumerate(self.table.names):
            if name and name not in used:
                warn(f'{self.table.source}: the column "{name}" is left out{hint}')
            elif not name:
                cells = [row.split("\t")[index].strip() for row in self.table.rows]
                if any(cells) and not all(map(str.isdigit, cells)):
                    warn(f"{self.table.source}: column {index + 1} has no name and is left out")


def parse_headed(
    text: str,
    source: str,
    required: Required,
    proper_name: Callable[[str], str],
    units_of: Callable[[str], Units | None],
) -> HeadedTable:
    """Like `parse_columns`, for headings that may carry units, and with a row of units.

    `proper_name` turns a heading in lower case into its column's name. `units_of` gives the units
    that such a column may have, in the spelling of `plain` and without blanks, or else None.
    """
    lines = text.split("\n", _HEAD)
    choices = [{entry} if isinstance(entry, str) else {*entry} for entry in required]
    stated: dict[int, dict[str, str]] = {}
    originals, unit_rows = {}, {}
    for index, line in enumerate(lines[:_HEAD]):
        if "-" in line and not line.strip("-" + _PADDING):  # a rule, or a row that names no unit
            lines[index] = ""
        if not re.search("[a-df-z°]", re.sub("np|nn|pp", "", line.lower())):
            continue  # numbers
        renamed, units_stated = _rename(line, proper_name)
        if all(units_stated.keys() & {*map(str.lower, each)} for each in choices):
            lines[index], stated[index + 1] = renamed, units_stated
            originals[index + 1] = comment_text(line)
        elif _is_row_of_units(line):
            unit_rows[index + 1], lines[index] = comment_text(line), ""
    table = parse_columns("\n".join(lines), source, required)
    headed = HeadedTable(table, {})
    for place, number in enumerate(table.comment_lines):  # prose that looked like a header
        if number in originals and number < table.lines[0]:
            table.comments[place] = originals[number]
            stated.pop(number, None)
    with_units = {name: units for name in table.names if (units := units_of(name))}
    for number, row in unit_rows.items():
        words = re.findall(_UNIT, plain(row))
        if len(words) == len(with_units):
            stated[number] = dict(zip(with_units, words, strict=True))
        elif not {*map(_unit, words)} <= {next(iter(units)) for units in with_units.values()}:
            raise InputError(f"{source}, line {number}: cannot tell which column has which unit")
    for number, by_name in sorted(stated.items()):
        for name, units in with_units.items():
            if word := by_name.get(name):
                _set_unit(headed, name, word, units, f"{source}, line {number}")
    return headed


def _rename(line: str, proper_name: Callable[[str], str]) -> tuple[str, dict[str, str]]:
    """A line that may be the header, with proper names and no units; and the unit of each name."""
    bare = {match[0].lower() for match in _HEADING.finditer(line)}
    units: dict[str, str] = {}

    def rename(match: re.Match[str]) -> str:
        name = proper_name(match["name"].lower())
        if name in bare and name != match[0].lower():  # such as "V (old)" beside "V"
            return match[0]
        units[name] = match["bracket"] or match["suffix"] or ""
        return name

    return _HEADING.sub(rename, line), units


def _set_unit(headed: HeadedTable, name: str, word: str, units: Units, place: str) -> None:
    if _unit(word) not in units:
        raise InputError(f'{place}: {name} cannot be in "{word}"; use {" or ".join(units)}')
    if headed.scales.setdefault(name, units[_unit(word)]) != units[_unit(word)]:
        raise InputError(f"{place}: {name} was given another unit above")
