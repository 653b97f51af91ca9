"""From the text of a table to its data sets."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.points import BadPoint, BreakupMeasurement, Measurement, Reading
from hpcags.measurements.table.columns import Column, Columns, beam_of_cell
from hpcags.measurements.table.comments import Remark, read_comments
from hpcags.measurements.table.facts import Facts, unused_comments
from hpcags.measurements.table.names import VOCABULARY, family
from hpcags.measurements.table.rows import Rows
from hpcags.tables.columns import Comment, TextTable
from hpcags.tables.layout import read_layout

_Set = Measurement | BreakupMeasurement


def _by_reaction(table: TextTable, columns: Columns) -> Iterator[tuple[str, TextTable]]:
    """The rows of each beam that a column "reaction" names; without one, all rows under ""."""
    if columns.reaction is None:
        yield "", table
        return
    chosen: dict[str, list[int]] = {}
    for row, cell in enumerate(table.cells(columns.reaction)):
        if not (beam := beam_of_cell(cell)):
            raise table.error(row, f"the reaction {cell!r} is none of nd, pd and dp")
        chosen.setdefault(beam, []).append(row)
    for beam, indices in chosen.items():
        rows, lines = [table.rows[i] for i in indices], [table.lines[i] for i in indices]
        yield beam, replace(table, rows=rows, lines=lines, unterminated=False)


def _parts(
    table: TextTable, columns: Columns, facts: Facts, stem: str
) -> Iterator[tuple[Column, _Set]]:
    """The points of a section. Every error names a line: that of its row, or else the header's."""
    for beam, rows in _by_reaction(table, columns):
        try:
            yield from Rows(rows, columns, facts, stem, beam).sets()
        except BadPoint as error:
            raise rows.error(error.row, str(error)) from None
        except InputError as error:
            if str(error).startswith(f"{table.source}, line"):
                raise
            raise InputError(f"{columns.place}: {error}") from None


def _identity(data: _Set, column: Column, columns: Columns) -> tuple[Any, ...]:
    """What parts have in common that belong to one set: all but their points and remarks."""
    measures = family(column.name.meaning)
    alike = [other for other in columns.measured if family(other.name.meaning) == measures]
    shared = [value for value in vars(data).values() if isinstance(value, str | float)]
    return type(data), alike.index(column), *shared


def _joined(parts: list[_Set], more_notes: tuple[str, ...]) -> _Set:
    fields: dict[str, Any] = {}
    for name, value in vars(parts[0]).items():
        if isinstance(value, np.ndarray):
            fields[name] = np.concatenate([getattr(part, name) for part in parts])
        elif isinstance(value, tuple):
            fields[name] = (*dict.fromkeys(one for part in parts for one in getattr(part, name)),)
    fields["notes"] += more_notes
    return replace(parts[0], **fields)


def _said_only_below(footer: list[Remark], above: list[Remark]) -> list[Remark]:
    """The comments below the last row that hold for all rows, because nothing else says so."""
    elsewhere = {fact.key for remark in above for fact in remark.facts}
    return [one for one in footer if not elsewhere & {fact.key for fact in one.facts}]


def parse_table(text: str, source: str, stem: str) -> Reading:
    """The data sets of a table. `stem` is the file's name without its suffix."""
    (sections, below), facts = read_layout(text, source, VOCABULARY), Facts(source)
    by_section = [read_comments(section.comments) for section in sections]
    above = [remark for remarks in by_section for remark in remarks]
    footer = read_comments(below)
    by_section[0] = by_section[0] + _said_only_below(footer, above)
    parts: dict[tuple[Any, ...], list[_Set]] = {}
    after_rows: list[Comment] = []
    has_energy = set()
    for number, (section, remarks) in enumerate(zip(sections, by_section, strict=True)):
        table, facts.section = section.table, number
        table.refuse_points_among_commas()
        columns = Columns(table, f"{source}, line {section.header.line}")
        for remark in remarks:
            if number:
                facts.refuse_if_it_parts_data(remark, columns)
            facts.apply(remark, columns)
        after_rows += table.comments
        for column, data in _parts(table, columns, facts, stem):
            has_energy.add(data.e_lab is not None)
            if len(has_energy) > 1:
                raise table.error(0, "some rows have an energy, and others have none")
            if data.value.size:
                parts.setdefault(_identity(data, column, columns), []).append(data)
    if not parts:
        raise InputError(f"{source} holds no measured value")
    notes = unused_comments([*above, *footer], after_rows)
    sets = [_joined(some, notes) for some in parts.values()]
    breakup = [data for data in sets if isinstance(data, BreakupMeasurement)]
    return Reading([data for data in sets if isinstance(data, Measurement)], breakup)
