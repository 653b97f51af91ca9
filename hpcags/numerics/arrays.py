"""Names for array types, and arithmetic that serves single and double precision alike."""

from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
RealArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]

_FLOOR = 1e-10


def own_copy(value: Any) -> Any:
    """An array, or a list, dict or dataclass of them, that a user may change without harm."""
    if isinstance(value, list):
        return [own_copy(item) for item in value]
    if isinstance(value, dict):
        return {name: own_copy(item) for name, item in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **own_copy(vars(value)))
    return value.copy() if isinstance(value, np.ndarray) else value


def precision_of(values: Array) -> type[np.floating]:
    """The type of the real part."""
    return np.float32 if values.dtype.char in "fF" else np.float64


def number_type(precision: type[np.floating], is_complex: bool) -> np.dtype[Any]:
    """The real or the complex type of that precision."""
    return np.result_type(precision, np.complex64 if is_complex else np.float32)


def in_precision(values: Array, precision: type[np.floating]) -> Array:
    """The same real or complex values; not a copy if they have that precision."""
    return values.astype(number_type(precision, values.dtype.kind == "c"), copy=False)


def narrow(values: Array, precision: type[np.floating]) -> Array:
    """A copy in that precision, without the tiny numbers whose products would be slow denormals."""
    result = values.astype(number_type(precision, values.dtype.kind == "c"), order="C")
    parts = result.view(precision)
    parts += _FLOOR
    parts -= _FLOOR
    return result


def inner_products(left: Array, right: Array, piece: int) -> Array:
    """left @ right.T for a few long rows, without conjugation. The result is in double precision.

    In single precision only `piece` terms at a time are added up. So rounding does not pile up,
    and does not depend on how the pieces are dealt to the ranks.
    """
    if np.result_type(left, right).char not in "fF":
        return np.asarray(left @ right.T)
    count = left.shape[1] // piece
    end = count * piece
    first = left[:, :end].reshape(len(left), 1, count, 1, piece)
    second = right[:, :end].reshape(len(right), count, piece, 1)
    pieces = first.transpose(2, 0, 1, 3, 4) @ second.swapaxes(0, 1)[:, None]
    total = in_precision(pieces[..., 0, 0], np.float64).sum(axis=0)
    return np.asarray(total + left[:, end:] @ right[:, end:].T)
