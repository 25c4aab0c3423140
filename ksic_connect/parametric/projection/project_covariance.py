"""The KSIC projection of a covariance that is given, as a kernel or as a dense matrix."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from ksic_connect.core.array_types import Floats
from ksic_connect.core.estimator_options import as_generator, check_max_iter
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.kronecker_model import KroneckerModel
from ksic_connect.core.mode_design import mode_designs, per_mode
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.threads import own_threads
from ksic_connect.errors import InputError
from ksic_connect.parametric.kernels.base_kernel import Kernel, check_coords
from ksic_connect.parametric.kernels.matrix_kernel import MatrixKernel
from ksic_connect.parametric.projection.kernel_target import KernelTarget
from ksic_connect.parametric.projection.lag_layout import LagLayout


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

        L_1 ⊗ ... ⊗ L_K = argmin KL( N(0, Σ) ‖ N(0, (L Lᵀ)⁻¹) )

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
    >>> import numpy as np
    >>> from ksic_connect.parametric import Gneiting
    >>> model = project(Gneiting(), [np.arange(20), np.arange(50)], n_neighbors=5)
    >>> model.sample(3, random_state=0).shape
    (3, 20, 50)
    """
    check_max_iter(max_iter)
    if isinstance(covariance, Kernel):
        kernel = covariance
        points = check_coords(kernel, coords)
        marginals = None
    else:
        kernel = MatrixKernel.checked(covariance, _tensor_shape(shape, coords))
        points = kernel.points()
        marginals = kernel.marginals()
    sizes = [len(mode_points) for mode_points in points]
    if shape is not None and list(shape) != sizes:
        raise InputError(f"`shape` is {tuple(shape)}, but `coords` have the lengths {tuple(sizes)}.")

    with own_threads():
        patterns = choose_patterns(
            sizes, coords, n_neighbors, ordering, conditioning, random_state, marginals
        )
        target = KernelTarget(kernel, LagLayout(kernel, points, patterns))
        descent = target.project(tol, max_iter)

    model = Projection()
    model._factors = descent.factors
    model.n_iter_ = descent.n_iter
    model.cross_entropy_ = descent.objective[-1]
    model.converged_ = descent.converged or target.is_separable
    if not model.converged_:
        message = f"The projection did not converge in {max_iter} sweeps."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return model


def choose_patterns(
    shape: Sequence[int],
    coords: Any,
    n_neighbors: Any,
    ordering: Any,
    conditioning: Any,
    random_state: Any,
    marginals: Sequence[Floats] | None = None,
) -> list[Pattern]:
    """Each mode's pattern, from the options of `project`. Correlations come from ``marginals``."""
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


def _tensor_shape(shape: Sequence[int] | None, coords: Sequence[Any] | None) -> Sequence[int]:
    if shape is not None:
        return shape
    if coords is None:
        raise InputError("A matrix needs the `shape` of the tensor, or its `coords`.")
    return [len(points) for points in coords]
