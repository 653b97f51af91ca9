"""The one rule that turns the errors stated in a table or an entry into those of χ².

A systematic error that is one percentage for all points is an error of the normalisation, δ.
Any other goes from point to point. In quadrature, the bar of a point is

    (its total error; without one, the statistical and the point-to-point errors)  ⊕  digitising

A total error holds all other parts, δ included, but for those that are said to lie outside it
and those that are larger than it.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from hpcags.measurements.points import Message
from hpcags.numerics.arrays import RealArray

# "plain" is an error of which nothing more is said; "random" is a systematic error that is said
# to go from point to point, or a further statistical one.
Kind = Literal["total", "plain", "statistical", "random", "systematic", "digitising"]

_ROUNDING = 1.1  # a part must exceed the total by this factor to be taken as outside it
_DIGITISING_ALONE = "the only error is that of reading a figure"


class StatedError(NamedTuple):
    """One error of a set, as its file gives it."""

    name: str
    kind: Kind
    size: RealArray  # absolute, at each point; NaN where there is none
    relative: bool = False  # whether it was given in per cent of the value
    outside: bool = False  # whether it is said not to be in the total


def mean_of_sides(upper: RealArray, lower: RealArray) -> RealArray:
    """An asymmetric error counts with the mean of its two sides, or with the one that is there."""
    upper, lower = abs(upper), abs(lower)
    return np.where(np.isnan(upper + lower), np.fmax(upper, lower), (upper + lower) / 2)


def common_fraction(error: StatedError, value: RealArray) -> float:
    """The one fraction of the value that an error in per cent is at all points; otherwise 0."""
    fractions = error.size[abs(value) > 0] / abs(value[abs(value) > 0])
    if error.relative and fractions.size and np.ptp(fractions) <= 1e-9 * fractions[0]:
        return float(f"{fractions[0]:.12g}")
    return 0.0


def _in_quadrature(errors: Iterable[StatedError]) -> Any:
    return np.sqrt(sum(np.nan_to_num(error.size) ** 2 for error in errors))


def combine(value: RealArray, errors: Sequence[StatedError]) -> dict[str, Any]:
    """The fields `error`, `normalisation_error`, `warnings` and `left_out` of a set."""

    def first(kind: Kind) -> RealArray:
        """At each point, the first error of a kind that it has; or else 0."""
        sizes = np.zeros(value.size)
        for error in errors:
            if error.kind == kind:
                sizes = np.where(sizes > 0, sizes, np.nan_to_num(error.size))
        return sizes

    total = first("total")

    def is_outside(error: StatedError) -> bool:
        larger = (error.size > _ROUNDING * total)[total > 0]
        return error.outside or 2 * larger.sum() > larger.size

    systematic = [error for error in errors if error.kind == "systematic"]
    scales = [error for error in systematic if common_fraction(error, value)]
    parts = [error for error in errors if error.kind == "random"]
    parts += [error for error in systematic if not common_fraction(error, value)]
    if 2 * np.count_nonzero(total) > np.isfinite(value).sum():
        scales = list(filter(is_outside, scales))
    own = np.hypot(np.maximum(first("plain"), first("statistical")), _in_quadrature(parts))
    own = np.where(total > 0, np.hypot(total, _in_quadrature(filter(is_outside, parts))), own)
    digitising = first("digitising")
    bar = np.where(digitising > 0, np.hypot(own, digitising), own)
    bare = int(np.count_nonzero((own == 0) & (bar > 0)))
    remark = Message(
        _DIGITISING_ALONE, f"at {bare} of {value.size} points", ("error", "least_error")
    )
    return {
        "error": np.where(bar > 0, bar, np.nan),
        "normalisation_error": float(np.linalg.norm([common_fraction(e, value) for e in scales])),
        "warnings": (remark,) if bare and own.any() else (),
        "left_out": remark if bare and not own.any() else None,
    }
