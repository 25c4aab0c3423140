"""The Kronecker graphical lasso: a sparse precision in every mode."""

import math
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning

from ksic_connect.baselines.marginal_factors import dense_factor, scale_in_last
from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.empirical import split_samples
from ksic_connect.core.estimator_options import as_generator
from ksic_connect.core.factor import ModeFactor, to_correlation
from ksic_connect.core.gaussian import negative_log_density
from ksic_connect.core.kronecker_model import KroneckerModel, check_samples
from ksic_connect.core.mode_design import per_mode
from ksic_connect.core.pseudo_covariance import pseudo_covariance
from ksic_connect.core.threads import own_threads
from ksic_connect.errors import InputError, NotEstimableError

# Four to a decade, from 0.56 to 1e-4. Validation chooses among them.
_PENALTIES = tuple(10 ** (-step / 4) for step in range(1, 17))
# A judgement: the search ends once two penalties have scored worse than the best by this, in nats per value.
_CLEARLY_WORSE = 5e-4
_PATIENCE = 2
# These set the solver's speed only. Its step size moves when one residual is three times the other.
_MOST_STEPS = 2000
_OVER_RELAXATION = 1.6
_IMBALANCE = 3
_STEP_SIZE_CHANGE = 1.5


class KroneckerGlasso(KroneckerModel):
    """The graphical lasso on each mode's pseudo-covariance in turn (Tsiligkaridis et al.; Lyu et al.).

    Each update minimises tr(R P) - log det P + penalty * (the sum of |P_ij| over i ≠ j), where R is the
    pseudo-covariance as a correlation. The penalty therefore does not depend on the units.

    Parameters
    ----------
    penalty : "auto" or float, default="auto"
        One for all modes, or a list with one per mode. "auto" goes down from 0.56 to 1e-4 for as long as the
        likelihood of a third of the samples rises, and needs two samples.
    n_sweeps : int, default=2
        Sweeps over all modes once the penalties are known.
    tol : float, default=1e-3
        The relative residual at which a lasso is solved.
    random_state : int, Generator or None, default=0

    Attributes
    ----------
    penalty_ : tuple of float

    References
    ----------
    Tsiligkaridis, Hero and Zhou (2013). On convergence of Kronecker graphical lasso algorithms. IEEE
    Transactions on Signal Processing 61, 1743-1755.
    """

    def __init__(
        self, penalty: Any = "auto", *, n_sweeps: int = 2, tol: float = 1e-3, random_state: Any = 0
    ) -> None:
        self.penalty = penalty
        self.n_sweeps = n_sweeps
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to X of shape (n, p_1, ..., p_K), which has mean zero."""
        X = check_samples(X)
        wishes = per_mode(self.penalty, X.ndim - 1, "penalty")
        if self.n_sweeps < 1 or not all(w == "auto" if isinstance(w, str) else w > 0 for w in wishes):
            raise InputError(f"`penalty` must be 'auto' or positive, and `n_sweeps` at least 1; got {self}.")
        if "auto" in wishes and len(X) < 2:
            raise NotEstimableError("Choosing the penalty needs at least 2 samples; got 1.")
        candidates = [_PENALTIES if wish == "auto" else [float(wish)] for wish in wishes]
        solvers = [_Lasso(size, self.tol) for size in X.shape[1:]]
        factors: list[Any] = [None] * len(solvers)
        penalties = [given[0] for given in candidates]
        modes = [*range(len(solvers))]
        with own_threads():
            if "auto" in wishes:
                training, validation = split_samples(X, as_generator(self.random_state))
                for mode in modes + modes[:-1]:
                    penalties[mode], factor = _choose(
                        solvers[mode], training, validation, mode, factors, candidates[mode]
                    )
                    factors[mode] = factor.normalized()
            for mode in modes * self.n_sweeps:
                factor = _factor(solvers[mode].solve(pseudo_covariance(X, mode, factors), penalties[mode]))
                factors[mode] = factor.normalized()
        self._factors = scale_in_last([*factors[:-1], factor])
        self.penalty_ = tuple(penalties)
        return self


class _Lasso:
    """One mode's graphical lasso by alternating directions (ADMM), each solve starting from the last.

    scikit-learn's solver takes no warm start, and can fail on the singular covariances that few samples give.
    """

    def __init__(self, size: int, tol: float) -> None:
        self._sparse = np.eye(size)
        self._dual = np.zeros((size, size))
        self._step_size = 1.0
        self._tol = tol

    def solve(self, covariance: Any, penalty: float) -> Floats:
        """The penalised precision of a dense covariance."""
        deviations = np.sqrt(np.diagonal(covariance))
        if not deviations.all():
            raise NotEstimableError(f"Index {np.argmin(deviations)} of a mode is all zero.")
        correlation = to_correlation(covariance)
        for _ in range(_MOST_STEPS):
            precision, residual = self._step(correlation, penalty)
            if residual < self._tol:
                break
        else:
            warnings.warn("The graphical lasso did not converge.", ConvergenceWarning, stacklevel=3)
        return precision / np.outer(deviations, deviations)

    def _step(self, correlation: Floats, penalty: float) -> tuple[Floats, float]:
        step_size = self._step_size
        previous = self._sparse
        values, vectors = linalg.eigh(step_size * previous - self._dual - correlation, driver="evd")
        roots = (values + np.sqrt(values**2 + 4 * step_size)) / (2 * step_size)
        precision = vectors * roots @ vectors.T
        pulled = self._dual + step_size * (previous + _OVER_RELAXATION * (precision - previous))
        self._dual = np.clip(pulled, -penalty, penalty)
        np.fill_diagonal(self._dual, 0.0)
        self._sparse = (pulled - self._dual) / step_size
        primal = float(np.linalg.norm(precision - self._sparse) / np.linalg.norm(precision))
        dual = step_size * float(np.linalg.norm(self._sparse - previous)) / math.sqrt(len(roots))
        if max(primal, dual) > _IMBALANCE * min(primal, dual):
            self._step_size *= _STEP_SIZE_CHANGE if primal > dual else 1 / _STEP_SIZE_CHANGE
        return precision, max(primal, dual)


def _factor(precision: Floats) -> ModeFactor:
    return dense_factor(linalg.inv(precision))


def _choose(
    solver: _Lasso,
    training: Samples,
    validation: Samples,
    mode: int,
    factors: Sequence[ModeFactor | None],
    penalties: Sequence[float],
) -> tuple[float, ModeFactor]:
    """Lower the penalty until the validation score has been worse twice; return the best and its factor."""
    covariance = pseudo_covariance(training, mode, factors)
    held_out = pseudo_covariance(validation, mode, factors)
    best_score = math.inf
    n_worse = 0
    for penalty in penalties:
        precision = solver.solve(covariance, penalty)
        log_variance = -np.linalg.slogdet(precision)[1] / len(precision)
        score = negative_log_density(log_variance, (held_out * precision).sum() / len(precision))
        if score < best_score:
            best_score = score
            best_penalty = penalty
            best_precision = precision
            n_worse = 0
        # Above the largest correlation every penalty gives the diagonal, so a tie is no reason to stop.
        elif score > best_score + _CLEARLY_WORSE:
            n_worse += 1
        if n_worse == _PATIENCE:
            break
    return best_penalty, _factor(best_precision)
