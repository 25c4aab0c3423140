"""The nugget: a little variance on the diagonal, which keeps a singular regression solvable."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ksic_connect.core.column_regression import SINGULAR, Covariance, project
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.thresholds import existence_threshold
from ksic_connect.errors import NotEstimableError

Fit = TypeVar("Fit")

# The paper's value, here as a share of the variance.
AUTO_NUGGET = 1e-6
# Derived: a conditional variance that is this share of the variance keeps only six of float64's digits.
NEARLY_SINGULAR = 1e-10


@dataclass(frozen=True)
class Nugget:
    """What is added to a covariance before it is projected.

    Attributes
    ----------
    share : float
        Of the mean variance, so that rescaling the data rescales the answer.
    singular : float
        As in `project`.
    """

    share: float = 0.0
    singular: float = SINGULAR

    def amount(self, covariance: Covariance) -> float:
        """The nugget in the units of this covariance."""
        return self.share * covariance.diagonal().mean()

    def project(self, covariance: Covariance, pattern: Pattern) -> ModeFactor:
        """The factor of the covariance plus this nugget."""
        return project(covariance, pattern, self.amount(covariance), singular=self.singular)


# The first attempt at a fit, which fails where its factor would depend on rounding error.
NO_NUGGET = Nugget(0.0, NEARLY_SINGULAR)


def with_nugget_if_singular(fit: Callable[[Nugget], Fit], nugget: Nugget) -> Fit:
    """Fit without a nugget, and again with this one if a regression is singular."""
    try:
        return fit(NO_NUGGET)
    except NotEstimableError:
        pass
    return fit(nugget)


def with_nugget(fit: Callable[[Nugget], Fit], share: float | None, shape: Sequence[int]) -> Fit:
    """Fit samples of shape (n, p_1, ..., p_K) with a nugget of this ``share``.

    None is zero, unless n is below the existence threshold or a regression is singular.
    """
    if share is not None:
        return fit(Nugget(share))
    if shape[0] <= existence_threshold(shape[1:]):
        return fit(Nugget(AUTO_NUGGET))
    return with_nugget_if_singular(fit, Nugget(AUTO_NUGGET))
