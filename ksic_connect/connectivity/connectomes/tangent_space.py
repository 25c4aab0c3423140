"""Ridged covariances in the tangent space at their geometric mean G: log(W C Wᵀ), where W G Wᵀ = I.

Nearly all the time goes to one eigendecomposition for each logarithm. So the search for G takes few steps,
and works in single precision where the ridge makes that safe.

References
----------
Varoquaux, Baronnet, Kleinschmidt, Fillard and Thirion (2010). Detection of brain functional-connectivity
difference in post-stroke patients using group-level covariance modeling. MICCAI, 200-208.

Barzilai and Borwein (1988). Two-point step size gradient methods. IMA Journal of Numerical Analysis 8,
141-148.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ksic_connect.core._fast.compiler import compiled
from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.gaussian import positive_definite_inverse
from ksic_connect.core.threads import thread_map
from ksic_connect.errors import InputError

# Convention: nilearn's tolerance, on the norm of the mean logarithm over its number of entries.
_TOLERANCE = 1e-7
# A judgement: real scans take under ten steps, and those without noise a few dozen.
_MOST_STEPS = 60
# A judgement: the curvature that is guessed at the start is not off by more than these factors.
_STEP_BOUNDS = (0.1, 2.0)
# Derived: one such matrix, whitened by another, has a condition number under 250,000. Single precision
# resolves 8 million, so no eigenvalue loses its sign. Real scans stay near 100.
_LARGEST_SINGLE_CONDITION = 500
# A judgement: smaller matrices take little time, and the tolerance comes near single precision's rounding.
_FEWEST_SINGLE_REGIONS = 100
# Keeps 0 / 0 out of the curvature, for scans that are all alike.
_LEAST_SPREAD = 1e-6


def working_type(matrix: Floats, floor: float) -> type[np.floating]:
    """Single precision where that is safe for a matrix with no eigenvalue below ``floor``, else double."""
    is_safe = np.linalg.norm(matrix) <= _LARGEST_SINGLE_CONDITION * floor
    return np.float32 if is_safe and len(matrix) >= _FEWEST_SINGLE_REGIONS else np.float64


def logarithm(matrix: Samples, whitening: Samples) -> Samples:
    """log(W C Wᵀ), of shape (n_regions, n_regions). It is in single precision only if W and C both are."""
    whitened = whitening @ matrix @ whitening.T
    variances, axes = _single_eigh(whitened) if whitened.dtype == np.float32 else np.linalg.eigh(whitened)
    if not variances[0] > 0:
        raise InputError(
            "A scan's covariance is singular in the tangent space. Look for regions that repeat others, and "
            "for scans without noise."
        )
    # Less the smallest, the logarithms have roots. The product is then symmetric, at half the cost.
    logs = np.log(variances)
    smallest = logs.min()
    root = axes * np.sqrt(logs - smallest)
    result = root @ root.T
    result[np.diag_indices_from(result)] += smallest
    return result


def map_eigenvalues(function: Callable[[Floats], Floats], symmetric: Floats) -> Floats:
    """A function of a symmetric matrix, such as its root."""
    values, axes = np.linalg.eigh(symmetric)
    return (axes * function(values)) @ axes.T


def geometric_mean(matrices: Sequence[Samples], floor: float) -> tuple[Floats, bool]:
    """The G at which the mean `logarithm` L of the matrices is zero, and whether the search converged.

    No matrix has an eigenvalue below ``floor``.

    With G = F Fᵀ and W = F⁻¹, a step takes F to F exp(t D / 2). The direction D is L over the curvature, and
    the size t is Barzilai and Borwein's.
    """
    arithmetic = _mean(np.asarray, matrices)
    # G is no larger than the arithmetic mean, so what is safe for that is safe for G.
    dtype = working_type(arithmetic, floor)
    root, curvature = _start(arithmetic, _mean(positive_definite_inverse, matrices))

    def mean_logarithm(root: Floats) -> Floats:
        whitening = np.linalg.inv(root).astype(dtype)
        return _mean(lambda matrix: logarithm(matrix, whitening), matrices)

    step = 1.0
    gradient = mean_logarithm(root)
    for _ in range(_MOST_STEPS):
        direction = gradient / curvature
        root = root @ map_eigenvalues(np.exp, step * direction / 2)
        if np.linalg.norm(gradient) < _TOLERANCE * gradient.size:
            return root @ root.T, True
        earlier = gradient
        gradient = mean_logarithm(root)
        change = earlier - gradient
        step = np.clip(step * np.vdot(direction, change) / np.vdot(change / curvature, change), *_STEP_BOUNDS)
    return root @ root.T, False


def _start(arithmetic: Floats, mean_inverse: Floats) -> tuple[Floats, Floats]:
    """F for the point halfway between the arithmetic and the harmonic mean, and the curvature near it.

    Whitened there, the matrices and their inverses have one mean, which F's axes make diagonal. Its entries
    are about cosh s, where s is the spread of the logarithms along an axis. Where two logarithms differ by
    2 x, the squared distance has the curvature x / tanh x.
    """
    root = np.linalg.cholesky(arithmetic)
    ratios, axes = np.linalg.eigh(root.T @ mean_inverse @ root)
    ratios = np.maximum(ratios, 1)
    spreads = np.maximum(np.arccosh(np.sqrt(ratios)), _LEAST_SPREAD)
    half_gaps = np.hypot.outer(spreads, spreads) / 2
    return root @ axes / ratios**0.25, half_gaps / np.tanh(half_gaps)


def _mean(function: Callable[[Samples], Samples], matrices: Sequence[Samples]) -> Floats:
    total = np.zeros(matrices[0].shape)
    for term in thread_map(function, matrices):
        total += term
    return total / len(matrices)


@compiled
def _single_eigh(symmetric: Samples) -> tuple[Samples, Samples]:
    # NumPy's own would work in double precision, and SciPy's holds the GIL.
    return np.linalg.eigh(symmetric)
