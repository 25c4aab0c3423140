"""The paper's nonparametric estimator, for any tensor."""

import warnings
from numbers import Real
from typing import Any, Self

from sklearn.exceptions import ConvergenceWarning

from ksic_connect.core.empirical import fit_samples
from ksic_connect.core.estimator_options import as_generator, candidate_sizes, check_max_iter, check_nugget
from ksic_connect.core.kronecker_model import KroneckerModel, check_samples
from ksic_connect.core.mode_design import mode_designs
from ksic_connect.core.nugget import AUTO_NUGGET
from ksic_connect.core.threads import own_threads
from ksic_connect.core.thresholds import existence_threshold
from ksic_connect.errors import InputError


class KSIC(KroneckerModel):
    """Tensor covariance with Kronecker-structured sparse inverse Cholesky factors (Zhan and Katzfuss).

    The precision is L Lᵀ with L = L_1 ⊗ ... ⊗ L_K. Each column of each L_k has its diagonal entry and at most
    m others, on its conditioning set. Among such L, the estimate has the highest likelihood.

    ``n_neighbors``, ``ordering``, ``conditioning`` and ``coords`` each take one value for all modes or a list
    with one per mode.

    Parameters
    ----------
    n_neighbors : "auto" or int, default="auto"
        The size m of the conditioning sets. "auto" chooses it on a third of the samples, or for n < 3 from
        the tensor's size. In a list, a mode's entry may be a list of candidates.
        An m above the algorithmic threshold is trimmed, with a warning.
    nugget : "auto" or float, default="auto"
        Added to the diagonal of each pseudo-covariance, as a share of its mean. "auto" is 1e-6 where n is
        below the existence threshold or a regression is singular, and 0 otherwise. If the fit then runs
        toward a singular one, it is 0.05, with a warning.
    tol : float, default=1e-3
        The relative change of a factor below which it has converged.
    max_iter : int, default=100
        The most sweeps over all modes.
    random_state : int, Generator or None, default=0
    ordering : {"random", "natural", "maximin", "maximin-correlation"}, default="random"
        "maximin" uses ``coords``. In a list, a mode's entry may be a permutation of its indices.
    conditioning : {"correlation", "nearest", "preceding", "random", "full", "diagonal"}
        Which earlier indices each index is regressed on; by default the most correlated (CVecchia).
        "nearest" uses ``coords``. In a list, a mode's entry may hold one sequence of indices per index.
    coords : list of arrays of shape (p_k, d) or None, optional

    Attributes
    ----------
    factors_ : list of sparse arrays of shape (p_k, p_k)
        The paper's L_k, in the caller's index order. Mode k's precision is ``F @ F.T``.
    orders_ : list of int arrays of shape (p_k,)
    n_neighbors_ : tuple of int
    nugget_ : float
    validation_scores_ : list of dict or None
        For each mode whose m was chosen, the validation negative log density per value by m.
    objective_ : list of float
        The training negative log density per value after each update.
    n_iter_ : int
    converged_ : bool

    Notes
    -----
    From about a million values on, early updates are in float32 for as long as its rounding stays below a
    tenth of ``tol``. Those that establish convergence are in float64. ``validation_scores_`` and the early
    ``objective_`` then have five digits or more. A ``tol`` of 1e-6 or less keeps every update in float64.

    References
    ----------
    Zhan and Katzfuss, *Tensor Covariance Estimation via Kronecker-Structured Sparse Inverse Cholesky*.

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).standard_normal((6, 20, 30)).cumsum(axis=1)
    >>> model = KSIC(n_neighbors=(1, 0), ordering="natural", conditioning="preceding").fit(X)
    >>> model.correlation(0).shape
    (20, 20)
    """

    def __init__(
        self,
        n_neighbors: Any = "auto",
        *,
        nugget: str | float = "auto",
        tol: float = 1e-3,
        max_iter: int = 100,
        random_state: Any = 0,
        ordering: Any = "random",
        conditioning: Any = "correlation",
        coords: Any = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.nugget = nugget
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.ordering = ordering
        self.conditioning = conditioning
        self.coords = coords

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to X of shape (n, p_1, ..., p_K), which has mean zero. Nothing is centred."""
        X = check_samples(X)
        self._check_options()
        if not any(sample.any() for sample in X):
            raise InputError("X is all zero, so it has no covariance. Was a single sample centred on itself?")
        rng = as_generator(self.random_state)
        designs = mode_designs(X.shape[1:], self.ordering, self.conditioning, self.coords, rng)
        candidates = candidate_sizes(X, designs, self.n_neighbors)
        nugget = check_nugget(self.nugget)
        with own_threads():
            fit = fit_samples(X, designs, candidates, nugget, self.tol, self.max_iter, rng)

        self._factors = fit.projection.factors
        self.n_neighbors_ = tuple(pattern.n_neighbors for pattern in fit.patterns)
        self.nugget_ = fit.nugget
        self.validation_scores_ = [curve and curve.scores() for curve in fit.curves]
        self.objective_ = fit.projection.objective
        self._changes = fit.projection.changes
        self._curves = fit.curves
        self.n_iter_ = fit.projection.n_iter
        self.converged_ = fit.projection.converged
        self.n_features_in_ = X.shape[1]
        was_raised = fit.nugget > (nugget or AUTO_NUGGET)
        if len(X) <= existence_threshold(X.shape[1:]) and (fit.projection.collapsed or was_raised):
            remedy = "" if fit.projection.collapsed else f", so the nugget was raised to {fit.nugget}"
            message = f"With so few samples the fit ran toward a singular one{remedy}. Lower n_neighbors."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        if not self.converged_:
            message = f"KSIC did not converge in {self.max_iter} sweeps. Raise max_iter or lower n_neighbors."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def _check_options(self) -> None:
        check_max_iter(self.max_iter)
        if not (isinstance(self.tol, Real) and self.tol >= 0):
            raise InputError(f"`tol` must be a number of at least 0; got {self.tol!r}.")
