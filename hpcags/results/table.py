"""Columns of numbers that print as a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hpcags.numerics.arrays import Array

_MOST_ROWS = 40  # that are printed
_WIDTH = 100


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lines with each column set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if np.isnan(value) else f"{value + 0.0:.6g}"
    return str(value)


class Table(dict[str, Array]):
    """A dict of equally long NumPy arrays, by the column's name. NaN stands for an empty cell.

    `pandas.DataFrame(table)` takes it as it is. A long table prints its first and last rows, and
    a wide one is continued below.
    """

    def __init__(self, columns: Mapping[str, Any], title: str = "") -> None:
        super().__init__({name: np.asarray(column) for name, column in columns.items()})
        self.title = title

    def __repr__(self) -> str:
        length = max(map(len, self.values()), default=0)
        parts: list[list[list[str]]] = []
        used = _WIDTH
        for name, column in self.items():
            cells = [_cell(value) for value in column[:_MOST_ROWS].tolist()]
            if length > _MOST_ROWS:
                cells = [*cells[:10], "...", *map(_cell, column[-10:].tolist())]
            width = max(map(len, [name, *cells])) + 2
            if used + width > _WIDTH:
                parts.append([])
                used = 0
            parts[-1].append([name, *cells])
            used += width
        texts = ["\n".join(aligned(list(zip(*part, strict=True)))) for part in parts]
        return f"{self.title or 'table'} ({length} rows)\n" + "\n\n".join(texts)
