"""A likelihood as a function of a *point*: the free parameters, with the positive ones as logarithms."""

import math
from collections.abc import Collection

import numpy as np

from ksic_connect.core.array_types import Floats
from ksic_connect.errors import InputError, NotEstimableError
from ksic_connect.parametric.kernels.base_kernel import Bounds, Kernel
from ksic_connect.parametric.likelihood.base_likelihood import Derivatives, Likelihood

_POSITIVE = (0.0, math.inf)


class Objective:
    """The loss and its derivatives at a point.

    Attributes
    ----------
    likelihood : Likelihood
    n_values : int
        The size of the data.
    names : list of str
        The free parameters.
    start, lowest, highest : arrays of shape (d,)
        The kernel's own values and the bounds, as points.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        n_values: int,
        kernel: Kernel,
        fixed: Collection[str],
        bounds: Bounds | None,
    ) -> None:
        self.likelihood = likelihood
        self.n_values = n_values
        self.names = _free_parameters(kernel, fixed, bounds)
        self._kernel = kernel

        limits = dict.fromkeys(self.names, _POSITIVE) | dict(kernel.bounds) | dict(bounds or {})
        start = np.array([kernel.parameters[name] for name in self.names], np.float64)
        lowest, highest = np.array([limits[name] for name in self.names], np.float64).T
        for name, value, low, high in zip(self.names, start, lowest, highest, strict=True):
            _check_start(name, value, low, high)
        self._is_logarithm = lowest >= 0
        self.start = self._point(start)
        self.lowest = self._point(lowest)
        self.highest = self._point(highest)

    def values(self, point: Floats) -> Floats:
        """The parameters at a point."""
        with np.errstate(over="ignore"):
            return np.where(self._is_logarithm, np.exp(point), point)

    def jacobian(self, point: Floats) -> Floats:
        """The derivative of each parameter in its own entry of the point."""
        return np.where(self._is_logarithm, self.values(point), 1.0)

    def step_unit(self, point: Floats) -> Floats:
        """What steps are measured in: 1 for a logarithm; otherwise the parameter's size, but at least 1."""
        return np.where(self._is_logarithm, 1.0, np.maximum(np.abs(point), 1.0))

    def kernel(self, point: Floats) -> Kernel:
        """The kernel at a point."""
        parameters = dict(zip(self.names, self.values(point).tolist(), strict=True))
        return self._kernel.with_parameters(**parameters)

    def loss(self, point: Floats) -> float:
        """The negative log-likelihood; infinite where the kernel is no covariance."""
        try:
            return self.likelihood.loss(self.kernel(point))
        except (InputError, NotEstimableError):
            return math.inf

    def derivatives(self, point: Floats, by_sample: bool = False) -> Derivatives:
        """The derivatives of the loss in the point, by the chain rule."""
        gradient, information = self.likelihood.derivatives(self.kernel(point), self.names, by_sample)
        jacobian = self.jacobian(point)
        return Derivatives(gradient * jacobian, information * np.outer(jacobian, jacobian))

    def _point(self, values: Floats) -> Floats:
        point = values.copy()
        with np.errstate(divide="ignore"):
            point[self._is_logarithm] = np.log(values[self._is_logarithm])
        return point


def _free_parameters(kernel: Kernel, fixed: Collection[str], bounds: Bounds | None) -> list[str]:
    parameters = kernel.parameters
    fixed = {fixed} if isinstance(fixed, str) else set(fixed)
    unknown = sorted(fixed.union(bounds or ()) - set(parameters))
    if unknown:
        raise InputError(f"{kernel} has no parameter {unknown[0]!r}. It has {', '.join(parameters)}.")
    names = [name for name in parameters if name not in fixed]
    if not names:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Use `project`.")
    return names


def _check_start(name: str, value: float, low: float, high: float) -> None:
    is_inside = low <= value <= high and low < high
    has_no_logarithm = value == low == 0
    if not is_inside or has_no_logarithm:
        raise InputError(
            f"`{name}` starts at {value:g}, which is not inside its bounds ({low:g}, {high:g}). "
            "Change the start or `bounds`, or name it in `fixed`."
        )
