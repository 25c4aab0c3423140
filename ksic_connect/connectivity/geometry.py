"""What distance alone says about correlation."""

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist

from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import to_correlation

# Widths of the Gaussian kernels, in units of the typical distance between neighbouring regions.
_WIDTHS = (0.75, 1.5, 3.0, 6.0)
_SMALLEST_NUGGET = 0.1


class Geometry:
    """Positive semi-definite kernels on the regions' centroids.

    They are a constant and, with coordinates, Gaussians in distance and in distance to the mirror image in
    the other hemisphere.

    Parameters
    ----------
    n_regions : int
    coords : array of shape (n_regions, 3) or None
        MNI millimetres. Rows of NaN are regions whose place is unknown.
    """

    def __init__(self, n_regions: int, coords: Floats | None) -> None:
        self._upper = np.triu(np.ones((n_regions, n_regions), bool), 1)
        kernels = [np.ones((n_regions, n_regions), np.float32)]
        if coords is not None:
            direct, mirrored = (
                np.nan_to_num(cdist(coords, other, "sqeuclidean"), nan=np.inf)
                for other in (coords, coords * [-1, 1, 1])
            )
            nearest = np.where(direct > 0, direct, np.inf).min(axis=1)
            for width in _WIDTHS if np.isfinite(nearest).any() else ():
                scale = 2 * width**2 * np.median(nearest[np.isfinite(nearest)])
                # The cap keeps far pairs clear of slow subnormal numbers.
                near, across = (
                    np.exp(-np.minimum(d / scale, 30).astype(np.float32)) for d in (direct, mirrored)
                )
                kernels += [near, near + across]
        self._kernels = kernels

    def fit(self, correlation: Floats) -> Floats:
        """The non-negative mix of the kernels, plus a nugget, that is closest to a correlation matrix."""
        if len(correlation) < 2:
            return np.ones((1, 1))
        design = np.array([kernel[self._upper] for kernel in self._kernels], np.float64)
        gram = design @ design.T
        root = np.linalg.cholesky(gram + 1e-10 * np.trace(gram) * np.eye(len(gram))).T
        weights = optimize.nnls(root, np.linalg.solve(root.T, design @ correlation[self._upper]))[0]
        mix = np.zeros_like(correlation)
        for weight, kernel in zip(weights, self._kernels, strict=True):
            mix += weight * kernel
        mix[np.diag_indices_from(mix)] = np.maximum(np.diagonal(mix) / (1 - _SMALLEST_NUGGET), 1)
        return to_correlation(mix)
