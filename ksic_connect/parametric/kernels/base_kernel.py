"""What every covariance kernel offers, and the checks of its parameters and coordinates."""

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
# Derived: near the cube root of float64's precision, where a central difference is most exact.
_RELATIVE_STEP = 1e-5


@dataclass(frozen=True)
class Kernel(ABC):
    """A covariance as a function of one lag per mode.

    A lag is what the kernel knows of two points of a mode: by default, their distance.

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
        """The derivative in one parameter θ. Unless overridden, it is (C(θ + h) - C(θ - h)) / 2h."""
        value = self.parameters[name]
        step = _RELATIVE_STEP * (abs(value) or 1.0)
        above = self.with_parameters(**{name: value + step})(*lags)
        below = self.with_parameters(**{name: value - step})(*lags)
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


def check_positive(kernel: Kernel, *, may_be_zero: str | None = None, skip: str | None = None) -> None:
    """Check that the kernel's fields are finite and positive. Each option names a field."""
    for name, value in vars(kernel).items():
        if name == skip:
            continue
        is_positive = isinstance(value, Real) and 0 < float(value) < math.inf
        is_allowed_zero = isinstance(value, Real) and value == 0 and name == may_be_zero
        if not (is_positive or is_allowed_zero):
            raise InputError(f"`{name}` of {type(kernel).__name__} must be a positive number; got {value!r}.")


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


def along_axes(lags: Floats, axes: Sequence[int], sizes: Sequence[int], n_axes: int) -> Floats:
    """Reshape the first axis of ``lags`` to ``n_axes`` axes: ``sizes`` at ``axes``, and 1 elsewhere."""
    shape = [1] * n_axes
    for axis, size in zip(axes, sizes, strict=True):
        shape[axis] = size
    return lags.reshape(*shape, *lags.shape[1:])


def dense_matrix(kernel: Kernel, coords: Sequence[Floats], derivative: str | None = None) -> Floats:
    """The kernel, or its derivative in a parameter, at all pairs: an array of shape (p, p)."""
    shape = [len(points) for points in coords]
    n_modes = len(shape)
    # The values get one axis for each mode of the first point, then one for each mode of the second.
    lags = []
    for mode, (points, size) in enumerate(zip(coords, shape, strict=True)):
        first = np.repeat(points, size, axis=0)
        second = np.tile(points, (size, 1))
        mode_lags = kernel.lags(mode, first, second)
        lags.append(along_axes(mode_lags, [mode, n_modes + mode], [size, size], 2 * n_modes))
    values = kernel(*lags) if derivative is None else kernel.derivative(derivative, *lags)
    values = np.broadcast_to(values, [*shape, *shape])
    return np.require(values, np.float64, ["C", "W"]).reshape(math.prod(shape), -1)
