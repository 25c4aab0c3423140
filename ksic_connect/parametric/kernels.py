"""The built-in kernels."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy import special

from ksic_connect.core.array_types import Floats
from ksic_connect.errors import InputError
from ksic_connect.parametric.kernel import Bounds, Kernel


def _check_signs(kernel: Kernel, *may_be_zero: str) -> None:
    for name, value in vars(kernel).items():
        if name == "modes" or (name == "nugget" and value is None):
            continue
        if not isinstance(value, Real) or not (
            0 < float(value) < math.inf or (value == 0 and name in may_be_zero)
        ):
            raise InputError(f"`{name}` of {type(kernel).__name__} must be a positive number; got {value!r}.")


@dataclass(frozen=True)
class Exponential(Kernel):
    """The correlation ``exp(-d / range)`` in one mode. `Separable` gives it a variance."""

    range: float = 1.0

    def __post_init__(self) -> None:
        _check_signs(self)

    def __call__(self, distance: Floats) -> Floats:
        """The correlation at ``distance``."""
        return np.exp(-distance / self.range)


@dataclass(frozen=True)
class Matern(Kernel):
    """The Matérn correlation of ``sqrt(2 smoothness) d / range``. `Separable` gives it a variance.

    Parameters
    ----------
    range : float, default=1.0
        The paper's phi.
    smoothness : float, default=0.5
        The paper's nu; 0.5 is the exponential. A fit keeps it from 0.05 to 10.
    nugget : float, optional
        The paper's tau squared, added at distance zero. Give it a starting value to have it fitted.
    """

    range: float = 1.0
    smoothness: float = 0.5
    nugget: float | None = None

    def __post_init__(self) -> None:
        _check_signs(self, "nugget")

    def __call__(self, distance: Floats) -> Floats:
        """The correlation at ``distance``."""
        order = self.smoothness
        scaled = math.sqrt(2 * order) / self.range * np.where(distance > 0, distance, self.range)
        apart = 2 / special.gamma(order) * (scaled / 2) ** order * special.kv(order, scaled)
        return np.where(distance > 0, apart, 1 + (self.nugget or 0.0))

    def derivative(self, name: str, *lags: Any) -> Floats:
        """The derivative in one parameter."""
        # A difference in a tiny nugget would drown in rounding error.
        return np.where(lags[0] > 0, 0.0, 1.0) if name == "nugget" else super().derivative(name, *lags)

    @property
    def bounds(self) -> Bounds:
        """The (lowest, highest) values that a fit may try."""
        return {"smoothness": (0.05, 10.0)}


@dataclass(frozen=True)
class Separable(Kernel):
    """A product of one-mode kernels with one shared variance. It is projected in a single sweep.

    The parameters of mode k are named with the suffix ``_k``, as in ``range_0``.

    Parameters
    ----------
    modes : sequence of Kernel
    variance : float, default=1.0
    """

    modes: Sequence[Kernel]
    variance: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.modes, Sequence) or not all(isinstance(mode, Kernel) for mode in self.modes):
            raise InputError(f"`modes` must be a list of kernels, one for each mode; got {self.modes!r}.")
        object.__setattr__(self, "modes", tuple(self.modes))
        _check_signs(self)

    def __call__(self, *lags: Floats) -> Floats:
        """The covariance at one lag per mode."""
        return reduce(np.multiply, self.terms(lags))

    def lags(self, mode: int, first: Floats, second: Floats) -> Floats:
        """The lags of that mode's own kernel."""
        if mode >= len(self.modes):
            raise TypeError(f"it has {len(self.modes)}.")
        return self.modes[mode].lags(0, first, second)

    def derivative(self, name: str, *lags: Any) -> Floats:
        """The derivative in one parameter."""
        return reduce(np.multiply, self.terms(lags, name))

    def terms(self, lags: Sequence[Floats], derivative: str | None = None) -> list[Any]:
        """One array per mode, whose product is the kernel or its derivative in a parameter."""
        if len(lags) != len(self.modes):
            raise TypeError(f"it has {len(self.modes)}.")
        name, _, owner = (derivative or "").rpartition("_")
        terms = [
            kernel.derivative(name, lag) if owner == str(mode) else kernel(lag)
            for mode, (kernel, lag) in enumerate(zip(self.modes, lags, strict=True))
        ]
        return terms if derivative == "variance" else [*terms[:-1], self.variance * terms[-1]]

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters by name."""
        return {"variance": float(self.variance)} | self._of_modes("parameters")

    @property
    def bounds(self) -> Bounds:
        """The (lowest, highest) values that a fit may try."""
        return self._of_modes("bounds")

    def with_parameters(self, **values: float) -> Self:
        """A copy with some parameters changed."""
        modes = [
            kernel.with_parameters(
                **{name: values.pop(f"{name}_{mode}", old) for name, old in kernel.parameters.items()}
            )
            for mode, kernel in enumerate(self.modes)
        ]
        return dataclasses.replace(self, modes=modes, **values)

    def _of_modes(self, attribute: str) -> dict[str, Any]:
        return {
            f"{name}_{mode}": value
            for mode, kernel in enumerate(self.modes)
            for name, value in getattr(kernel, attribute).items()
        }


@dataclass(frozen=True)
class CressieHuang(Kernel):
    """The paper's kernel ``variance * exp(-decay * (h**2 + u + interaction * h**2 * u))``.

    h is the distance in the first mode and u in the second. With an interaction it is not positive definite
    on every set of points: it fails as ``interaction / decay`` and the density of the first mode's points
    grow. `Gneiting` is valid everywhere.

    Parameters
    ----------
    variance, decay, interaction : float
        The paper's sigma squared, phi and delta.
    """

    variance: float = 1.0
    decay: float = 1.0
    interaction: float = 0.1

    def __post_init__(self) -> None:
        _check_signs(self, "interaction")

    def __call__(self, space: Floats, time: Floats) -> Floats:
        """The covariance at distances in the two modes."""
        return self.variance * np.exp(-self.decay * self._exponent(space, time))

    def derivative(self, name: str, *lags: Any) -> Floats:
        """The derivative in one parameter, in closed form because the kernel is so ill-conditioned."""
        space, time = lags
        if name == "variance":
            return self(*lags) / self.variance
        return -self(*lags) * (self._exponent(*lags) if name == "decay" else self.decay * space**2 * time)

    def _exponent(self, space: Floats, time: Floats) -> Floats:
        return space**2 * (1 + self.interaction * time) + time


@dataclass(frozen=True)
class Gneiting(Kernel):
    """A non-separable kernel (Gneiting 2002) for a first mode of up to two dimensions and a second of one.

    It is ``variance / g * exp(-(h / space_range)**space_power / g**(interaction * space_power / 2))``, with
    ``g = 1 + (u / time_range)**time_power``, for distances h in the first mode and u in the second.

    Parameters
    ----------
    variance, space_range, time_range : float, default=1.0
    space_power, time_power : float, default=1.0
        Above 0 and at most 2; higher is smoother.
    interaction : float, default=0.5
        From 0, which is separable, to 1.
    """

    variance: float = 1.0
    space_range: float = 1.0
    time_range: float = 1.0
    space_power: float = 1.0
    time_power: float = 1.0
    interaction: float = 0.5

    def __post_init__(self) -> None:
        _check_signs(self, "interaction")

    def __call__(self, space: Floats, time: Floats) -> Floats:
        """The covariance at distances in the two modes."""
        distance, spread, slowing = self._parts(space, time)
        return self.variance / spread * np.exp(distance * -slowing)

    def derivative(self, name: str, *lags: Any) -> Floats:
        """The derivative in one parameter."""
        distance, spread, slowing = self._parts(*lags)
        exponent, power = distance * slowing, self.space_power
        if name == "variance":
            log_slope: Any = 1 / self.variance
        elif name == "space_range":
            log_slope = exponent * (power / self.space_range)
        elif name == "space_power":
            slower = exponent * (self.interaction / 2 * np.log(spread))
            log_slope = slower - special.xlogy(distance, distance) / power * slowing
        elif name == "interaction":
            log_slope = exponent * (power / 2 * np.log(spread))
        else:
            by_range = -self.time_power / self.time_range * (spread - 1)
            by_power = special.xlogy(spread - 1, spread - 1) / self.time_power
            spreading = (by_range if name == "time_range" else by_power) / spread
            log_slope = (exponent * (self.interaction * power / 2) - 1) * spreading
        return self.variance / spread * np.exp(-exponent) * log_slope

    def _parts(self, space: Floats, time: Floats) -> tuple[Floats, Floats, Floats]:
        spread = 1 + (time / self.time_range) ** self.time_power
        slowing = spread ** (-self.interaction * self.space_power / 2)
        return (space / self.space_range) ** self.space_power, spread, slowing

    @property
    def bounds(self) -> Bounds:
        """The (lowest, highest) values that a fit may try."""
        return {"space_power": (0.0, 2.0), "time_power": (0.0, 2.0), "interaction": (0.0, 1.0)}
