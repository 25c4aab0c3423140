"""A likelihood as a function of a vector: the free parameters, with the positive ones as logarithms."""

import math
from collections.abc import Collection

import numpy as np

from ksic_connect.core.array_types import Floats
from ksic_connect.errors import InputError, NotEstimableError
from ksic_connect.parametric.kernel import Bounds, Kernel
from ksic_connect.parametric.likelihood import Likelihood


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
    """

    def __init__(
        self,
        likelihood: Likelihood,
        n_values: int,
        kernel: Kernel,
        fixed: Collection[str],
        bounds: Bounds | None,
    ) -> None:
        self.likelihood, self.n_values, self._kernel = likelihood, n_values, kernel
        parameters, fixed = kernel.parameters, {fixed} if isinstance(fixed, str) else set(fixed)
        if unknown := sorted(fixed.union(bounds or ()) - set(parameters)):
            raise InputError(f"{kernel} has no parameter {unknown[0]!r}. It has {', '.join(parameters)}.")
        self.names = [name for name in parameters if name not in fixed]
        if not self.names:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Use `project`.")
        limits = dict.fromkeys(self.names, (0.0, math.inf)) | dict(kernel.bounds) | dict(bounds or {})
        table = np.array([(parameters[name], *limits[name]) for name in self.names], np.float64)
        for name, (value, low, high) in zip(self.names, table, strict=True):
            if not (low <= value <= high and low < high) or value == low == 0:
                raise InputError(
                    f"`{name}` starts at {value:g}, which is not inside its bounds ({low:g}, {high:g}). "
                    "Change the start or `bounds`, or name it in `fixed`."
                )
        self._logged = table[:, 1] >= 0
        with np.errstate(divide="ignore"):
            table[self._logged] = np.log(table[self._logged])
        self.start, self.lowest, self.highest = table.T

    def values(self, point: Floats) -> Floats:
        """The parameters at a point."""
        with np.errstate(over="ignore"):
            return np.where(self._logged, np.exp(point), point)

    def stretch(self, point: Floats) -> Floats:
        """The derivative of each parameter in its coordinate."""
        return np.where(self._logged, self.values(point), 1.0)

    def reach(self, point: Floats) -> Floats:
        """A large change in each coordinate."""
        return np.where(self._logged, 1.0, np.maximum(np.abs(point), 1.0))

    def kernel(self, point: Floats) -> Kernel:
        """The kernel at a point."""
        return self._kernel.with_parameters(**dict(zip(self.names, self.values(point).tolist(), strict=True)))

    def loss(self, point: Floats) -> float:
        """The negative log-likelihood; infinite where the kernel is no covariance."""
        try:
            return self.likelihood.loss(self.kernel(point))
        except (InputError, NotEstimableError):
            return math.inf

    def slopes(self, point: Floats, by_sample: bool = False) -> tuple[Floats, Floats]:
        """The gradient, (d,) or (n, d), and the information, (d, d)."""
        gradients, information = self.likelihood.slopes(self.kernel(point), self.names, by_sample)
        stretch = self.stretch(point)
        return (gradients if by_sample else gradients[0]) * stretch, information * np.outer(stretch, stretch)
