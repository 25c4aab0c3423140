"""Correlations within one mode: the Matérn family, and its simplest member, the exponential."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ksic_connect.core.array_types import Floats
from ksic_connect.parametric.kernels.base_kernel import Bounds, Kernel, check_positive

# A judgement: beyond these the correlation is nearly white noise, or nearly its Gaussian limit.
_SMOOTHNESS_BOUNDS = (0.05, 10.0)


@dataclass(frozen=True)
class Exponential(Kernel):
    """The correlation ``exp(-d / range)`` at distance d in one mode. `Separable` gives it a variance.

    Parameters
    ----------
    range : float, default=1.0
    """

    range: float = 1.0

    def __post_init__(self) -> None:
        check_positive(self)

    def __call__(self, distance: Floats) -> Floats:
        """The correlation at ``distance``."""
        return np.exp(-distance / self.range)


@dataclass(frozen=True)
class Matern(Kernel):
    """The Matérn correlation at distance d in one mode. `Separable` gives it a variance.

        C(d) = 2 / Γ(nu) (x / 2)^nu K_nu(x),   x = √(2 nu) d / range
        C(0) = 1 + nugget

    nu is the smoothness, and K is the modified Bessel function of the second kind.

    Parameters
    ----------
    range : float, default=1.0
        The paper's phi.
    smoothness : float, default=0.5
        0.5 is the exponential. A fit keeps it from 0.05 to 10.
    nugget : float, optional
        The paper's tau squared. Give it a starting value to have it fitted.

    References
    ----------
    Rasmussen and Williams (2006). Gaussian Processes for Machine Learning, section 4.2. MIT Press.
    """

    range: float = 1.0
    smoothness: float = 0.5
    nugget: float | None = None

    def __post_init__(self) -> None:
        if self.nugget is None:
            check_positive(self, skip="nugget")
        else:
            check_positive(self, may_be_zero="nugget")

    def __call__(self, distance: Floats) -> Floats:
        """The correlation at ``distance``."""
        nu = self.smoothness
        is_apart = distance > 0
        # K is infinite at zero, so any positive distance stands in there.
        positive_distance = np.where(is_apart, distance, self.range)
        x = math.sqrt(2 * nu) / self.range * positive_distance
        correlation = 2 / special.gamma(nu) * (x / 2) ** nu * special.kv(nu, x)
        return np.where(is_apart, correlation, 1 + (self.nugget or 0.0))

    def derivative(self, name: str, *lags: Any) -> Floats:
        """The derivative in one parameter."""
        if name == "nugget":
            # A difference in a tiny nugget would drown in rounding error.
            return np.where(lags[0] > 0, 0.0, 1.0)
        return super().derivative(name, *lags)

    @property
    def bounds(self) -> Bounds:
        """The (lowest, highest) values that a fit may try."""
        return {"smoothness": _SMOOTHNESS_BOUNDS}
