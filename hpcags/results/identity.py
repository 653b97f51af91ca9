"""Whether two results, or a checkpoint and a run, come from the same input and the same forces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hpcags.numerics.arrays import Array


def same_force(first: Sequence[float], second: Sequence[float]) -> bool:
    """Whether two fingerprints differ by no more than the rounding on different machines.

    Those of version 1.1 lack the last number, if that stands for a nonlocal or semilocal force.
    """
    tolerance = 1e-9 * max(map(abs, first))
    return abs(len(first) - len(second)) <= 1 and all(
        abs(one - other) <= tolerance for one, other in zip(first, second, strict=False)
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


def summarise_meshes(meshes: Mapping[str, Array]) -> dict[str, list[float]]:
    """For each array of nodes, weights or basis functions: its shape and one sum.

    Of a basis, only the first function counts: the last ones feel the machine's rounding.
    """
    return {
        name: [*array.shape, float(np.abs(array[:, 0] if array.ndim > 1 else array).sum())]
        for name, array in meshes.items()
    }


def first_other_mesh(
    first: Mapping[str, Sequence[float]], second: Mapping[str, Sequence[float]]
) -> str | None:
    """The name of the first mesh that both summaries have, and in which they differ."""
    for name, one in first.items():
        other = second.get(name, one)
        if len(one) != len(other) or not np.allclose(one, other, rtol=1e-6, atol=0):
            return name
    return None
