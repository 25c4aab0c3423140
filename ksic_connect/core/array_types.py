"""Names for the array types."""

import numpy as np
from numpy.typing import NDArray

# Floats are float64 by convention, which NumPy's hints lose in most calls. Samples may also be float32.
Floats = NDArray[np.floating]
Samples = NDArray[np.floating]
Indices = NDArray[np.integer]
Flags = NDArray[np.bool_]
