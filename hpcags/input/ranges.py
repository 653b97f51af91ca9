"""Ranges "FIRST:LAST:STEP" of energies and angles, and lists that look like one."""

import math
from collections.abc import Sequence
from fractions import Fraction

from hpcags.errors import InputError


def expand_range(name: str, first: float, last: float, step: float, most: int) -> list[float]:
    """The values from first up to and including last, as if each had been typed in decimals."""
    start, stop, stride = (Fraction(repr(number)) for number in (first, last, step))
    if stride == 0 or (stop - start) / stride < 0:
        raise InputError(f"{name}: steps of {step:g} do not lead from {first:g} to {last:g}")
    count = math.floor((stop - start) / stride) + 1
    if count > most:
        raise InputError(f"{name} must have from 1 to {most} values; this range has more")
    return [float(start + index * stride) for index in range(count)]


def looks_like_range(values: Sequence[float]) -> bool:
    """Whether these are three numbers of which the third leads from the first to the second."""
    if len(values) != 3 or values[2] <= 0:
        return False
    steps = (values[1] - values[0]) / values[2]
    return 2.5 < steps < 1e6 and math.isclose(steps, round(steps))


def range_advice(name: str, values: Sequence[float]) -> str | None:
    """What to tell the user about a list that repeats a value or looks like a range."""
    key = name.rpartition(".")[2]
    if looks_like_range(values):
        numbers = [f"{value:.10g}" for value in values]
        return (
            f"{name} = [{', '.join(numbers)}] is a list of three values; "
            f'for the range FIRST:LAST:STEP write {key} = "{":".join(numbers)}"'
        )
    if len(set(values)) < len(values):
        repeated = next(value for value in values if values.count(value) > 1)
        return (
            f"{name} has {repeated:.10g} more than once; "
            f'a range is written {key} = "FIRST:LAST:STEP", such as "1:20:1"'
        )
    return None
