"""One array for each block, of differing shapes, in two HDF5 datasets.

Creating a dataset is slow, so the arrays lie end to end in `values`, in C order, and row b of
`index` holds the start and then the shape of the array of block b. The *large arrays*, which are
nearly all of a file, also have `checksums`, one for each block, and are written last.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import h5py
import numpy as np

from hpcags.numerics.arrays import Array
from hpcags.results.checksums import ChecksumError, Piece, checksum
from hpcags.results.errors import VARIANT_GROUPS

LARGE_ARRAYS: dict[str, np.dtype[Any]] = {  # below the group of an energy
    "solution/rows": np.dtype(np.complex64),
    "breakup/amplitude": np.dtype(np.complex128),
    **{f"{group}/breakup/amplitude": np.dtype(np.complex128) for group in VARIANT_GROUPS.values()},
}


def _index(shapes: Sequence[Sequence[int]]) -> Array:
    ends = np.cumsum([0, *(math.prod(shape) for shape in shapes)])
    return np.column_stack([ends[:-1], np.array(shapes, dtype=np.int64)])


def ragged_contents(name: str, arrays: Sequence[Array]) -> dict[str, Array]:
    """The datasets of the group `name`, for arrays of one type and one number of dimensions."""
    return {
        f"{name}/index": _index([array.shape for array in arrays]),
        f"{name}/values": np.concatenate([array.ravel() for array in arrays]),
    }


def large_contents(
    name: str, shapes: Sequence[Sequence[int]], checksums: Sequence[int]
) -> dict[str, Array]:
    """The datasets of a large array but its values."""
    return {f"{name}/index": _index(shapes), f"{name}/checksums": np.array(checksums, np.uint32)}


@cache
def _stored_type(name: str) -> h5py.h5t.TypeID:
    return h5py.h5t.py_create(LARGE_ARRAYS[name], logical=True)


def reserve_values(
    energy: h5py.Group, name: str, contents: Mapping[str, Array]
) -> list[tuple[int, Piece]]:
    """Give a large array's values their place in the file, so that filling it changes no metadata.

    `contents` has its other datasets. For each block it returns the start in `values`, and the
    bytes that belong there. One rank does this for all energies, hence h5py's quick low level.
    """
    spans = [(start, math.prod(shape)) for start, *shape in contents[f"{name}/index"].tolist()]
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    properties.set_obj_track_times(False)
    space, path = h5py.h5s.create_simple((sum(spans[-1]),)), f"{name}/values".encode()
    values = h5py.h5d.create(energy.id, path, _stored_type(name), space, dcpl=properties)
    offset, size = values.get_offset() or 0, LARGE_ARRAYS[name].itemsize
    checksums = contents[f"{name}/checksums"].tolist()
    return [
        (start, Piece(offset + start * size, count * size, expected))
        for (start, count), expected in zip(spans, checksums, strict=True)
    ]


def read_ragged(group: h5py.Group, blocks: slice = slice(None)) -> list[Array]:
    """The arrays of consecutive blocks, by default of all, checked if they have checksums."""
    index = group["index"][blocks].tolist()
    first, last = index[0][0], index[-1][0] + math.prod(index[-1][1:])
    values = group["values"][first:last]
    arrays = [values[start - first :][: math.prod(shape)].reshape(shape) for start, *shape in index]
    if "checksums" in group and list(map(checksum, arrays)) != group["checksums"][blocks].tolist():
        raise ChecksumError(f"{group.name} does not match its checksums")
    return arrays
