"""One array for each block, of differing shapes, in two HDF5 datasets.

Creating a dataset is slow, so the arrays lie end to end in `values`, in C order, and row b of
`index` holds the start and then the shape of the array of block b.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import h5py
import numpy as np
from numpy.typing import DTypeLike

from hpcags.numerics.arrays import Array


def _write_index(group: h5py.Group, shapes: Sequence[Sequence[int]]) -> int:
    ends = np.cumsum([0, *(math.prod(shape) for shape in shapes)])
    group["index"] = np.column_stack([ends[:-1], np.array(shapes, dtype=np.int64)])
    return int(ends[-1])


def write_ragged(group: h5py.Group, arrays: Sequence[Array]) -> None:
    """Store arrays of one type and one number of dimensions."""
    _write_index(group, [array.shape for array in arrays])
    group["values"] = np.concatenate([array.ravel() for array in arrays])


def read_ragged(group: h5py.Group) -> list[Array]:
    """The arrays of all blocks."""
    values = group["values"][()]
    index = group["index"][()].tolist()
    return [values[start : start + math.prod(shape)].reshape(shape) for start, *shape in index]


def reserve_ragged(group: h5py.Group, shapes: Sequence[Sequence[int]], dtype: DTypeLike) -> None:
    """Give the arrays their place in the file now, so that filling it changes no metadata."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    group.create_dataset("values", (_write_index(group, shapes),), dtype, dcpl=properties)


def fill_rows(values: h5py.Dataset, start: int, rows: range, array: Array) -> None:
    """Write some rows of the reserved array that begins at `start`; not collective."""
    if array.size == 0:
        return
    width = array[0].size
    first = start + rows.start * width
    if rows.step == 1:
        values[first : first + array.size] = array.ravel()
    else:
        values[h5py.MultiBlockSlice(first, rows.step * width, len(rows), width)] = array.ravel()
