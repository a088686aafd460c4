"""Names for the array types in signatures."""

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Text = NDArray[np.str_]


def sums(label: Index, values: Complex, count: int = 0) -> Complex:
    """Of the values with each label: `numpy.bincount` for complex weights."""
    real, imaginary = (np.bincount(label, part, count) for part in (values.real, values.imag))
    return np.asarray(real + 1j * imaginary)
