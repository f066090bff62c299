"""Array types shared by every package."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# A formula that takes a number returns a number; given an array it returns an array.
Value = TypeVar("Value", float, Floats)
