"""The matrix minimum covariance determinant estimate, for samples with mean zero."""

import math
from functools import cache, partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.stats import chi2

from ksic_connect.baselines.marginal_factors import full_pattern
from ksic_connect.baselines.mle import KroneckerMLE, fewest_samples
from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.estimator_options import as_generator
from ksic_connect.core.factor import ModeFactor, whiten
from ksic_connect.core.kronecker_model import KroneckerModel, check_samples
from ksic_connect.core.kronecker_projection import project_kronecker
from ksic_connect.core.nugget import Nugget
from ksic_connect.core.pseudo_covariance import pseudo_covariance
from ksic_connect.core.threads import own_threads
from ksic_connect.errors import InputError

_Subset = tuple[int, ...]
# The conventions of the fast MCD algorithm: two rough concentration steps from every start, the ten best
# followed to the end, and outliers beyond the 97.5% quantile.
_ROUGH_STEPS = 2
_ROUGH_SWEEPS = 2
_N_FINALISTS = 10
_OUTLIER_QUANTILE = 0.975
# Bounds on time only.
_MOST_STEPS = 100
_MOST_SWEEPS = 100


class MMCD(KroneckerModel):
    """The Kronecker MLE of the samples that give it the smallest determinant (Mayrhofer et al.).

    Random starts are improved by concentration steps. Samples that the best subset does not mark as outliers
    then rejoin it, and the scale is corrected for the trimming.

    Parameters
    ----------
    support_fraction : float, default=0.8
        The share alpha of the samples to keep, from 0.5 to 1. It is raised where a dense estimate needs more.
    n_starts : int, default=50
    random_state : int, Generator or None, default=0

    Attributes
    ----------
    support_ : bool array of shape (n,)
        The samples of the final estimate.

    References
    ----------
    Mayrhofer, Radojičić and Filzmoser, *Robust covariance estimation and explainable outlier detection for
    matrix-valued data*.
    """

    def __init__(self, support_fraction: float = 0.8, *, n_starts: int = 50, random_state: Any = 0) -> None:
        self.support_fraction = support_fraction
        self.n_starts = n_starts
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to X of shape (n, p_1, ..., p_K), with mean zero; too small an n is a `NotEstimableError`."""
        X = check_samples(X)
        if not 0.5 <= self.support_fraction <= 1 or self.n_starts < 1:
            raise InputError(
                f"`support_fraction` must be from 0.5 to 1 and `n_starts` at least 1; got {self}."
            )
        n_values = math.prod(X.shape[1:])
        n_needed = fewest_samples(X.shape[1:])
        n_kept = max(math.floor(self.support_fraction * len(X)), (len(X) + n_needed + 1) // 2)
        with own_threads():
            search = _Search(X, n_kept, KroneckerMLE().fit(X).nugget_)
            rng = as_generator(self.random_state)
            best = search.best({_subset(rng.permutation(len(X))[:n_needed]) for _ in range(self.n_starts)})
            distances = search.fit(best, _MOST_SWEEPS).distances / _consistency(n_kept / len(X), n_values)
            self.support_ = distances <= chi2.ppf(_OUTLIER_QUANTILE, n_values)
            self.support_[list(best)] = True
            *leading, last = search.fit(_subset(np.flatnonzero(self.support_)), _MOST_SWEEPS).factors
        self._factors = [*leading, last.scaled(_consistency(self.support_.mean(), n_values))]
        return self


class _SubsetFit(NamedTuple):
    factors: list[ModeFactor]
    log_det: float
    distances: Floats


class _Search:
    """Concentration steps. Different starts soon meet in the same subsets, so each is fitted once."""

    def __init__(self, X: Samples, n_kept: int, nugget: float) -> None:
        self._X = X
        self._n_kept = n_kept
        self._nugget = Nugget(nugget)
        self._patterns = [full_pattern(size) for size in X.shape[1:]]
        self.fit = cache(self._fit)

    def best(self, starts: set[_Subset]) -> _Subset:
        """The subset with the smallest determinant that is found from ``starts``."""
        rough = {self._concentrate(subset, _ROUGH_STEPS, _ROUGH_SWEEPS) for subset in starts}
        finalists = sorted(rough, key=lambda subset: self.fit(subset, _ROUGH_SWEEPS).log_det)[:_N_FINALISTS]
        final = [self._concentrate(subset, _MOST_STEPS, _MOST_SWEEPS) for subset in finalists]
        return min(final, key=lambda subset: self.fit(subset, _MOST_SWEEPS).log_det)

    def _concentrate(self, subset: _Subset, n_steps: int, n_sweeps: int) -> _Subset:
        for _ in range(n_steps):
            previous = subset
            subset = _subset(np.argsort(self.fit(subset, n_sweeps).distances)[: self._n_kept])
            if subset == previous:
                break
        return subset

    def _fit(self, subset: _Subset, n_sweeps: int) -> _SubsetFit:
        target = partial(pseudo_covariance, self._X[list(subset)])
        factors = project_kronecker(target, self._patterns, self._nugget, max_iter=n_sweeps).factors
        distances = np.square(whiten(self._X, factors)).reshape(len(self._X), -1).sum(axis=1)
        # Only finished fits are asked for their factors; keeping the others would take much memory.
        kept = factors if n_sweeps == _MOST_SWEEPS else []
        return _SubsetFit(kept, -factors[-1].log_det_precision, distances)


def _subset(indices: np.ndarray) -> _Subset:
    return tuple(sorted(indices.tolist()))


def _consistency(share: float, n_values: int) -> float:
    """How much too small the covariance of the most central ``share`` of normal samples is.

    It is share / F_{p+2}(q), where F_p is the chi-squared distribution function and F_p(q) = share.
    """
    return float(share / chi2.cdf(chi2.ppf(share, n_values), n_values + 2))
