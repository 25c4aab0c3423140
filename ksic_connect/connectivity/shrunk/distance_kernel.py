"""What distance alone says about correlation."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.spatial.distance import cdist, squareform

from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import to_correlation

# Judged on ABIDE: the widths of the Gaussians, in units of the median distance to a region's nearest one.
_WIDTHS = (0.75, 1.5, 3.0, 6.0)
# Judged on ABIDE: before validation, the kernel counts as one row of data for this many regions.
_REGIONS_PER_KERNEL_ROW = 3
# A judgement: this share of each region's variance is its own, which keeps the kernel well conditioned.
_LEAST_OWN_VARIANCE = 0.1
# In MNI space, x runs from left to right.
_MIRROR = (-1, 1, 1)
# Numerical guards: against slow subnormal numbers for far pairs, and against terms that coincide.
_LARGEST_EXPONENT = 30
_JITTER = 1e-10


class _Terms(NamedTuple):
    """The terms of the kernel, one in each row.

    Least squares goes through ``root``, the Cholesky factor of their small Gram matrix, and not their pairs.
    """

    of_pairs: Floats
    diagonals: Floats
    root: Floats


def fit_distance_kernel(correlation: Floats, coordinates: Floats | None) -> Floats:
    """The kernel G that is closest to a correlation matrix off its diagonal, by non-negative least squares.

        G_ij = c + Σ_h [a_h g_h(δ_ij) + a'_h (g_h(δ_ij) + g_h(δ'_ij))],    g_h(δ) = exp(-δ² / 2h²)

    δ is the distance between two centroids, and δ' that to the mirror image in the other hemisphere. Each
    term is positive semi-definite, and so is their sum. Without coordinates only the constant c remains.

    Parameters
    ----------
    correlation : array of shape (n_regions, n_regions)
    coordinates : array of shape (n_regions, 3) or None
        MNI millimetres. Rows of NaN are regions whose place is unknown.

    Returns
    -------
    array of shape (n_regions, n_regions)
        With ones on the diagonal.
    """
    if len(correlation) < 2:
        return np.ones((1, 1))
    places = None if coordinates is None else np.asarray(coordinates, np.float64).tobytes()
    terms = _terms(len(correlation), places)
    pairs = squareform(correlation, checks=False)
    coefficients = optimize.nnls(terms.root, np.linalg.solve(terms.root.T, terms.of_pairs @ pairs))[0]
    kernel = squareform(coefficients @ terms.of_pairs)
    variances = coefficients @ terms.diagonals
    np.fill_diagonal(kernel, np.maximum(variances / (1 - _LEAST_OWN_VARIANCE), 1))
    return to_correlation(kernel)


def typical_kernel_ratio(n_rows: float, n_regions: int) -> float:
    """A first guess of how much the kernel counts against ``n_rows`` rows of data."""
    return n_regions / _REGIONS_PER_KERNEL_ROW / n_rows


@lru_cache(maxsize=1)
def _terms(n_regions: int, places: bytes | None) -> _Terms:
    """Kept, since every fit of a study has the same coordinates. They come as bytes, which can be a key."""
    terms = [np.ones((n_regions, n_regions), np.float32)]
    if places is not None:
        terms += _gaussian_terms(np.frombuffer(places).reshape(n_regions, -1))
    of_pairs = np.array([squareform(term, checks=False) for term in terms], np.float64)
    gram = of_pairs @ of_pairs.T
    root = np.linalg.cholesky(gram + _JITTER * np.trace(gram) * np.eye(len(gram))).T
    return _Terms(of_pairs, np.array(list(map(np.diagonal, terms)), np.float64), root)


def _gaussian_terms(coordinates: Floats) -> list[Floats]:
    direct = _squared_distances(coordinates, coordinates)
    mirrored = _squared_distances(coordinates, coordinates * _MIRROR)
    to_nearest = np.where(direct > 0, direct, np.inf).min(axis=1)
    if not np.isfinite(to_nearest).any():
        return []
    squared_spacing = np.median(to_nearest[np.isfinite(to_nearest)])
    terms = []
    for width in _WIDTHS:
        near = _gaussian(direct, width**2 * squared_spacing)
        across = _gaussian(mirrored, width**2 * squared_spacing)
        terms += [near, near + across]
    return terms


def _squared_distances(points: Floats, others: Floats) -> Floats:
    """Infinite where a place is unknown."""
    return np.nan_to_num(cdist(points, others, "sqeuclidean"), nan=np.inf)


def _gaussian(squared_distances: Floats, squared_width: float) -> Floats:
    exponents = np.minimum(squared_distances / (2 * squared_width), _LARGEST_EXPONENT)
    return np.exp(-exponents.astype(np.float32))
