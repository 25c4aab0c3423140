"""The KSIC projection of a covariance that is given, as a kernel or as a dense matrix."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning

from ksic_connect.core.array_types import Floats
from ksic_connect.core.estimator_options import as_generator
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.kronecker_model import KroneckerModel
from ksic_connect.core.kronecker_projection import KroneckerProjection, project_kronecker
from ksic_connect.core.mode_design import mode_designs, per_mode
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.threads import own_threads
from ksic_connect.errors import InputError, NotEstimableError
from ksic_connect.parametric.kernel import Kernel, check_coords
from ksic_connect.parametric.target import KernelTarget, Layout


class Projection(KroneckerModel):
    """What `project` returns: a distribution with the factors and methods of a fitted `KSIC`.

    Attributes
    ----------
    cross_entropy_ : float
        The expected negative log density per value under the target.
    n_iter_ : int
    converged_ : bool
    """

    cross_entropy_: float
    n_iter_: int
    converged_: bool

    def _fitted(self) -> list[ModeFactor]:
        return self._factors


def project(
    covariance: Any,
    coords: Sequence[Any] | None = None,
    n_neighbors: Any = 10,
    *,
    shape: Sequence[int] | None = None,
    ordering: Any = None,
    conditioning: Any = None,
    tol: float = 1e-3,
    max_iter: int = 100,
    random_state: Any = 0,
) -> Projection:
    """Find the Kronecker product of sparse factors that is nearest to a covariance in forward KL divergence.

    Parameters
    ----------
    covariance : Kernel or array of shape (p, p)
        A matrix is that of the tensor flattened in C order. A kernel is asked only for the entries that are
        needed, so time and memory are linear in p.
    coords : list of arrays of shape (p_k,) or (p_k, d)
        One for each mode. A matrix may come with ``shape`` instead.
    n_neighbors : int or list of int, default=10
    shape : sequence of int, optional
        (p_1, ..., p_K). ``[p]`` gives plain SIC.
    ordering, conditioning
        As in `KSIC`. The defaults are "maximin" and "nearest" with ``coords``; without, "random" and
        "correlation".
    tol, max_iter, random_state
        As in `KSIC`.

    Returns
    -------
    Projection

    Examples
    --------
    >>> from ksic_connect.parametric import Gneiting
    >>> model = project(Gneiting(), [np.arange(20), np.arange(50)], n_neighbors=5)
    >>> model.sample(3, random_state=0).shape
    (3, 20, 50)
    """
    if not (isinstance(max_iter, Integral) and max_iter >= 1):
        raise InputError(f"`max_iter` must be a whole number of at least 1; got {max_iter!r}.")
    marginals = None
    if isinstance(covariance, Kernel):
        kernel, points = covariance, check_coords(covariance, coords)
    else:
        if shape is None and coords is None:
            raise InputError("A matrix needs the `shape` of the tensor, or its `coords`.")
        kernel = _Matrix.of(covariance, [len(mode) for mode in coords or ()] if shape is None else shape)
        points, marginals = [np.arange(size)[:, None] for size in kernel.shape], kernel.marginals()
    sizes = [len(mode) for mode in points]
    if shape is not None and list(shape) != sizes:
        raise InputError(f"`shape` is {tuple(shape)}, but `coords` have the lengths {tuple(sizes)}.")
    with own_threads():
        patterns = choose_patterns(
            sizes, coords, n_neighbors, ordering, conditioning, random_state, marginals
        )
        layout = Layout(kernel, points, patterns)
        target = KernelTarget(kernel, layout)
        descent = descend_to(target, layout, tol, max_iter)
    model = Projection()
    model._factors, model.n_iter_, model.cross_entropy_ = (
        descent.factors,
        descent.n_iter,
        descent.objective[-1],
    )
    model.converged_ = descent.converged or target.is_separable
    if not model.converged_:
        warnings.warn(
            f"The projection did not converge in {max_iter} sweeps.", ConvergenceWarning, stacklevel=2
        )
    return model


def kl_divergence(covariance: Any, model: KroneckerModel) -> float:
    """The KL divergence from a mean-zero normal distribution to a fitted or projected model.

    Parameters
    ----------
    covariance : array of shape (p, p)
        Of the tensor flattened in C order; for a kernel, ``kernel.matrix(coords)``.
    model : any estimator of this package with ``factors_``
    """
    shape = [len(order) for order in model.orders_]
    root = cholesky(_Matrix.of(covariance, shape).values)
    at_zero = model.score(np.zeros((1, *shape)))
    # The outer products of the root's columns add up to the target, so whitening them gives the trace.
    trace = np.square(model.whiten(root.T.reshape(-1, *shape))).sum()
    entropy = np.log(np.diagonal(root)).sum() + len(root) / 2 * (1 + math.log(2 * math.pi))
    return float(trace / 2 - at_zero - entropy)


def cholesky(covariance: Floats) -> Floats:
    """The lower Cholesky factor of a dense covariance."""
    try:
        return linalg.cholesky(covariance, lower=True)
    except ValueError as error:
        raise NotEstimableError(
            "The covariance is not positive definite to working precision. Add a nugget."
        ) from error


def choose_patterns(
    shape: Sequence[int],
    coords: Any,
    n_neighbors: Any,
    ordering: Any,
    conditioning: Any,
    random_state: Any,
    marginals: Sequence[Floats] | None = None,
) -> list[Pattern]:
    """Each mode's pattern, from the options of `project`."""
    sizes = per_mode(n_neighbors, len(shape), "n_neighbors")
    if not all(isinstance(size, Integral) and int(size) >= 0 for size in sizes):
        raise InputError(f"`n_neighbors` must be whole numbers of at least 0; got {n_neighbors!r}.")
    if ordering is None:
        ordering = "random" if coords is None else "maximin"
    if conditioning is None:
        conditioning = "correlation" if coords is None else "nearest"
    designs = mode_designs(shape, ordering, conditioning, coords, as_generator(random_state))
    return [
        design.pattern(size, marginals[mode] if marginals else None)
        for mode, (design, size) in enumerate(zip(designs, sizes, strict=True))
    ]


