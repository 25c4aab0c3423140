"""The paper's nonparametric estimator, for any tensor."""

import math
import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Self

from sklearn.exceptions import ConvergenceWarning

from ksic_connect.core.array_types import Samples
from ksic_connect.core.choice_of_m import FEWEST_TO_VALIDATE, default_candidates, neighbors_without_validation
from ksic_connect.core.empirical import AUTO_NUGGET, fit_samples
from ksic_connect.core.kronecker_model import KroneckerModel, as_generator, check_samples
from ksic_connect.core.mode_design import ModeDesign, mode_designs, per_mode
from ksic_connect.core.threads import own_threads
from ksic_connect.core.thresholds import existence_threshold, most_neighbors
from ksic_connect.errors import InputError


class KSIC(KroneckerModel):
    """Tensor covariance with Kronecker-structured sparse inverse Cholesky factors (Zhan and Katzfuss).

    ``n_neighbors``, ``ordering``, ``conditioning`` and ``coords`` each take one value for all modes or a list
    with one per mode.

    Parameters
    ----------
    n_neighbors : "auto" or int, default="auto"
        The size m of the conditioning sets. "auto" chooses it on a third of the samples; for n < 3 it is half
        the root of n p_{-k}, at most 30, and less for small tensors. In a list, a mode's entry may be a list
        of candidates.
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

        self._factors = fit.descent.factors
        self.n_neighbors_ = tuple(pattern.n_neighbors for pattern in fit.patterns)
        self.nugget_ = fit.nugget
        self.validation_scores_ = [
            curve and dict(zip(curve.n_neighbors.tolist(), curve.log_score.tolist(), strict=True))
            for curve in fit.curves
        ]
        self.objective_ = fit.descent.objective
        self._changes = fit.descent.changes
        self.n_iter_ = fit.descent.n_iter
        self.converged_ = fit.descent.converged
        self.n_features_in_ = X.shape[1]
        if len(X) <= existence_threshold(X.shape[1:]) and (
            fit.descent.collapsed or fit.nugget > (nugget or AUTO_NUGGET)
        ):
            remedy = "" if fit.descent.collapsed else f", so the nugget was raised to {fit.nugget}"
            message = f"With so few samples the fit ran toward a singular one{remedy}. Lower n_neighbors."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        if not self.converged_:
            message = f"KSIC did not converge in {self.max_iter} sweeps. Raise max_iter or lower n_neighbors."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def _check_options(self) -> None:
        if not (isinstance(self.max_iter, Integral) and self.max_iter >= 1):
            raise InputError(f"`max_iter` must be a whole number of at least 1; got {self.max_iter!r}.")
        if not (isinstance(self.tol, Real) and self.tol >= 0):
            raise InputError(f"`tol` must be a number of at least 0; got {self.tol!r}.")


def check_nugget(nugget: Any) -> float | None:
    """`KSIC`'s ``nugget`` as a number, or None for "auto"."""
    if isinstance(nugget, str) and nugget == "auto":
        return None
    if not (isinstance(nugget, Real) and 0 <= float(nugget) < math.inf):
        raise InputError(f"`nugget` must be 'auto' or a number of at least 0; got {nugget!r}.")
    return float(nugget)


def candidate_sizes(X: Samples, designs: Sequence[ModeDesign], n_neighbors: Any) -> list[list[int]]:
    """The values of m to try in each mode, given `KSIC`'s ``n_neighbors``. Warns of any that is trimmed."""
    candidates = []
    wishes = per_mode(n_neighbors, len(designs), "n_neighbors")
    for mode, (design, wish) in enumerate(zip(designs, wishes, strict=True)):
        n_fibres = math.prod(X.shape) // design.size
        limit = most_neighbors(n_fibres, design.size)
        fixed = design.fixed_n_neighbors
        sizes = _sizes(wish, design.size) if fixed is None else [fixed]
        if len(sizes) > 1 and len(X) < FEWEST_TO_VALIDATE:
            sizes = [min(max(neighbors_without_validation(n_fibres), min(sizes)), max(sizes), limit)]
        if min(*sizes, design.size - 1) > limit:
            warnings.warn(
                f"Mode {mode} has {n_fibres} observations, too few for {min(*sizes, design.size - 1)} "
                f"neighbours (the algorithmic threshold): trimmed to {limit}.",
                stacklevel=3,
            )
        candidates.append(sizes)
    return candidates


def _sizes(wish: Any, size: int) -> list[int]:
    if isinstance(wish, str) and wish == "auto":
        return default_candidates(size)
    sizes = list(wish) if hasattr(wish, "__len__") else [wish]
    if not sizes or not all(isinstance(m, Integral) and int(m) >= 0 for m in sizes):
        raise InputError(f"`n_neighbors` must be 'auto' or whole numbers of at least 0; got {wish!r}.")
    return [int(m) for m in sizes]
