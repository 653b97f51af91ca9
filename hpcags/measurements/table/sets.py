"""From the text of a table to its data sets."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hpcags.errors import InputError
from hpcags.measurements.points import BadPoint, DataSet, Reading
from hpcags.measurements.table.columns import Column, Columns, filled_down
from hpcags.measurements.table.comments import Remark, beams_in, read_comments
from hpcags.measurements.table.dialects import plain_table
from hpcags.measurements.table.doubts import unused_comments
from hpcags.measurements.table.facts import Facts
from hpcags.measurements.table.names import VOCABULARY, family
from hpcags.measurements.table.rows import Rows
from hpcags.tables.columns import Comment, TextTable
from hpcags.tables.layout import read_layout


def _by_reaction(table: TextTable, columns: Columns) -> Iterator[tuple[str, TextTable]]:
    """The rows of each reaction, or of "" without that column, apart for each detected nucleon."""
    reactions, detected = (
        [""] * len(table) if index is None else filled_down(table.cells(index))
        for index in (columns.reaction, columns.detected)
    )
    chosen: dict[tuple[str, str], list[int]] = {}
    for row, cell in enumerate(reactions):
        if columns.reaction is not None and len(beams_in(cell, alone=True)) != 1:
            raise table.error(row, f"the reaction {cell!r} is none of nd, pd and dp")
        chosen.setdefault((cell, detected[row]), []).append(row)
    if len(chosen) == 1:
        yield reactions[0], table
        return
    merged = {columns.detected, *(one.index for one in columns.used if one.may_be_merged)}
    cells = [table.cells(index) for index in range(len(table.names))]
    cells = [filled_down(one) if index in merged else one for index, one in enumerate(cells)]
    whole = ["\t".join(row) for row in zip(*cells, strict=True)]
    for (cell, _), indices in chosen.items():
        rows, lines = [whole[i] for i in indices], [table.lines[i] for i in indices]
        yield cell, replace(table, rows=rows, lines=lines, unterminated=False)


def _parts(
    table: TextTable, columns: Columns, facts: Facts, stem: str
) -> Iterator[tuple[Column, DataSet]]:
    """The points of a section. Every error names a line: that of its row, or else the header's."""
    for reaction, rows in _by_reaction(table, columns):
        try:
            for column in columns.measured:
                for data in Rows(rows, columns, column, facts, stem, reaction).sets():
                    yield column, data.select(np.isfinite(data.value))
        except BadPoint as error:
            raise rows.error(error.row, str(error)) from None
        except InputError as error:
            if str(error).startswith(f"{table.source}, line"):
                raise
            raise InputError(f"{columns.place}: {error}") from None


def _identity(data: DataSet, column: Column, columns: Columns) -> tuple[Any, ...]:
    """What parts have in common that belong to one set: all but their points and remarks."""
    kind = (family(column.name.meaning), column.name.energy)
    alike = [one for one in columns.measured if (family(one.name.meaning), one.name.energy) == kind]
    shared = [value for value in vars(data).values() if isinstance(value, str | float)]
    return (
        type(data),
        alike.index(column),
        data.left_out,
        getattr(data, "in_laboratory", 0),
        *shared,
    )


def _joined(parts: list[DataSet], more_notes: tuple[str, ...]) -> DataSet:
    fields: dict[str, Any] = {}
    for name, value in vars(parts[0]).items():
        if isinstance(value, np.ndarray):
            fields[name] = np.concatenate([getattr(part, name) for part in parts])
        elif name in ("given", "notes", "warnings"):
            fields[name] = (*dict.fromkeys(one for part in parts for one in getattr(part, name)),)
    fields["notes"] += more_notes
    return replace(parts[0], **fields)


def _said_only_below(footer: list[Remark], above: list[Remark]) -> list[Remark]:
    """The comments below the last row that hold for all rows, because nothing else says so."""
    elsewhere = {fact.key for remark in above for fact in remark.facts}
    return [one for one in footer if not elsewhere & {fact.key for fact in one.facts}]


def parse_table(text: str, source: str, stem: str) -> Reading:
    """The data sets of a table. `stem` is the file's name without its suffix."""
    (sections, below), facts = read_layout(plain_table(text), source, VOCABULARY), Facts(source)
    by_section = [read_comments(section.comments) for section in sections]
    above = [remark for remarks in by_section for remark in remarks]
    footer = read_comments(below)
    by_section[0] = by_section[0] + _said_only_below(footer, above)
    parts: dict[tuple[Any, ...], list[DataSet]] = {}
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
    return Reading().add(_joined(some, notes) for some in parts.values())
