"""Comparing a result with measured data."""

import os

from hpcags.errors import InputError
from hpcags.measurements.comparison import Comparison, compare_set
from hpcags.measurements.matching import TOLERANCE
from hpcags.measurements.reader import Paths, read_data
from hpcags.results.reader import read_result
from hpcags.results.result import Result


def compare(
    result: Result | str | os.PathLike[str], data: Paths, *, tolerance: float = TOLERANCE
) -> Comparison:
    """How each data set was read, the theory at its points, and χ².

    `result` is what `solve` returns, or the path of a result file. `data` is the path of a table,
    an EXFOR entry or a folder of them, or a list of such paths. A computed energy serves a
    measured one that lies within `tolerance` per cent.
    """
    if not 0 <= tolerance <= 100:
        raise InputError(f"the tolerance must lie from 0 to 100 per cent; got {tolerance:g}")
    if isinstance(result, str | os.PathLike):
        result = read_result(result, amplitudes=False)
    elif not isinstance(result, Result):
        raise InputError(f"compare needs a result or its path, not a {type(result).__name__}")
    reading = read_data(data)
    if not reading.sets:
        raise InputError("compare needs at least one data file")
    sets = [compare_set(one, result.energies, tolerance) for one in reading.sets]
    return Comparison(sets, reading.skipped)
