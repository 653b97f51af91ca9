"""Whether two results, or a checkpoint and a run, come from the same input and the same forces."""

from collections.abc import Mapping, Sequence
from typing import Any


def same_force(first: Sequence[float], second: Sequence[float]) -> bool:
    """Whether two fingerprints differ by no more than the rounding on different machines."""
    tolerance = 1e-9 * max(map(abs, first))
    return len(first) == len(second) and all(
        abs(one - other) <= tolerance for one, other in zip(first, second, strict=True)
    )


def first_difference(first: Mapping[str, Any], second: Mapping[str, Any]) -> str | None:
    """The dotted name of the first value in which two sets of nested tables differ."""
    for name in {**first, **second}:
        one, other = first.get(name), second.get(name)
        if isinstance(one, Mapping) and isinstance(other, Mapping):
            if inner := first_difference(one, other):
                return f"{name}.{inner}"
        elif one != other:
            return name
    return None
