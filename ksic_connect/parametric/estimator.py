"""Estimators of a kernel's parameters: by the projected likelihood, and by the exact one."""

import warnings
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any, Self

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.kronecker_model import KroneckerModel, check_samples
from ksic_connect.core.threads import own_threads
from ksic_connect.errors import InputError, NotEstimableError
from ksic_connect.parametric.exact import ExactLikelihood
from ksic_connect.parametric.kernel import Bounds, Kernel, check_coords
from ksic_connect.parametric.likelihood import Likelihood, ProjectedLikelihood
from ksic_connect.parametric.objective import Objective
from ksic_connect.parametric.optimize import fisher_scoring, l_bfgs_b
from ksic_connect.parametric.projection import choose_patterns
from ksic_connect.parametric.target import Layout
from ksic_connect.parametric.uncertainty import summarize

_SEARCHES = [("fisher", "implicit"), *(("l-bfgs-b", kind) for kind in ("implicit", "2-point", "3-point"))]
# Beyond this many values a sample, the exact likelihood takes minutes a step and many gigabytes.
_MOST_EXACT_VALUES = 15_000


class _KernelEstimator(BaseEstimator):
    kernel: Kernel
    coords: Sequence[Any]
    fixed: Collection[str]
    bounds: Bounds | None
    tol: float
    max_iter: int

    def summary(self, level: float = 0.95, method: str = "sandwich") -> pd.DataFrame:
        """Standard errors and confidence intervals of the fitted parameters.

        Parameters
        ----------
        level : float, default=0.95
        method : {"sandwich", "information"}, default="sandwich"
            "sandwich" takes the spread of the gradient between samples, with Student's t on n - 1 degrees of
            freedom. It assumes only that the samples are independent and alike. "information" also serves a
            single sample, but takes the fitted model for the truth, and is too narrow where it is not.

        Returns
        -------
        DataFrame
            One row per free parameter: estimate, standard_error, lower, upper, on_bound. A parameter on a
            bound, zero included, has no error or interval, and the others' treat it as known.
        """
        check_is_fitted(self)
        if not self.converged_:
            raise NotEstimableError("The fit did not converge, so it has no standard errors.")
        with own_threads():
            return summarize(self._objective, self._point, level, method)

    def _checked_data(self, X: Any) -> tuple[Samples, list[Floats]]:
        if not (isinstance(self.max_iter, Integral) and self.max_iter >= 1):
            raise InputError(f"`max_iter` must be a whole number of at least 1; got {self.max_iter!r}.")
        if not (isinstance(self.tol, Real) and float(self.tol) > 0):
            raise InputError(f"`tol` must be a positive number; got {self.tol!r}.")
        coords = check_coords(self.kernel, self.coords)
        X = check_samples(X, [len(points) for points in coords])
        if not X.any():
            raise InputError("X is all zero, so there is no kernel to fit.")
        return X, coords

    def _maximize(
        self, likelihood: Likelihood, n_values: int, optimizer: str = "fisher", gradient: str = "implicit"
    ) -> None:
        objective = Objective(likelihood, n_values, self.kernel, self.fixed, self.bounds)
        # A start that is no covariance is reported with its reason, which the search would not give.
        likelihood.loss(objective.kernel(objective.start))
        if optimizer == "fisher":
            optimum = fisher_scoring(objective, self.tol, self.max_iter)
        else:
            optimum = l_bfgs_b(objective, gradient, self.tol, self.max_iter)
        self._objective, (self._point, self.n_iter_, self.converged_) = objective, optimum
        self.kernel_ = objective.kernel(optimum.point)
        self.log_likelihood_ = -likelihood.loss(self.kernel_)
        if not self.converged_:
            message = (
                f"The search stopped short of a maximum after {self.n_iter_} iterations, at {self.kernel_}. "
                "Raise max_iter or start elsewhere; for a smooth kernel, use fewer neighbours or a nugget."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)


