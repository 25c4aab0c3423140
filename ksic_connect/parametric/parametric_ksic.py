"""A kernel's parameters by the projected likelihood."""

from collections.abc import Collection, Sequence
from typing import Any, Self

from ksic_connect.core.kronecker_model import KroneckerModel
from ksic_connect.core.threads import own_threads
from ksic_connect.errors import InputError
from ksic_connect.parametric.fitting.kernel_estimator import KernelEstimator
from ksic_connect.parametric.kernels.base_kernel import Bounds, Kernel
from ksic_connect.parametric.likelihood.projected_likelihood import ProjectedLikelihood
from ksic_connect.parametric.projection.lag_layout import LagLayout
from ksic_connect.parametric.projection.project_covariance import choose_patterns

# The allowed pairs of (optimizer, gradient).
SEARCHES = [
    ("fisher", "implicit"),
    ("l-bfgs-b", "implicit"),
    ("l-bfgs-b", "2-point"),
    ("l-bfgs-b", "3-point"),
]


class ParametricKSIC(KernelEstimator, KroneckerModel):
    """Fit a kernel by the likelihood of its KSIC projection, in time linear in p.

        θ = argmax sum over r of log N(x_r; 0, (L_θ L_θᵀ)⁻¹)

    L_θ is what `project` gives for the kernel with the parameters θ, and the x_r are the samples.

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
        As in `KSIC`. The choices that use correlations are not available.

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
        if (self.optimizer, self.gradient) not in SEARCHES:
            raise InputError(
                f"(optimizer, gradient) must be one of {SEARCHES}; got {(self.optimizer, self.gradient)}."
            )
        with own_threads():
            patterns = choose_patterns(
                X.shape[1:], coords, self.n_neighbors, self.ordering, self.conditioning, self.random_state
            )
            likelihood = ProjectedLikelihood(X, LagLayout(self.kernel, coords, patterns))
            self._maximize(likelihood, X.size, self.optimizer, self.gradient)
            self._factors = likelihood.factors(self.kernel_)
        return self
