"""Numerical errors by their source.

A *variant* of a result is the same calculation with one approximation changed. The distance to it
is the error from that source, and the whole error is the sum over the sources.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
Numbers = Mapping[str, Any]  # numbers or arrays, by name

# Each source of error, and the group of its variant in a result file.
VARIANT_GROUPS = {"mesh": "second_mesh", "pair_waves": "more_waves", "total_j": "more_j"}


def _distance(name: str, value: Any, other: Any) -> Any:
    """|value - other|. What is infinite or not computed is so in every variant, and has none."""
    finite = np.isfinite(value)
    change = np.where(finite, value, 0) - np.where(finite, other, 0)
    change = abs((change + 90) % 180 - 90 if name == "phase" else change)
    return change if change.ndim else float(change)


def error_budget(
    values: Numbers, variants: Mapping[str, T], evaluate: Callable[[T], Numbers]
) -> dict[str, dict[str, Any]]:
    """[source][name]: the errors of `values`, which `evaluate` also gives for each variant."""
    others = {source: evaluate(variant) for source, variant in variants.items()}
    return {
        source: {name: _distance(name, value, other[name]) for name, value in values.items()}
        for source, other in others.items()
    }


def whole_errors(
    values: Numbers, variants: Mapping[str, T], evaluate: Callable[[T], Numbers]
) -> dict[str, Any]:
    """[name]: the parts of `error_budget` taken together; empty if there is no variant."""
    parts = error_budget(values, variants, evaluate).values()
    return {name: sum(part[name] for part in parts) for name in values} if parts else {}
