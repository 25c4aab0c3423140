"""Simulated points and samples."""

from collections.abc import Sequence

import numpy as np

from ksic_connect.parametric import Separable

# A judgement: a negative eigenvalue within this share of the largest one is rounding error.
_ROUNDING_SHARE = 1e-12


def points_in_space_and_time(shape: Sequence[int], rng: np.random.Generator) -> list[np.ndarray]:
    """Random points in the unit square for the first mode, and in the unit interval for the second."""
    return [rng.random((shape[0], 2)), rng.random(shape[1])]


def points_in_squares(shape: Sequence[int], rng: np.random.Generator) -> list[np.ndarray]:
    """Random points in the unit square for every mode."""
    return [rng.random((size, 2)) for size in shape]


def square_root(covariance: np.ndarray) -> np.ndarray:
    """A matrix R with ``R @ R.T == covariance``, also where that is singular to working precision."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        if values[0] < -_ROUNDING_SHARE * values[-1]:
            raise
        return vectors * np.sqrt(np.maximum(values, 0))


def draw_separable(
    kernel: Separable, coords: Sequence[np.ndarray], n: int, rng: np.random.Generator
) -> np.ndarray:
    """Exact samples of a kernel of two modes, of shape (n, p_1, p_2)."""
    left, right = (
        square_root(mode.matrix([points])) for mode, points in zip(kernel.modes, coords, strict=True)
    )
    noise = rng.standard_normal((n, len(left), len(right)))
    return np.sqrt(kernel.variance) * left @ noise @ right.T
