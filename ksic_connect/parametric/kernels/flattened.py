"""A kernel of several modes, seen as a kernel of one long mode."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ksic_connect.core.array_types import Floats
from ksic_connect.parametric.kernels.base_kernel import Bounds, Kernel, check_coords


def flatten(kernel: Kernel, coords: Sequence[Any]) -> tuple[Kernel, list[Floats]]:
    """View a tensor as one long mode, on which KSIC is plain SIC (the Vecchia approximation).

    Parameters
    ----------
    kernel : Kernel
    coords : list of arrays of shape (p_k,) or (p_k, d_k)

    Returns
    -------
    kernel : Kernel
        For samples reshaped to (n, p). It has the same ``parameters``.
    coords : list of one array of shape (p, d_1 + ... + d_K)
    """
    arrays = check_coords(kernel, coords)
    dimensions = tuple(points.shape[1] for points in arrays)
    lag_shapes = tuple(
        kernel.lags(mode, points[:1], points[:1]).shape[1:] for mode, points in enumerate(arrays)
    )
    indices = np.indices([len(points) for points in arrays]).reshape(len(arrays), -1)
    joint_points = np.hstack([points[index] for points, index in zip(arrays, indices, strict=True)])
    return _Flattened(kernel, dimensions, lag_shapes), [joint_points]


@dataclass(frozen=True)
class _Flattened(Kernel):
    """Its coordinates, and its lags, are those of all modes side by side.

    Attributes
    ----------
    kernel : Kernel
    dimensions : tuple of int
        How many coordinates a point of each mode has.
    lag_shapes : tuple of tuple
        The shape of one lag in each mode: () for a distance.
    """

    kernel: Kernel
    dimensions: tuple[int, ...]
    lag_shapes: tuple[tuple[int, ...], ...]

    def __call__(self, lags: Floats) -> Floats:
        return self.kernel(*self._lags_by_mode(lags))

    def lags(self, mode: int, first: Floats, second: Floats) -> Floats:
        boundaries = np.cumsum(self.dimensions[:-1], dtype=int)
        pairs_by_mode = zip(np.hsplit(first, boundaries), np.hsplit(second, boundaries), strict=True)
        return np.column_stack([self.kernel.lags(k, *pair) for k, pair in enumerate(pairs_by_mode)])

    def derivative(self, name: str, *lags: Any) -> Floats:
        return self.kernel.derivative(name, *self._lags_by_mode(*lags))

    @property
    def parameters(self) -> dict[str, float]:
        return self.kernel.parameters

    @property
    def bounds(self) -> Bounds:
        return self.kernel.bounds

    def with_parameters(self, **values: float) -> Self:
        return dataclasses.replace(self, kernel=self.kernel.with_parameters(**values))

    def _lags_by_mode(self, lags: Floats) -> list[Floats]:
        widths = [math.prod(shape) for shape in self.lag_shapes]
        parts = np.split(lags, np.cumsum(widths)[:-1], axis=-1)
        return [part if shape else part[..., 0] for part, shape in zip(parts, self.lag_shapes, strict=True)]
