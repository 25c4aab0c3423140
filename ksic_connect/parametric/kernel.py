"""What a covariance kernel on a product of modes must offer, and its view as a single mode."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from ksic_connect.core.array_types import Floats
from ksic_connect.errors import InputError

Bounds = Mapping[str, tuple[float, float]]
# Near the cube root of the machine precision, where a central difference is most exact.
_STEP = 1e-5


@dataclass(frozen=True)
class Kernel(ABC):
    """A covariance as a function of one lag per mode.

    Write your own as a frozen dataclass with a ``__call__``. Its fields that hold numbers are its parameters.

    Examples
    --------
    >>> @dataclass(frozen=True)
    ... class Metric(Kernel):
    ...     variance: float = 1.0
    ...     speed: float = 1.0
    ...
    ...     def __call__(self, space, time):
    ...         return self.variance * np.exp(-np.hypot(space, self.speed * time))
    >>> Metric().matrix([np.arange(3), np.arange(4)]).shape
    (12, 12)
    """

    # To a type checker this signature means that a subclass may name as many lags as it has modes.
    @abstractmethod
    def __call__(self, *lags: Any, **unused: Any) -> Floats:
        """The covariance at ``lags``: one array per mode, which broadcast against each other."""

    def lags(self, mode: int, first: Floats, second: Floats) -> Floats:
        """What the kernel needs to know of pairs of points in one mode: by default their distance.

        Override it for another metric, or for an anisotropic or non-stationary kernel. It must not depend on
        the parameters.

        Parameters
        ----------
        mode : int
        first, second : arrays of shape (n_pairs, d)

        Returns
        -------
        array of shape (n_pairs,) or (n_pairs, n_features)
            Features reach ``__call__`` in the last axis.
        """
        difference = first - second
        return np.sqrt(np.einsum("ij,ij->i", difference, difference))

    def derivative(self, name: str, *lags: Any) -> Floats:
        """The derivative in one parameter; a central difference unless it is overridden."""
        value = self.parameters[name]
        step = _STEP * (abs(value) or 1.0)
        above, below = (self.with_parameters(**{name: value + shift})(*lags) for shift in (step, -step))
        return (above - below) / (2 * step)

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters by name."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {
            name: float(value)
            for name, value in values.items()
            if isinstance(value, Real) and not isinstance(value, bool)
        }

    @property
    def bounds(self) -> Bounds:
        """The (lowest, highest) values that a fit may try. A parameter that is left out is positive."""
        return {}

    def with_parameters(self, **values: float) -> Self:
        """A copy with some parameters changed."""
        return dataclasses.replace(self, **values)

    def matrix(self, coords: Sequence[Any]) -> Floats:
        """The dense covariance, of shape (p, p), of a tensor in C order; ``coords`` are as in `project`."""
        return dense_matrix(self, check_coords(self, coords))


def check_coords(kernel: Any, coords: Any) -> list[Floats]:
    """One array of shape (p_k, d) for each mode that the kernel takes."""
    if not isinstance(kernel, Kernel):
        raise InputError(f"Expected an instance of a Kernel, such as CressieHuang(); got {kernel!r}.")
    if not isinstance(coords, list | tuple) or not coords:
        raise InputError("`coords` must be a list with one array of shape (p_k,) or (p_k, d) for each mode.")
    arrays: list[Floats] = [np.asarray(points, np.float64) for points in coords]
    for mode, points in enumerate(arrays):
        if points.ndim not in (1, 2) or points.size == 0 or not np.isfinite(points).all():
            raise InputError(
                f"`coords[{mode}]` must be finite, of shape (p_k,) or (p_k, d); got {points.shape}."
            )
    arrays = [points.reshape(len(points), -1) for points in arrays]
    try:
        kernel(*(kernel.lags(mode, points[:1], points[:1]) for mode, points in enumerate(arrays)))
    except TypeError as error:
        raise InputError(f"{kernel} cannot be called with {len(arrays)} modes: {error}") from error
    return arrays


def along(lags: Floats, axes: Sequence[int], sizes: Sequence[int], n_axes: int) -> Floats:
    """Spread the first axis of ``lags`` over ``axes`` of ``n_axes``, ready to broadcast."""
    shape = [1] * n_axes
    for axis, size in zip(axes, sizes, strict=True):
        shape[axis] = size
    return lags.reshape(*shape, *lags.shape[1:])


def dense_matrix(kernel: Kernel, coords: Sequence[Floats], derivative: str | None = None) -> Floats:
    """The kernel, or its derivative in a parameter, at all pairs: an array of shape (p, p)."""
    shape, lags = [len(points) for points in coords], []
    for mode, (points, size) in enumerate(zip(coords, shape, strict=True)):
        pairs = kernel.lags(mode, np.repeat(points, size, axis=0), np.tile(points, (size, 1)))
        lags.append(along(pairs, [mode, len(shape) + mode], [size, size], 2 * len(shape)))
    values = kernel(*lags) if derivative is None else kernel.derivative(derivative, *lags)
    return np.require(np.broadcast_to(values, shape * 2), np.float64, ["C", "W"]).reshape(
        math.prod(shape), -1
    )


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
    indices = np.indices([len(points) for points in arrays]).reshape(len(arrays), -1)
    lag_shapes = tuple(kernel.lags(mode, c[:1], c[:1]).shape[1:] for mode, c in enumerate(arrays))
    product = np.hstack([points[index] for points, index in zip(arrays, indices, strict=True)])
    return _Flattened(kernel, tuple(points.shape[1] for points in arrays), lag_shapes), [product]


@dataclass(frozen=True)
class _Flattened(Kernel):
    """Its coordinates, and its lags, are those of all modes side by side."""

    kernel: Kernel
    dimensions: tuple[int, ...]
    lag_shapes: tuple[tuple[int, ...], ...]

    def __call__(self, lags: Floats) -> Floats:
        return self.kernel(*self._by_mode(lags))

    def lags(self, mode: int, first: Floats, second: Floats) -> Floats:
        parts = (np.hsplit(points, np.cumsum(self.dimensions[:-1], dtype=int)) for points in (first, second))
        return np.column_stack(
            [self.kernel.lags(k, *pair) for k, pair in enumerate(zip(*parts, strict=True))]
        )

    def derivative(self, name: str, *lags: Any) -> Floats:
        return self.kernel.derivative(name, *self._by_mode(*lags))

    @property
    def parameters(self) -> dict[str, float]:
        return self.kernel.parameters

    @property
    def bounds(self) -> Bounds:
        return self.kernel.bounds

    def with_parameters(self, **values: float) -> Self:
        return dataclasses.replace(self, kernel=self.kernel.with_parameters(**values))

    def _by_mode(self, lags: Floats) -> list[Floats]:
        parts = np.split(lags, np.cumsum([math.prod(shape) for shape in self.lag_shapes])[:-1], axis=-1)
        return [part if shape else part[..., 0] for part, shape in zip(parts, self.lag_shapes, strict=True)]
