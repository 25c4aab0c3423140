"""Names for the array types."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Samples = NDArray[np.floating]
Indices = NDArray[np.integer]
Flags = NDArray[np.bool_]
