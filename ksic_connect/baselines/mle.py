"""The dense Kronecker maximum-likelihood estimate."""

import math
from collections.abc import Sequence
from typing import Any, Self

from ksic_connect.core.kronecker_model import KroneckerModel, check_samples
from ksic_connect.core.ksic import KSIC
from ksic_connect.core.thresholds import algorithmic_threshold, existence_threshold
from ksic_connect.errors import NotEstimableError

# Keeps a threshold that is a whole number from being rounded down.
_ROUNDING = 1e-9


def fewest_samples(shape: Sequence[int]) -> int:
    """The smallest n for a dense estimate of samples of this shape.

    For two modes it follows the existence threshold. For more, that bound is far too cautious, so it follows
    the algorithmic one.
    """
    if len(shape) == 2 and min(shape) > 1:
        return math.floor(existence_threshold(shape) + _ROUNDING) + 1
    return math.ceil(algorithmic_threshold(shape, max(shape)))


class KroneckerMLE(KroneckerModel):
    """The flip-flop estimate of Dutilleul (1999): `KSIC` with full conditioning.

    Parameters
    ----------
    nugget, tol, max_iter
        As in `KSIC`.

    Attributes
    ----------
    nugget_ : float
    n_iter_ : int
    converged_ : bool

    References
    ----------
    Dutilleul (1999). The MLE algorithm for the matrix normal distribution. Journal of Statistical
    Computation and Simulation 64, 105-123.
    """

    def __init__(self, *, nugget: str | float = "auto", tol: float = 1e-3, max_iter: int = 100) -> None:
        self.nugget = nugget
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to X of shape (n, p_1, ..., p_K), with mean zero; too small an n is a `NotEstimableError`."""
        X = check_samples(X)
        needed = fewest_samples(X.shape[1:])
        if len(X) < needed:
            raise NotEstimableError(f"A dense estimate needs at least {needed} samples; got {len(X)}.")
        dense = KSIC(ordering="natural", conditioning="full", **self.get_params()).fit(X)
        self._factors = dense._fitted()
        self.nugget_ = dense.nugget_
        self.n_iter_ = dense.n_iter_
        self.converged_ = dense.converged_
        return self
