"""scikit-learn's Ledoit-Wolf and graphical lasso, with the whitening, folds and scale of `ksic-shrunk`.

References
----------
Ledoit and Wolf (2004). A well-conditioned estimator for large-dimensional covariance matrices. Journal of
Multivariate Analysis 88, 365-411.

Friedman, Hastie and Tibshirani (2008). Sparse inverse covariance estimation with the graphical lasso.
Biostatistics 9, 432-441.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from sklearn.covariance import graphical_lasso, ledoit_wolf_shrinkage, shrunk_covariance
from sklearn.exceptions import ConvergenceWarning

from ksic_connect.baselines.marginal_factors import dense_factor
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.connectivity.shrunk.fit import site_moments
from ksic_connect.connectivity.shrunk.moments import Fold, SiteMoments
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import ModeFactor, to_correlation
from ksic_connect.core.gaussian import log_score_at_best_scale
from ksic_connect.data.settings import RivalSettings
from ksic_connect.errors import NotEstimableError

# Judgements. The search for the penalty starts at this many standard errors of a correlation, and takes up to
# this many steps of this factor, which reach 15 times as far either way.
_START_IN_STANDARD_ERRORS = 1.4
_MOST_PENALTY_STEPS = 8
_PENALTY_STEP = 1.4
# The duality gap, per region, at which the solver stops: far below any difference in log-score.
_GAP_PER_REGION = 1e-4


class _Validation(NamedTuple):
    """The folds' log-score at the best overall scale, and that scale."""

    log_score: float
    scale: float


def fit_ledoit_wolf(training: TrainingSet) -> SiteModel:
    """(1 - s) Σ + s (tr Σ / p) I, with the shrinkage s from Ledoit and Wolf's formula."""
    moments = _moments_with_folds(training)
    fold_factors = []
    for fold in moments.folds:
        others = [other for other in moments.folds if other is not fold]
        fold_factors.append(dense_factor(shrunk_covariance(fold.training, _shrinkage(others))))
    shrinkage = _shrinkage(moments.folds)
    factor = dense_factor(shrunk_covariance(moments.total.covariance(), shrinkage))
    region = RegionModel.sparse(factor.scaled(_validate(moments, fold_factors).scale))
    return SiteModel(region, moments.whitened.time, RivalSettings(shrinkage))


def fit_glasso(training: TrainingSet) -> SiteModel:
    """The graphical lasso at the penalty that predicts the validation folds best."""
    moments = _moments_with_folds(training)

    @cache
    def validated(step: int) -> _Validation:
        penalty = penalty_at(step, moments.training_share * moments.total.n_rows)
        try:
            return _validate(moments, [glasso_factor(fold.training, penalty) for fold in moments.folds])
        except NotEstimableError:
            return _Validation(math.inf, math.nan)

    step = walk_downhill(lambda step: validated(step).log_score)
    if math.isinf(validated(step).log_score):
        raise NotEstimableError("the solver failed at every penalty")
    penalty = penalty_at(step, moments.total.n_rows)
    factor = glasso_factor(moments.total.covariance(), penalty).scaled(validated(step).scale)
    return SiteModel(RegionModel.sparse(factor), moments.whitened.time, RivalSettings(penalty))


def penalty_at(step: int, n_rows: float) -> float:
    """The penalty so many steps from the start. It falls as 1 / √n_rows, like a correlation's error."""
    return _START_IN_STANDARD_ERRORS / math.sqrt(n_rows) * _PENALTY_STEP**step


def walk_downhill(score: Callable[[int], float]) -> int:
    """Step from 0 to a whole number that scores no worse than its neighbours. Failures push it upward."""
    step = 0
    for _ in range(_MOST_PENALTY_STEPS):
        if score(step + 1) < score(step) or math.isinf(score(step)):
            step += 1
        elif score(step - 1) < score(step):
            step -= 1
        else:
            break
    return step


def glasso_factor(covariance: Floats, penalty: float) -> ModeFactor:
    """The graphical lasso on the correlations.

    Where scikit-learn's solver breaks down it is tried again with the diagonal penalised too, as in the
    original method, which is better conditioned.
    """
    correlation = to_correlation(covariance)
    deviations = np.sqrt(np.diagonal(covariance))
    tolerance = _GAP_PER_REGION * len(correlation)
    for loading in (0.0, penalty / 2, penalty):
        loaded = (correlation + loading * np.eye(len(correlation))) / (1 + loading)
        try:
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                _, precision = graphical_lasso(loaded, penalty / (1 + loading), tol=tolerance)
            return dense_factor(np.linalg.inv(precision) * np.outer(deviations, deviations))
        except (FloatingPointError, NotEstimableError):
            continue
    raise NotEstimableError(f"the solver failed at penalty {penalty:.3g}")


def _moments_with_folds(training: TrainingSet) -> SiteMoments:
    moments = site_moments(training)
    if not moments.folds:
        raise NotEstimableError("too few data to validate")
    return moments


def _shrinkage(folds: Sequence[Fold]) -> float:
    return ledoit_wolf_shrinkage(np.concatenate([fold.rows for fold in folds]), assume_centered=True)


def _validate(moments: SiteMoments, factors: Sequence[ModeFactor]) -> _Validation:
    """Score one factor for each fold on the subjects that it has not seen."""
    terms = []
    for factor, fold in zip(factors, moments.folds, strict=True):
        squared_distance = np.vdot(RegionModel.sparse(factor).precision(), fold.validation)
        terms.append(np.array([-factor.log_det_precision, squared_distance]) / factor.size)
    log_variance, variance_ratio = moments.mean_over_folds(terms)
    return _Validation(log_score_at_best_scale(log_variance, variance_ratio), variance_ratio)
