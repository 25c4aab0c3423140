"""The density of a normal distribution with mean zero. Every score in the package comes from here."""

import math
from typing import Any

import numpy as np
from scipy import linalg

from ksic_connect.core.array_types import Floats

# Derived: the median absolute value of a normal variable, times this, is its standard deviation.
MEDIAN_TO_DEVIATION = 1.48


def negative_log_density(log_det_covariance: Any, squared_distance: Any, n_values: float = 1) -> Any:
    """-log N(x; 0, Σ) = (n log 2π + log det Σ + xᵀ Σ⁻¹ x) / 2, for x of length n.

    The formula is linear in its terms, so their means per value give the log-score per value.

    Parameters
    ----------
    log_det_covariance : float or array
        log det Σ.
    squared_distance : float or array
        The squared Mahalanobis distance xᵀ Σ⁻¹ x.
    n_values : float
        n.
    """
    return 0.5 * (n_values * math.log(2 * math.pi) + log_det_covariance + squared_distance)


def log_score_at_best_scale(log_variance: Any, variance_ratio: Any) -> Any:
    """The negative log density per value under c Σ, at the best c, which is ``variance_ratio``.

    Parameters
    ----------
    log_variance : float or array
        log det Σ / n, the mean log conditional variance.
    variance_ratio : float or array
        xᵀ Σ⁻¹ x / n: the variance of the whitened data, which the model expects to be one.
    """
    return negative_log_density(log_variance + np.log(variance_ratio), 1.0)


def dense_negative_log_density(rows: Floats, covariance: Floats) -> Floats:
    """`negative_log_density` of each row of an array of shape (n_rows, p), for a covariance (p, p)."""
    root = linalg.cholesky(covariance, lower=True, check_finite=False)
    return negative_log_density_from_root(rows, root)


def negative_log_density_from_root(rows: Floats, root: Floats) -> Floats:
    """`dense_negative_log_density`, given the covariance's lower Cholesky factor, of shape (p, p)."""
    whitened = linalg.solve_triangular(root, rows.T, lower=True, check_finite=False)
    return negative_log_density(log_det_from_root(root), np.square(whitened).sum(axis=0), len(root))


def log_det_from_root(root: Floats) -> float:
    """The log determinant of a covariance, given its Cholesky factor, of shape (p, p)."""
    return 2 * np.log(np.diagonal(root)).sum()


def is_positive_definite(matrix: Floats) -> bool:
    """Whether a symmetric matrix of shape (p, p) has only positive eigenvalues."""
    _, failed_at = linalg.lapack.dpotrf(matrix.T, lower=True, clean=False)
    return bool(failed_at == 0)


def positive_definite_inverse(matrix: Floats) -> Floats:
    """Turn a covariance into its precision, or back. Both have shape (p, p), and the result is symmetric."""
    return inverse_and_log_det(matrix)[0]


def inverse_and_log_det(matrix: Floats) -> tuple[Floats, float]:
    """`positive_definite_inverse`, and the log determinant of the given matrix."""
    # SciPy's `inv` can use a Cholesky factor only from version 1.17. The transpose has LAPACK's layout.
    root = linalg.cholesky(matrix.T, lower=True)
    log_det = log_det_from_root(root)
    lower = linalg.get_lapack_funcs("potri", [root])(root, lower=True, overwrite_c=True)[0]
    inverse = np.add(lower, lower.T, order="C")
    np.fill_diagonal(inverse, np.diagonal(lower))
    return inverse, log_det
