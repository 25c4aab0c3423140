"""What `ParametricKSIC` and `ExactMLE` share: the checks, the search and the summary."""

import warnings
from collections.abc import Collection, Sequence
from numbers import Real
from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.estimator_options import check_max_iter
from ksic_connect.core.kronecker_model import check_samples
from ksic_connect.core.threads import own_threads
from ksic_connect.errors import InputError, NotEstimableError
from ksic_connect.parametric.fitting.objective import Objective
from ksic_connect.parametric.fitting.optimizers import fisher_scoring, l_bfgs_b
from ksic_connect.parametric.fitting.standard_errors import parameter_table
from ksic_connect.parametric.kernels.base_kernel import Bounds, Kernel, check_coords
from ksic_connect.parametric.likelihood.base_likelihood import Likelihood


class KernelEstimator(BaseEstimator):
    """An estimator that fits a kernel by some likelihood. A subclass's ``fit`` says which."""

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
            return parameter_table(self._objective, self._point, level, method)

    def _checked_data(self, X: Any) -> tuple[Samples, list[Floats]]:
        check_max_iter(self.max_iter)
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

        self._objective = objective
        self._point = optimum.point
        self.n_iter_ = optimum.n_iter
        self.converged_ = optimum.converged
        self.kernel_ = objective.kernel(optimum.point)
        self.log_likelihood_ = -likelihood.loss(self.kernel_)
        if not self.converged_:
            message = (
                f"The search stopped short of a maximum after {self.n_iter_} iterations, at {self.kernel_}. "
                "Raise max_iter or start elsewhere; for a smooth kernel, use fewer neighbours or a nugget."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
