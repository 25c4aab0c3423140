"""The Kronecker product of banded matrices that is nearest to the sample covariance."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ksic_connect.baselines.marginal_factors import dense_factor, scale_in_last
from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.empirical import split_samples
from ksic_connect.core.estimator_options import as_generator
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.gaussian import negative_log_density
from ksic_connect.core.kronecker_model import KroneckerModel, check_samples
from ksic_connect.core.mode_design import per_mode
from ksic_connect.core.pseudo_covariance import pseudo_covariance
from ksic_connect.core.threads import own_threads
from ksic_connect.errors import InputError, NotEstimableError

# Grids that validation chooses from, and the judgements that stand in for it with one sample.
_BANDWIDTHS = (0, 1, 2, 3, 5, 10, 15, 20, 30, 50, 100, 200)
_FLOORS = (1e-6, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.0, 1.5)
_FLOOR_WITHOUT_VALIDATION = 0.1
_BANDWIDTH_WITHOUT_VALIDATION = 5
# A judgement: the power method converges to far below the sampling error.
_TOLERANCE = 1e-6
_MOST_SWEEPS = 500


class Banded(KroneckerModel):
    """The bandable estimate of Zhang, Shen and Kong: the paper's "Robust".

    Each mode is banded in the order of its indices. The nearest product need not be positive definite, so
    each mode's eigenvalues are raised to a floor. What is "auto" is chosen by the likelihood of a third of
    the samples; a single sample gets a bandwidth of 5 and a floor of 0.1.

    Parameters
    ----------
    bandwidth : "auto" or int, default="auto"
        The largest |i - j| that is kept. One for all modes, or a list with one per mode.
    floor : "auto" or float, default="auto"
        The smallest eigenvalue, as a share of the mean.
    clip_quantile : float, default=1.0
        Values are clipped at this quantile of |X|, as a guard against heavy tails.
    random_state : int, Generator or None, default=0

    Attributes
    ----------
    bandwidth_ : tuple of int
    floor_ : tuple of float

    References
    ----------
    Zhang, Shen and Kong, *Covariance estimation for matrix-valued data*.
    """

    def __init__(
        self,
        bandwidth: Any = "auto",
        *,
        floor: str | float = "auto",
        clip_quantile: float = 1.0,
        random_state: Any = 0,
    ) -> None:
        self.bandwidth = bandwidth
        self.floor = floor
        self.clip_quantile = clip_quantile
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to X of shape (n, p_1, ..., p_K), which has mean zero."""
        X = np.asarray(check_samples(X), np.float64)
        limit = np.quantile(np.abs(X), self.clip_quantile)
        if limit == 0:
            raise NotEstimableError("The samples are all zero, or are so once clipped.")
        X = np.clip(X, -limit, limit)
        bandwidths, floors = self._candidates(X)
        with own_threads():
            choices = [(widths[0], floors[0]) for widths in bandwidths]
            if len(floors) * max(map(len, bandwidths)) > 1:
                choices = _choose(*split_samples(X, as_generator(self.random_state)), bandwidths, floors)
            self.bandwidth_, self.floor_ = zip(*choices, strict=True)
            matrices = nearest_banded_product(X, self.bandwidth_)
            self._factors = scale_in_last(list(map(_floored_factor, matrices, self.floor_)))
        return self

    def _candidates(self, X: Samples) -> tuple[list[list[int]], Sequence[float]]:
        bandwidths = []
        for wish, size in zip(per_mode(self.bandwidth, X.ndim - 1, "bandwidth"), X.shape[1:], strict=True):
            automatic = (*_BANDWIDTHS, size) if len(X) > 1 else [_BANDWIDTH_WITHOUT_VALIDATION]
            if wish != "auto" and not (isinstance(wish, int | np.integer) and wish >= 0):
                raise InputError(f"`bandwidth` must be 'auto' or a whole number of at least 0; got {wish!r}.")
            bandwidths.append(
                sorted({min(width, size - 1) for width in (automatic if wish == "auto" else [wish])})
            )
        if self.floor == "auto":
            return bandwidths, _FLOORS if len(X) > 1 else [_FLOOR_WITHOUT_VALIDATION]
        if isinstance(self.floor, str) or not self.floor > 0:
            raise InputError(f"`floor` must be 'auto' or a positive number; got {self.floor!r}.")
        return bandwidths, [self.floor]


def nearest_banded_product(X: Floats, bandwidths: Sequence[int]) -> list[Floats]:
    """Banded matrices whose product is nearest to the covariance of X in the Frobenius norm.

    For two modes this is the power method on the rearranged covariance, which is never formed.
    """
    matrices: list[Floats] = [np.eye(size) for size in X.shape[1:]]
    for _ in range(_MOST_SWEEPS):
        previous = matrices[-1]
        for mode, bandwidth in enumerate(bandwidths):
            matrices[mode] = _band(_least_squares(X, mode, matrices), bandwidth)
        if np.linalg.norm(matrices[-1] - previous) <= _TOLERANCE * np.linalg.norm(previous):
            return matrices
    warnings.warn(f"Banded did not converge in {_MOST_SWEEPS} sweeps.", ConvergenceWarning, stacklevel=3)
    return matrices


def _least_squares(X: Floats, mode: int, matrices: Sequence[Floats]) -> Floats:
    """The best unconstrained matrix of ``mode``, given the others."""
    others = [other for other in range(len(matrices)) if other != mode]
    weighted = X
    for other in others:
        weights = matrices[other] / np.square(matrices[other]).sum()
        weighted = np.moveaxis(np.tensordot(weighted, weights, (other + 1, 0)), -1, other + 1)
    axes = [0, *(other + 1 for other in others)]
    return np.tensordot(weighted, X, (axes, axes)) / len(X)


def _band(matrix: Floats, bandwidth: int) -> Floats:
    return np.triu(np.tril(matrix, bandwidth), -bandwidth)


def _floored_factor(matrix: Floats, floor: float) -> ModeFactor:
    values, vectors = np.linalg.eigh(matrix)
    return dense_factor(vectors * np.maximum(values, floor * np.abs(values).mean()) @ vectors.T)


def _choose(
    training: Samples, validation: Samples, bandwidths: Sequence[Sequence[int]], floors: Sequence[float]
) -> list[tuple[int, float]]:
    """Alternate over the modes, taking at each update the bandwidth and floor that validate best."""
    X = np.asarray(training[:], np.float64)
    matrices: list[Floats] = [np.eye(size) for size in X.shape[1:]]
    factors: list[ModeFactor | None] = [None] * len(matrices)
    choices = [(0, 0.0)] * len(matrices)
    for mode in [*range(len(matrices))] * 2:
        estimate = _least_squares(X, mode, matrices)
        held_out = pseudo_covariance(validation, mode, factors)
        best = math.inf
        for bandwidth in bandwidths[mode]:
            values, vectors = np.linalg.eigh(_band(estimate, bandwidth))
            variances = (held_out @ vectors * vectors).sum(axis=0)
            for floor in floors:
                raised = np.maximum(values, floor * np.abs(values).mean())
                score = negative_log_density(np.log(raised), variances / raised).sum()
                if score < best:
                    best = score
                    choices[mode] = (bandwidth, floor)
        matrices[mode] = _band(estimate, choices[mode][0])
        factors[mode] = _floored_factor(matrices[mode], choices[mode][1])
    return choices
