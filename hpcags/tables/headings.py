"""A table of a force or of phase shifts: one header, and columns that are asked for by name.

Whatever it says beside its numbers is understood, or reported, or refused with its line.
"""

import logging
import re
from collections.abc import Callable, Collection, Mapping, Sequence

from hpcags.errors import InputError
from hpcags.tables.columns import Comment, TextTable, count_numbers
from hpcags.tables.layout import Vocabulary, read_layout
from hpcags.tables.units import UNITS, Heading, split_heading, words_of

Units = Mapping[str, float]  # each unit's size in the program's, which comes first

_SPELLINGS = str.maketrans("\u2212\u207b\u00b9\u00b2\u00b3\u00b7", "--123 ", "^*{}$\\")


def warn(message: str) -> None:
    """Tell the user, on stderr unless the logger "hpcags" is configured otherwise."""
    logging.getLogger("hpcags").warning(f"warning: {message}")


def plain(text: str) -> str:
    """In lower case, and with fm⁻¹, fm^-1, fm**(-1) and fm$^{-1}$ all as fm-1."""
    return re.sub(r"\((-?\d)\)", r"\1", text.lower().translate(_SPELLINGS))


def parse_columns(
    text: str,
    source: str,
    required: Sequence[str | tuple[str, ...]],
    proper_name: Callable[[str], str | None] = lambda _: None,
    units_of: Callable[[str], Units | None] = lambda _: None,
) -> TextTable:
    """The table whose header has the required names, of which a tuple means any one.

    `proper_name` gives the column that a heading stands for, from its letters and digits in lower
    case and without its unit. `units_of` gives the units that such a column may have.
    """
    groups = [(entry,) if isinstance(entry, str) else entry for entry in required]
    needed = {f"the column {' or '.join(group)}": {*map(str.lower, group)} for group in groups}
    names = {name for group in needed.values() for name in group}

    def interpret(title: str) -> Heading | None:
        if title.lower() in names:
            return Heading(title.lower())
        heading, words = split_heading(title) or (Heading(""), [])
        name = "".join(words) + heading.frame
        known = proper_name(name) or (name if name in names else "")
        return heading._replace(meaning=known) if known else None

    demands = {what: group.__contains__ for what, group in needed.items()}
    sections, footer = read_layout(text, source, Vocabulary(interpret, demands))
    header, above, table = sections[0]
    bare, headings = [title.lower() for title in header.names], [*map(interpret, header.names)]
    table.names = [  # "V" goes before "V (MeV)"
        heading.meaning if heading and heading.meaning not in bare else title
        for title, heading in zip(bare, headings, strict=True)
    ]
    for other, comments, more in sections[1:]:
        if [title.lower() for title in other.names] != bare:
            raise InputError(f"{source}, line {other.line}: a second header, with other columns")
        table.rows += more.rows
        table.lines += more.lines
        table.comments += [*comments, *more.comments]
        table.unterminated = more.unterminated
    for line, words, _, marked in [*(c for one in sections[1:] for c in one.comments), *footer]:
        if not marked and (count_numbers(words) or line == text.count("\n") + 1):
            raise InputError(f"{source}, line {line}: no whole row; the file may be truncated")
    table.comments = sorted([*above, *table.comments, *footer])
    table.refuse_points_among_commas()
    stated = {name: h.unit for name, h in zip(table.names, headings, strict=True) if h and h.unit}
    _set_units(table, header.line, stated, units_of)
    table.comments = [one for one in table.comments if not _is_row_of_units(table, one, units_of)]
    return table


def _is_row_of_units(
    table: TextTable, comment: Comment, units_of: Callable[[str], Units | None]
) -> bool:
    """Whether a line holds units alone. They go in turn to the columns that have any."""
    words = [word for word in words_of(comment.text) if word not in ("unit", "units", "1")]
    if not words or not {*words} <= UNITS.keys():
        return False
    units = [UNITS[word] for word in words]
    defaults = {name: next(iter(known)) for name in table.names if (known := units_of(name))}
    if len(units) == len(defaults):
        _set_units(table, comment.line, dict(zip(defaults, units, strict=True)), units_of)
    elif not {*units} <= {*defaults.values()}:
        place = f"{table.source}, line {comment.line}"
        raise InputError(f"{place}: cannot tell which column has which unit")
    return True


def _set_units(
    table: TextTable, line: int, stated: dict[str, str], units_of: Callable[[str], Units | None]
) -> None:
    place = f"{table.source}, line {line}"
    for name, unit in stated.items():
        if (known := units_of(name)) and unit not in known:
            raise InputError(f'{place}: {name} cannot be in "({unit})"; use {" or ".join(known)}')
        if known and table.scales.setdefault(name, known[unit]) != known[unit]:
            raise InputError(f"{place}: {name} was given another unit above")


def report_comments(table: TextTable, pattern: str, remark: str) -> None:
    """Warn of the first comment in whose `plain` text the pattern is found."""
    for line, text, *_ in table.comments:
        if re.search(pattern, plain(text)):
            place = f"{table.source}, line {line}"
            return warn(f'{place}: the comment "{text[:80]}" is not used; {remark}')


def report_units(table: TextTable, name: str, pattern: str, unit: str) -> None:
    """Warn of a comment on other units, unless the column itself states its unit."""
    if name.lower() not in table.scales:
        advice = f"Any other unit belongs in the header, as {name} (UNIT)"
        report_comments(table, pattern, f"{name} is read in {unit}. {advice}")


def report_other_columns(table: TextTable, used: Collection[str], hint: str = "") -> None:
    """Warn of the columns that are left out. One without a name may be empty, or count rows."""
    for index, name in enumerate(table.names):
        if name and name not in used:
            warn(f'{table.source}: the column "{name}" is left out{hint}')
        elif not name and any(cells := table.cells(index)) and not all(map(str.isdigit, cells)):
            warn(f"{table.source}: column {index + 1} has no name and is left out")