class ParametricKSIC(_KernelEstimator, KroneckerModel):
    """Fit a kernel by the likelihood of its KSIC projection, in time linear in p.

    The fitted model is that projection, with the factors and methods of `KSIC`. It keeps a reference to the
    samples, for `summary`.

    Parameters
    ----------
    kernel : Kernel
        Its parameters are the starting values.
    coords : list of arrays of shape (p_k,) or (p_k, d)
    n_neighbors : int or list of int, default=10
    fixed : collection of str, default=()
        The parameters that keep their values.
    bounds : dict of str to (float, float), optional
        They replace the kernel's own. A parameter may be negative only if its lower bound is.
    optimizer : {"fisher", "l-bfgs-b"}, default="fisher"
    gradient : {"implicit", "2-point", "3-point"}, default="implicit"
        The last two are forward and central differences, for "l-bfgs-b".
    tol : float, default=1e-4
        The gain in the log-likelihood of all samples below which the search stops.
    max_iter : int, default=200
    ordering, conditioning, random_state
        As in `KSIC`, but for the choices that use correlations.

    Attributes
    ----------
    kernel_ : Kernel
    log_likelihood_ : float
        Of all samples.
    n_iter_ : int
    converged_ : bool

    Examples
    --------
    >>> import numpy as np
    >>> from ksic_connect.parametric import Exponential, Separable, project
    >>> coords = [np.arange(30), np.arange(40)]
    >>> X = project(Separable([Exponential(2), Exponential(5)]), coords).sample(20, random_state=0)
    >>> model = ParametricKSIC(Separable([Exponential(), Exponential()]), coords).fit(X)
    >>> [round(mode.range) for mode in model.kernel_.modes]
    [2, 5]
    """

    def __init__(
        self,
        kernel: Kernel,
        coords: Sequence[Any],
        n_neighbors: Any = 10,
        *,
        fixed: Collection[str] = (),
        bounds: Bounds | None = None,
        optimizer: str = "fisher",
        gradient: str = "implicit",
        tol: float = 1e-4,
        max_iter: int = 200,
        ordering: Any = "maximin",
        conditioning: Any = "nearest",
        random_state: Any = 0,
    ) -> None:
        self.kernel = kernel
        self.coords = coords
        self.n_neighbors = n_neighbors
        self.fixed = fixed
        self.bounds = bounds
        self.optimizer = optimizer
        self.gradient = gradient
        self.tol = tol
        self.max_iter = max_iter
        self.ordering = ordering
        self.conditioning = conditioning
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to X of shape (n, p_1, ..., p_K), which has mean zero. Nothing is centred."""
        X, coords = self._checked_data(X)
        if (self.optimizer, self.gradient) not in _SEARCHES:
            raise InputError(
                f"(optimizer, gradient) must be one of {_SEARCHES}; got {(self.optimizer, self.gradient)}."
            )
        with own_threads():
            patterns = choose_patterns(
                X.shape[1:], coords, self.n_neighbors, self.ordering, self.conditioning, self.random_state
            )
            likelihood = ProjectedLikelihood(X, Layout(self.kernel, coords, patterns))
            self._maximize(likelihood, X.size, self.optimizer, self.gradient)
            self._factors = likelihood.factors(self.kernel_)
        return self


class ExactMLE(_KernelEstimator):
    """Fit a kernel by its exact likelihood, for samples of up to 15,000 values.

    Parameters
    ----------
    kernel, coords, fixed, bounds, tol, max_iter
        As in `ParametricKSIC`.

    Attributes
    ----------
    kernel_, log_likelihood_, n_iter_, converged_
        As in `ParametricKSIC`.
    """

    def __init__(
        self,
        kernel: Kernel,
        coords: Sequence[Any],
        *,
        fixed: Collection[str] = (),
        bounds: Bounds | None = None,
        tol: float = 1e-4,
        max_iter: int = 200,
    ) -> None:
        self.kernel = kernel
        self.coords = coords
        self.fixed = fixed
        self.bounds = bounds
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to X of shape (n, p_1, ..., p_K), which has mean zero."""
        X, coords = self._checked_data(X)
        if X[0].size > _MOST_EXACT_VALUES:
            raise NotEstimableError(f"{X[0].size} values a sample are too many. Use ParametricKSIC.")
        self._maximize(ExactLikelihood(X, coords), X.size)
        return self