def descend_to(
    target: KernelTarget, layout: Layout, tol: float, max_iter: int, start: Sequence[ModeFactor] | None = None
) -> KroneckerProjection:
    """`project_kronecker`, in one sweep for a separable target."""
    try:
        return project_kronecker(
            target, layout.patterns, tol=tol, max_iter=1 if target.is_separable else max_iter, start=start
        )
    except NotEstimableError as error:
        raise NotEstimableError(
            "The covariance of some index and its neighbours is not positive definite to working precision. "
            "Remove repeated coordinates, use fewer neighbours or add a nugget."
        ) from error


@dataclass(frozen=True, eq=False)
class _Matrix(Kernel):
    """A dense covariance as a kernel. A mode's lag is its part of an entry's position in the matrix."""

    values: Floats = field(repr=False)
    shape: tuple[int, ...]

    @classmethod
    def of(cls, covariance: Any, shape: Sequence[int]) -> "_Matrix":
        size = math.prod(shape)
        if np.shape(covariance) != (size, size):
            raise InputError(
                f"A tensor of shape {tuple(shape)} needs a covariance of shape {(size, size)}; "
                f"got {np.shape(covariance) or covariance!r}."
            )
        values = np.ascontiguousarray(covariance, np.float64)
        if not np.isfinite(values).all() or np.abs(values - values.T).max() > 1e-6 * values.max():
            raise InputError("The covariance must be finite and symmetric.")
        return cls(values, tuple(shape))

    def __call__(self, *lags: Any) -> Floats:
        return self.values.ravel()[sum(lags)]

    def lags(self, mode: int, first: Floats, second: Floats) -> Floats:
        return (first * len(self.values) + second).ravel() * math.prod(self.shape[mode + 1 :])

    def marginals(self) -> list[Floats]:
        views = (
            (math.prod(self.shape[:k]), size, math.prod(self.shape[k + 1 :]))
            for k, size in enumerate(self.shape)
        )
        return [np.einsum("aibajb->ij", self.values.reshape(view * 2)) for view in views]
