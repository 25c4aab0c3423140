"""What an optimiser needs of a likelihood."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ksic_connect.core.array_types import Floats
from ksic_connect.parametric.kernels.base_kernel import Kernel


class Derivatives(NamedTuple):
    """The derivatives of a loss in d parameters.

    Attributes
    ----------
    gradient : array of shape (d,) or (n, d)
        Of all samples together, or of each.
    information : array of shape (d, d)
        Of all samples together. It stands in for the Hessian, and has the same mean if the kernel is true.
    """

    gradient: Floats
    information: Floats


class Likelihood(Protocol):
    """The likelihood of fixed samples. A kernel that is not positive definite is a `NotEstimableError`."""

    def loss(self, kernel: Kernel) -> float:
        """The negative log-likelihood of all samples."""

    def derivatives(self, kernel: Kernel, names: Sequence[str], by_sample: bool = False) -> Derivatives:
        """The derivatives of the loss in the named parameters."""
