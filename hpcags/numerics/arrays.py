"""Names for array types, and the passage to a lower precision."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
RealArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]

_FLOOR = 1e-10


def narrow(values: Array, precision: type[np.floating]) -> Array:
    """A copy in that precision, without the tiny numbers whose products would be slow denormals."""
    result = values.astype(precision, order="C")
    result += _FLOOR
    result -= _FLOOR
    return result
