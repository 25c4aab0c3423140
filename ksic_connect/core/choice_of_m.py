"""The adaptive choice of m: the size of the conditioning sets with the best validation score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.column_regression import SINGULAR, Covariance, validation_terms
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT
from ksic_connect.errors import NotEstimableError

FEWEST_TO_VALIDATE = 3
CANDIDATES = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100)


def default_candidates(size: int) -> list[int]:
    """The values of m to try; fewer in a mode too long for dense matrices, where the cost grows as m²."""
    return [m for m in CANDIDATES if size <= DENSE_LIMIT or m <= 50]


@dataclass(frozen=True, eq=False)
class ValidationCurve:
    """The validation score of one mode against m.

    Attributes
    ----------
    n_neighbors : int array of shape (n_candidates,)
    log_score : array of shape (n_candidates,)
        Negative log density per value: lower is better.
    misfit : array of shape (n_candidates,), optional
        The mean squared whitened validation value.
    """

    n_neighbors: Indices
    log_score: Floats
    misfit: Floats | None = None

    @classmethod
    def from_terms(
        cls, sizes: Indices, log_variance: Floats, misfit: Floats, rescale: bool
    ) -> "ValidationCurve":
        """From the outcome of `validation_terms`, at the fitted scale or at the best one."""
        fit = 1 + np.log(misfit) if rescale else misfit
        return cls(sizes, 0.5 * (math.log(2 * math.pi) + log_variance + fit), misfit)

    @property
    def best(self) -> int:
        """The smallest m with the lowest score."""
        return int(self.n_neighbors[np.argmin(self.log_score)])


def validation_curve(
    training: Covariance,
    validation: Covariance,
    pattern: Pattern,
    candidates: Sequence[int],
    nugget: float = 0.0,
    singular: float = SINGULAR,
    rescale: bool = False,
) -> ValidationCurve:
    """Score every candidate m, up to the pattern's own, from one factorisation.

    ``nugget`` is absolute. With ``rescale``, each m is scored at its best overall scale.
    """
    sizes = np.unique(np.minimum(candidates, pattern.n_neighbors))
    log_variance, misfit = validation_terms(training, validation, pattern, sizes, nugget, singular=singular)
    if not np.isfinite(misfit).any():
        raise NotEstimableError("The covariance is singular at every number of neighbours. Use a nugget.")
    return ValidationCurve.from_terms(sizes, log_variance, misfit, rescale)


def n_validation(n_samples: int) -> int:
    """How many samples validate: a third, at least one, and none of a single sample."""
    return 0 if n_samples < 2 else max(1, round(n_samples / 3))


def neighbors_without_validation(n_fibres: int) -> int:
    """The m for too few samples: half the root of the observations per regression, from 5 to 30.

    Each neighbour needs 15 observations, though, or the modes overfit each other.
    """
    return min(max(math.isqrt(n_fibres) // 2, 5), 30, max(n_fibres // 15, 1))
