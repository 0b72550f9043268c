"""Names for the kinds of NumPy array that the package passes around."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def finite(value: float) -> float | None:
    """A figure of an array as a result holds it: None where the array has NaN."""
    return float(value) if math.isfinite(value) else None
