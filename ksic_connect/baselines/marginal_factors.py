"""From covariances that were estimated mode by mode to the factors of a `KroneckerModel`."""

import math
from collections.abc import Sequence

import numpy as np

from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.column_regression import project
from ksic_connect.core.factor import ModeFactor, batches
from ksic_connect.core.neighbors import preceding
from ksic_connect.core.pattern import Pattern


def full_pattern(size: int) -> Pattern:
    """Every index conditioned on all lower ones."""
    return preceding(np.arange(size), size - 1)


def dense_factor(covariance: Floats) -> ModeFactor:
    """The exact factor of a covariance of shape (p, p)."""
    return project(covariance, full_pattern(len(covariance)))


def scale_in_last(factors: Sequence[ModeFactor], variance: float = 1.0) -> list[ModeFactor]:
    """The product's covariance times ``variance``, with determinant one in every mode but the last."""
    *leading, last = factors
    moved = math.exp(-sum(factor.log_det_precision / factor.size for factor in leading))
    return [*(factor.normalized() for factor in leading), last.scaled(moved * variance)]


def count_variance_once(marginals: Sequence[ModeFactor], X: Samples) -> list[ModeFactor]:
    """Multiply marginal estimates, each of which holds the variance of X, so that the product has it once."""
    total = sum(float(np.square(X[batch], dtype=np.float64).sum()) for batch in batches(X))
    return scale_in_last(marginals, (total / X.size) ** (1 - len(marginals)))
