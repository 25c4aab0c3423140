"""A kernel's parameters by the exact likelihood: what `ParametricKSIC` approximates."""

from collections.abc import Collection, Sequence
from typing import Any, Self

from ksic_connect.errors import NotEstimableError
from ksic_connect.parametric.fitting.kernel_estimator import KernelEstimator
from ksic_connect.parametric.kernels.base_kernel import Bounds, Kernel
from ksic_connect.parametric.likelihood.exact_likelihood import ExactLikelihood

# A judgement: beyond this many values a sample, a step takes minutes, and each dense matrix over 1.8 GB.
_MOST_VALUES = 15_000


class ExactMLE(KernelEstimator):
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
        if X[0].size > _MOST_VALUES:
            raise NotEstimableError(f"{X[0].size} values a sample are too many. Use ParametricKSIC.")
        self._maximize(ExactLikelihood(X, coords), X.size)
        return self
