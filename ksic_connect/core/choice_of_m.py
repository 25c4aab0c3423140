"""The adaptive choice of m: the size of the conditioning sets with the best validation score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.column_regression import Covariance, validation_terms
from ksic_connect.core.gaussian import log_score_at_best_scale, negative_log_density
from ksic_connect.core.nugget import Nugget
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT
from ksic_connect.errors import NotEstimableError

# Derived: a third of the samples validate, and at least two must be left to train on.
FEWEST_TO_VALIDATE = 3
# A judgement: roughly geometric, since the score changes ever more slowly with m.
CANDIDATES = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100)
# A bound on cost: in a long mode, the entries to compute grow as m².
_MOST_IN_LONG_MODE = 50
# The rule for m without validation. Judgements, which the tests check on single simulated samples.
_FEWEST_BY_RULE = 5
_MOST_BY_RULE = 30
_OBSERVATIONS_PER_NEIGHBOR = 15


@dataclass(frozen=True, eq=False)
class ValidationSplit:
    """One mode's pseudo-covariances on both sides of a split.

    Attributes
    ----------
    training, validation : arrays or sparse arrays of shape (p, p)
    pattern : Pattern
        With the largest sets that are to be tried, found without the validation samples.
    weight : float
        Against other splits.
    """

    training: Covariance
    validation: Covariance
    pattern: Pattern
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class ValidationCurve:
    """The validation score of one mode against m.

    Attributes
    ----------
    n_neighbors : int array of shape (n_candidates,)
    log_score : array of shape (n_candidates,)
        Negative log density per value: lower is better.
    variance_ratio : array of shape (n_candidates,)
        The variance of the whitened validation values. Above one, the fit is overconfident.
    """

    n_neighbors: Indices
    log_score: Floats
    variance_ratio: Floats

    @property
    def best(self) -> int:
        """The smallest m with the lowest score."""
        return int(self.n_neighbors[np.argmin(self.log_score)])

    @property
    def best_variance_ratio(self) -> float:
        """The variance ratio at the `best` m."""
        return float(self.variance_ratio[np.argmin(self.log_score)])

    def scores(self) -> dict[int, float]:
        """The log-score by m."""
        return dict(zip(self.n_neighbors.tolist(), self.log_score.tolist(), strict=True))


def choose_m(
    splits: Sequence[ValidationSplit], candidates: Sequence[int], nugget: Nugget, rescale: bool = False
) -> ValidationCurve:
    """Score every candidate m, from one factorisation for each split. The choice is the curve's ``best``.

    Parameters
    ----------
    splits : sequence of ValidationSplit
        Several where they must share one m, as scans of several lengths do in time.
    candidates : sequence of int
        Those above the patterns' own m count as that.
    nugget : Nugget
    rescale : bool
        Score each m at its best overall scale, for a method that goes on to calibrate its scale.
    """
    sizes = np.unique(np.minimum(candidates, max(split.pattern.n_neighbors for split in splits)))
    log_scores = []
    variance_ratios = []
    for split in splits:
        added = nugget.amount(split.training)
        log_variance, variance_ratio = validation_terms(
            split.training, split.validation, split.pattern, sizes, added, singular=nugget.singular
        )
        if not np.isfinite(variance_ratio).any():
            raise NotEstimableError("The covariance is singular at every number of neighbours. Use a nugget.")
        score = log_score_at_best_scale if rescale else negative_log_density
        log_scores.append(score(log_variance, variance_ratio))
        variance_ratios.append(variance_ratio)
    weights = [split.weight for split in splits]
    return ValidationCurve(
        sizes, np.average(log_scores, axis=0, weights=weights), np.average(variance_ratios, 0, weights)
    )


def m_without_validation(n_fibres: int) -> int:
    """The m for too few samples to validate, where each regression has N = ``n_fibres`` observations.

    m = √N / 2, kept between 5 and 30, and never above N / 15: with fewer observations for each neighbour,
    the modes overfit each other.
    """
    by_root = min(max(math.isqrt(n_fibres) // 2, _FEWEST_BY_RULE), _MOST_BY_RULE)
    return min(by_root, max(n_fibres // _OBSERVATIONS_PER_NEIGHBOR, 1))


def default_candidates(size: int) -> list[int]:
    """The values of m to try in a mode of this size."""
    return [m for m in CANDIDATES if size <= DENSE_LIMIT or m <= _MOST_IN_LONG_MODE]


def n_held_out(n_samples: int) -> int:
    """How many samples a split holds out: a third, at least one, and none of a single sample."""
    if n_samples < 2:
        return 0
    return max(1, round(n_samples / 3))
