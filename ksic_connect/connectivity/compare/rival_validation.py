"""What Ledoit-Wolf and the graphical lasso take from `ksic-shrunk`: its whitening, folds and scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.connectivity.shrunk.fit import site_moments
from ksic_connect.connectivity.shrunk.moments import SiteMoments
from ksic_connect.core.array_types import Floats
from ksic_connect.core.gaussian import inverse_and_log_det, log_score_at_best_scale
from ksic_connect.errors import NotEstimableError


class Validation(NamedTuple):
    """The folds' log-score at the best overall scale, and that scale."""

    log_score: float
    scale: float


def moments_with_folds(training: TrainingSet) -> SiteMoments:
    """`site_moments`, or NotEstimableError if they have no fold."""
    moments = site_moments(training)
    if not moments.folds:
        raise NotEstimableError("too few data to validate")
    return moments


def validate(moments: SiteMoments, covariances: Sequence[Floats]) -> Validation:
    """Score one covariance for each fold on the subjects that it has not seen."""
    terms = []
    for covariance, fold in zip(covariances, moments.folds, strict=True):
        precision, log_det = inverse_and_log_det(covariance)
        terms.append(np.array([log_det, np.vdot(precision, fold.validation)]) / len(covariance))
    log_variance, variance_ratio = moments.mean_over_folds(terms)
    return Validation(log_score_at_best_scale(log_variance, variance_ratio), variance_ratio)
