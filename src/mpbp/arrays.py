"""Array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # of float64; NumPy's stubs lose track of that in arithmetic
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Array = NDArray[Any]
