"""Signs that a potential table was cut short, where what is left still forms full grids."""

import re
from collections.abc import Sequence

import numpy as np

from hpcags.numerics.arrays import RealArray

_NEGLIGIBLE = 1e-12  # MeV fm³


def same_grid(first: RealArray, second: RealArray) -> bool:
    """Whether two grids agree but for the digits with which they were printed."""
    return first.size == second.size and np.allclose(first, second, rtol=1e-5, atol=0)


def is_part_of(axis: RealArray, other: RealArray) -> bool:
    """Whether a grid is the start or the end of a longer one, as after a cut between two rows."""
    size = axis.size
    return size < other.size and (same_grid(axis, other[:size]) or same_grid(axis, other[-size:]))


def is_cut_number(last: str, earlier: Sequence[str], size: float, nearby: float) -> bool:
    """Whether a file's last number lacks characters.

    It is compared in form with the cells before it, and in size with the largest of its neighbours
    on the grid, `nearby`. What escapes both comparisons has lost only its last few digits.
    """
    if last in earlier or max(size, nearby) < _NEGLIGIBLE:
        return False
    decimals, exponent = _shape(last)
    if exponent < 2 and 0.1 <= size < 10 and size > 100 * nearby:  # a bare mantissa
        return True
    earlier = [cell for cell in earlier if cell.strip("+-0.,")]
    shapes = {_shape(cell) for cell in earlier}
    if len(shapes) < 2:  # a fixed format
        return any((decimals, exponent) < shape for shape in shapes)
    if exponent:
        return exponent == 1 and {length for _, length in shapes} - {0} == {2}
    return all(length for _, length in shapes) or len(last) < min(map(len, earlier)) - 3


def _shape(cell: str) -> tuple[int, int]:
    """The lengths of the fraction and of the exponent."""
    mantissa, _, exponent = re.sub("[dq]", "e", cell.lower()).partition("e")
    return len(mantissa.lstrip("+-0123456789")), len(exponent.lstrip("+-"))
