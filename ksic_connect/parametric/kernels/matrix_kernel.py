"""A dense covariance matrix as a kernel, so that one projection serves both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy import linalg

from ksic_connect.core.array_types import Floats
from ksic_connect.errors import InputError, NotEstimableError
from ksic_connect.parametric.kernels.base_kernel import Kernel

# A judgement: the asymmetry, as a share of the largest entry, that rounding in float32 may explain.
_SYMMETRY_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class MatrixKernel(Kernel):
    """Its points are indices, and its lags add up over the modes to an entry's position in the matrix.

    Attributes
    ----------
    values : array of shape (p, p)
        The covariance of the tensor flattened in C order.
    shape : tuple of int
        (p_1, ..., p_K).
    """

    values: Floats = field(repr=False)
    shape: tuple[int, ...]

    @classmethod
    def checked(cls, covariance: Any, shape: Sequence[int]) -> Self:
        """The kernel of a matrix, which must be finite, symmetric and of the size that ``shape`` asks."""
        size = math.prod(shape)
        if np.shape(covariance) != (size, size):
            raise InputError(
                f"A tensor of shape {tuple(shape)} needs a covariance of shape {(size, size)}; "
                f"got {np.shape(covariance) or covariance!r}."
            )
        values = np.ascontiguousarray(covariance, np.float64)
        tolerance = _SYMMETRY_TOLERANCE * values.max()
        if not np.isfinite(values).all() or np.abs(values - values.T).max() > tolerance:
            raise InputError("The covariance must be finite and symmetric.")
        return cls(values, tuple(shape))

    def __call__(self, *lags: Any) -> Floats:
        """The entries at one lag per mode."""
        return self.values.ravel()[sum(lags)]

    def lags(self, mode: int, first: Floats, second: Floats) -> Floats:
        """One mode's part of the position of the entries in rows ``first`` and columns ``second``."""
        stride = math.prod(self.shape[mode + 1 :])
        return (first * len(self.values) + second).ravel() * stride

    def points(self) -> list[Any]:
        """Each mode's indices, of shape (p_k, 1), which stand in for its coordinates."""
        return [np.arange(size)[:, None] for size in self.shape]

    def marginals(self) -> list[Floats]:
        """Each mode's covariance, of shape (p_k, p_k), summed over the indices of the other modes."""
        marginals = []
        for mode, size in enumerate(self.shape):
            before = math.prod(self.shape[:mode])
            after = math.prod(self.shape[mode + 1 :])
            blocks = self.values.reshape(before, size, after, before, size, after)
            marginals.append(np.einsum("aibajb->ij", blocks))
        return marginals


def dense_cholesky(covariance: Floats) -> Floats:
    """The lower Cholesky factor of a covariance of shape (p, p)."""
    try:
        return linalg.cholesky(covariance, lower=True)
    except ValueError as error:
        raise NotEstimableError(
            "The covariance is not positive definite to working precision. Add a nugget."
        ) from error
