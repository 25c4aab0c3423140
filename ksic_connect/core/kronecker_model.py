"""What every fitted Kronecker factor offers: likelihood, whitening, sampling and each mode's matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ksic_connect.core import factor
from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.estimator_options import as_generator
from ksic_connect.core.factor import ModeFactor
from ksic_connect.errors import InputError


def check_samples(X: Any, shape: Sequence[int] | None = None, owner: str = "the model") -> Samples:
    """Check that X is a finite array of shape (n, p_1, ..., p_K), without copying it."""
    if sparse.issparse(X):
        raise InputError("X is sparse. Pass a dense array of shape (n, p_1, ..., p_K).")
    X = np.asarray(X)
    if X.dtype.kind == "O":
        X = X.astype(np.float64)
    if X.dtype.kind not in "fiub":
        raise InputError(f"X must hold real numbers; got {X.dtype}. Complex data not supported.")
    if X.ndim > 1 and 0 in X.shape[1:]:
        raise InputError(f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is required.")
    if X.ndim < 2 or X.size == 0:
        raise InputError(
            f"X must have shape (n, p_1, ..., p_K), none zero; got {X.shape}. Reshape your data."
        )
    if shape is not None and X.shape[1:] != tuple(shape):
        got, expected = (" x ".join(map(str, sizes)) for sizes in (X.shape[1:], shape))
        raise InputError(f"X has {got} features, but {owner} is expecting {expected} features as input.")
    for batch in factor.batches(X):
        if not np.isfinite(X[batch]).all():
            where = np.argwhere(~np.isfinite(X[batch]))[0]
            where[0] += batch.start
            raise InputError(f"X{where.tolist()} is NaN or infinite. Remove or fill it before fitting.")
    return X


class KroneckerModel(BaseEstimator):
    """A mean-zero normal distribution whose inverse Cholesky factor is a Kronecker product.

    With samples flattened in C order, the covariance is ``kron(covariance(0), covariance(1), ...)``. Only
    that product is identified: every mode but the last has determinant one, and the last carries the scale.
    """

    _factors: list[ModeFactor]

    @property
    def factors_(self) -> list[sparse.csc_array]:
        """One sparse array F of shape (p_k, p_k) per mode; that mode's precision is ``F @ F.T``."""
        return [mode.matrix.sorted_indices() for mode in self._fitted()]

    @property
    def orders_(self) -> list[Indices]:
        """Each mode's order. An index is conditioned on earlier ones only."""
        return [mode.order for mode in self._fitted()]

    def score_samples(self, X: Any) -> Floats:
        """The log-likelihood of each sample.

        Parameters
        ----------
        X : array of shape (n, p_1, ..., p_K)

        Returns
        -------
        array of shape (n,)
        """
        return factor.log_likelihood(self._checked(X), self._factors)

    def score(self, X: Any, y: None = None) -> float:
        """The mean log-likelihood per sample of X, of shape (n, p_1, ..., p_K). Higher is better."""
        return float(self.score_samples(X).mean())

    def whiten(self, X: Any) -> Floats:
        """Map X, of shape (n, p_1, ..., p_K), to values that are independent standard normal in the model."""
        return factor.whiten(self._checked(X), self._factors)

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Floats:
        """Draw an array of shape (n_samples, p_1, ..., p_K)."""
        return factor.sample(self._fitted(), n_samples, as_generator(random_state))

    def covariance(self, mode: int) -> Floats:
        """The covariance of one mode (Sigma_k), dense, of shape (p_k, p_k)."""
        return self._fitted()[mode].covariance()

    def correlation(self, mode: int) -> Floats:
        """The correlation of one mode, dense, of shape (p_k, p_k)."""
        return factor.to_correlation(self.covariance(mode))

    def precision(self, mode: int) -> sparse.csr_array:
        """The precision of one mode, sparse, of shape (p_k, p_k)."""
        return self._fitted()[mode].precision()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_factors")

    def _fitted(self) -> list[ModeFactor]:
        check_is_fitted(self)
        return self._factors

    def _checked(self, X: Any) -> Samples:
        return check_samples(X, [mode.size for mode in self._fitted()], type(self).__name__)
