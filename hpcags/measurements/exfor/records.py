"""The layout of an EXFOR entry: records of six fields, each 11 characters wide."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from hpcags.errors import InputError
from hpcags.numerics.arrays import RealArray
from hpcags.tables.text import parse_number

_WIDTH, _FIELDS = 11, 6
_SUBENTRY = re.compile(r"^SUBENT +(\w{5})(\d{3})\b", re.MULTILINE)
_CUMULATIVE = ("ERR-ANALYS", "STATUS", "COMMENT")  # a subentry adds to what the first one says
_PROSE = ("ERR-ANALYS", "COMMENT", "CRITIQUE", "MISC-COL", "EN-SEC")
_Record = tuple[int, str]  # line number, and the first 66 characters


class Column(NamedTuple):
    """A field of a COMMON or DATA section; NaN stands for a blank."""

    heading: str
    pointer: str  # ties it to one of several reactions; blank if it holds for all
    unit: str
    values: RealArray
    earlier: "Column | None" = None  # one with the same heading, perhaps in another unit


@dataclass
class Subentry:
    """One data set, with what it inherits from the first subentry of its entry."""

    name: str  # such as "21845.002"
    keywords: dict[tuple[str, str], str] = field(default_factory=dict)  # by (keyword, pointer)
    columns: list[Column] = field(default_factory=list)
    rows: int = 0

    def text(self, keyword: str, pointer: str = "") -> str:
        """What a keyword says for all reactions, followed by what it says for one pointer."""
        return "".join(
            self.keywords.get((keyword, one), "") for one in dict.fromkeys(("", pointer))
        )


def is_exfor(text: str) -> bool:
    """Whether the text holds an EXFOR subentry."""
    return _SUBENTRY.search(text.upper()) is not None


def _keywords(records: list[_Record]) -> dict[tuple[str, str], str]:
    keywords: dict[tuple[str, str], str] = {}
    keyword = pointer = ""
    for _, record in records:
        if record[:_WIDTH].strip():
            keyword, pointer = record[:10].strip().upper() or keyword, record[10].strip()
        joint = " " if keyword in _PROSE else ""  # a code may go on in the next record
        text = keywords.get((keyword, pointer), "") + joint + record[_WIDTH:].strip()
        keywords[keyword, pointer] = text.lstrip()
    return keywords


def _number(cell: str, line: int, source: str) -> float:
    """Blanks may precede the exponent, and its E may be left out: "1.505  -02"."""
    if not cell.strip():
        return np.nan
    joined = re.sub(r"\s*([eEdD]?)\s*([+-])\s*", r"\1\2", cell.strip())
    try:
        return parse_number(re.sub(r"(?<=[\d.])\s*(?:[eE]\s*|(?=[+-]))", "e", joined))
    except ValueError:
        raise InputError(
            f"{source}, line {line}: {cell.strip()!r} is not a number; "
            "an EXFOR entry must keep its columns of 11 characters"
        ) from None


def _columns(opening: _Record, records: list[_Record], source: str) -> list[Column]:
    """A COMMON or DATA section. With more than six fields, each row takes several records."""
    counts = re.findall(r"\d+", opening[1])
    count = int(counts[0]) if counts else 0
    span = -(-count // _FIELDS)
    if span == 1:
        records = [record for record in records if record[1].strip()]
    if span == 0 or len(records) % span or len(records) < 3 * span:
        raise InputError(f"{source}, line {opening[0]}: this section's table is incomplete")
    cells = [
        (line, record[start : start + _WIDTH])
        for line, record in records
        for start in range(0, _FIELDS * _WIDTH, _WIDTH)
    ]
    columns = []
    for index in range(count):
        (_, heading), (_, unit), *numbers = cells[index :: span * _FIELDS]
        values = np.array([_number(cell, line, source) for line, cell in numbers])
        columns.append(
            Column(heading[:10].strip().upper(), heading[10].strip(), unit.strip().upper(), values)
        )
    return columns


def _sections(records: list[_Record], source: str) -> Iterator[tuple[str, _Record, list[_Record]]]:
    """The BIB, COMMON and DATA sections of a subentry: name, opening record and content."""
    remaining = iter(records)
    for opening in remaining:
        name = opening[1][:10].strip().upper()
        if name == "ENDSUBENT":
            return
        if name in ("BIB", "COMMON", "DATA"):
            content: list[_Record] = []
            for record in remaining:
                if record[1].upper().startswith(f"END{name}"):
                    yield name, opening, content
                    break
                content.append(record)
    raise InputError(
        f"{source}, line {records[0][0]}: this subentry does not end; the file may be truncated"
    )


def read_subentries(text: str, source: str) -> Iterator[Subentry]:
    """The subentries of one entry or of several in a row. A deleted one has no rows."""
    width = _FIELDS * _WIDTH
    lines = [line.expandtabs()[:width].ljust(width) for line in text.split("\n")]
    records = list(enumerate(lines, 1))
    starts = {
        index: match for index, line in enumerate(lines) if (match := _SUBENTRY.match(line.upper()))
    }
    first_subentries: dict[str, Subentry] = {}
    for start, end in pairwise([*starts, len(lines)]):
        entry, number = starts[start].groups()
        shared = first_subentries.get(entry, Subentry(""))
        subentry = Subentry(f"{entry}.{number}", dict(shared.keywords), list(shared.columns))
        # A deleted subentry is its first record alone, and the entry goes on after it.
        following = next((line for line in islice(lines, start + 1, None) if line.strip()), "")
        deleted = following.upper().startswith(("SUBENT", "NOSUBENT", "ENDENTRY"))
        for name, opening, content in () if deleted else _sections(records[start:end], source):
            if name == "BIB":
                for key, words in _keywords(content).items():
                    inherited = subentry.keywords.get(key, "") if key[0] in _CUMULATIVE else ""
                    subentry.keywords[key] = f"{inherited}\n{words}".lstrip()
                continue
            columns = _columns(opening, content, source)
            if name == "DATA":
                subentry.rows = len(columns[0].values)
            elif len(columns[0].values) != 1:
                raise InputError(f"{source}, line {opening[0]}: COMMON has more than one row")
            subentry.columns += columns
        if number == "001":
            first_subentries[entry] = subentry
        if subentry.rows or number != "001":
            yield subentry
