"""A kernel that is the product of one kernel for each mode."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np

from ksic_connect.core.array_types import Floats
from ksic_connect.errors import InputError
from ksic_connect.parametric.kernels.base_kernel import Bounds, Kernel, check_positive


@dataclass(frozen=True)
class Separable(Kernel):
    """A product of one-mode kernels with one shared variance. It is projected in a single sweep.

        C(d_0, d_1, ...) = variance C_0(d_0) C_1(d_1) ...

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
        check_positive(self, skip="modes")

    def __call__(self, *lags: Floats) -> Floats:
        """The covariance at one lag per mode."""
        return reduce(np.multiply, self.terms(lags))

    def lags(self, mode: int, first: Floats, second: Floats) -> Floats:
        """The lags of that mode's own kernel."""
        if mode >= len(self.modes):
            raise self._wrong_number_of_modes()
        return self.modes[mode].lags(0, first, second)

    def derivative(self, name: str, *lags: Any) -> Floats:
        """The derivative in one parameter."""
        return reduce(np.multiply, self.terms(lags, name))

    def terms(self, lags: Sequence[Floats], derivative: str | None = None) -> list[Any]:
        """One array per mode, whose product is the kernel or its derivative in a parameter."""
        if len(lags) != len(self.modes):
            raise self._wrong_number_of_modes()
        name, _, suffix = (derivative or "").rpartition("_")
        terms = [
            kernel.derivative(name, lag) if suffix == str(mode) else kernel(lag)
            for mode, (kernel, lag) in enumerate(zip(self.modes, lags, strict=True))
        ]
        if derivative != "variance":
            terms[-1] = self.variance * terms[-1]
        return terms

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters by name."""
        return {"variance": float(self.variance)} | _with_suffixes(kernel.parameters for kernel in self.modes)

    @property
    def bounds(self) -> Bounds:
        """The (lowest, highest) values that a fit may try."""
        return _with_suffixes(kernel.bounds for kernel in self.modes)

    def with_parameters(self, **values: float) -> Self:
        """A copy with some parameters changed."""
        modes = []
        for mode, kernel in enumerate(self.modes):
            of_mode = {name: values.pop(f"{name}_{mode}", old) for name, old in kernel.parameters.items()}
            modes.append(kernel.with_parameters(**of_mode))
        return dataclasses.replace(self, modes=modes, **values)

    def _wrong_number_of_modes(self) -> TypeError:
        """The end of the sentence that `check_coords` begins."""
        return TypeError(f"it has {len(self.modes)}.")


def _with_suffixes(by_mode: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    return {f"{name}_{mode}": value for mode, values in enumerate(by_mode) for name, value in values.items()}
