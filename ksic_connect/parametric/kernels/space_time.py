"""Non-separable kernels of two modes: space, with distance h, and time, with distance u."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ksic_connect.core.array_types import Floats
from ksic_connect.parametric.kernels.base_kernel import Bounds, Kernel, check_positive


@dataclass(frozen=True)
class CressieHuang(Kernel):
    """The kernel of the paper's simulations, a variant of one by Cressie and Huang.

        C(h, u) = variance exp(-decay (h² + u + interaction h² u))

    h is the distance in the first mode and u in the second. With an interaction it is not positive definite
    on every set of points: it fails as ``interaction / decay`` and the density of the first mode's points
    grow. `Gneiting` is valid everywhere.

    Parameters
    ----------
    variance, decay, interaction : float
        The paper's sigma squared, phi and delta.

    References
    ----------
    Cressie and Huang (1999). Classes of nonseparable, spatio-temporal stationary covariance functions.
    Journal of the American Statistical Association 94, 1330-1340.
    """

    variance: float = 1.0
    decay: float = 1.0
    interaction: float = 0.1

    def __post_init__(self) -> None:
        check_positive(self, may_be_zero="interaction")

    def __call__(self, space: Floats, time: Floats) -> Floats:
        """The covariance at distances in the two modes."""
        return self.variance * np.exp(-self.decay * self._joint_distance(space, time))

    def derivative(self, name: str, *lags: Any) -> Floats:
        """The derivative in one parameter, in closed form because the kernel is so ill-conditioned."""
        if type(self).__call__ is not CressieHuang.__call__:
            # A subclass has changed the formula.
            return super().derivative(name, *lags)
        space, time = lags
        covariance = self(space, time)
        if name == "variance":
            return covariance / self.variance
        if name == "decay":
            return -covariance * self._joint_distance(space, time)
        return -covariance * (self.decay * space**2 * time)

    def _joint_distance(self, space: Floats, time: Floats) -> Floats:
        return space**2 * (1 + self.interaction * time) + time


class _GneitingTerms(NamedTuple):
    """The terms of the formula in `Gneiting`."""

    s: Floats
    g: Floats
    w: Floats


@dataclass(frozen=True)
class Gneiting(Kernel):
    """A non-separable kernel for a first mode of up to two dimensions and a second of one.

        C(h, u) = variance / g exp(-s w)
        s = (h / space_range)^space_power
        g = 1 + (u / time_range)^time_power
        w = g^(-interaction space_power / 2)

    h is the distance in the first mode and u in the second. w makes the correlation reach further in space
    between times that lie further apart.

    Parameters
    ----------
    variance, space_range, time_range : float, default=1.0
    space_power, time_power : float, default=1.0
        Above 0 and at most 2; higher is smoother.
    interaction : float, default=0.5
        From 0, which is separable, to 1.

    References
    ----------
    Gneiting (2002). Nonseparable, stationary covariance functions for space-time data. Journal of the
    American Statistical Association 97, 590-600.
    """

    variance: float = 1.0
    space_range: float = 1.0
    time_range: float = 1.0
    space_power: float = 1.0
    time_power: float = 1.0
    interaction: float = 0.5

    def __post_init__(self) -> None:
        check_positive(self, may_be_zero="interaction")

    def __call__(self, space: Floats, time: Floats) -> Floats:
        """The covariance at distances in the two modes."""
        s, g, w = self._terms(space, time)
        return self.variance / g * np.exp(s * -w)

    def derivative(self, name: str, *lags: Any) -> Floats:
        """The derivative in one parameter: C times the derivative of log C = log variance - log g - s w."""
        if type(self).__call__ is not Gneiting.__call__:
            # A subclass has changed the formula.
            return super().derivative(name, *lags)
        s, g, w = self._terms(*lags)
        exponent = s * w
        power = self.space_power
        if name == "variance":
            log_derivative: Any = 1 / self.variance
        elif name == "space_range":
            log_derivative = exponent * (power / self.space_range)
        elif name == "space_power":
            through_w = exponent * (self.interaction / 2 * np.log(g))
            through_s = -special.xlogy(s, s) / power * w
            log_derivative = through_w + through_s
        elif name == "interaction":
            log_derivative = exponent * (power / 2 * np.log(g))
        else:
            # The two parameters of time act only through g.
            in_log_g = exponent * (self.interaction * power / 2) - 1
            log_derivative = in_log_g * (self._derivative_of_g(name, g) / g)
        return self.variance / g * np.exp(-exponent) * log_derivative

    @property
    def bounds(self) -> Bounds:
        """The (lowest, highest) values that a fit may try: those for which the kernel is a covariance."""
        return {"space_power": (0.0, 2.0), "time_power": (0.0, 2.0), "interaction": (0.0, 1.0)}

    def _terms(self, space: Floats, time: Floats) -> _GneitingTerms:
        s = (space / self.space_range) ** self.space_power
        g = 1 + (time / self.time_range) ** self.time_power
        w = g ** (-self.interaction * self.space_power / 2)
        return _GneitingTerms(s, g, w)

    def _derivative_of_g(self, name: str, g: Floats) -> Floats:
        if name == "time_range":
            return -self.time_power / self.time_range * (g - 1)
        return special.xlogy(g - 1, g - 1) / self.time_power
