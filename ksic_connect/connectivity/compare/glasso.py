"""scikit-learn's graphical lasso, with its penalty chosen on the validation folds.

References
----------
Friedman, Hastie and Tibshirani (2008). Sparse inverse covariance estimation with the graphical lasso.
Biostatistics 9, 432-441.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from sklearn.covariance import graphical_lasso
from sklearn.exceptions import ConvergenceWarning

from ksic_connect.baselines.marginal_factors import dense_factor
from ksic_connect.connectivity.compare.rival_validation import Validation, moments_with_folds, validate
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import ModeFactor, to_correlation
from ksic_connect.data.settings import RivalSettings
from ksic_connect.errors import NotEstimableError

# Judgements. The search for the penalty starts at this many standard errors of a correlation, and takes up to
# this many steps of this factor, which reach 15 times as far either way.
_START_IN_STANDARD_ERRORS = 1.4
_MOST_PENALTY_STEPS = 8
_PENALTY_STEP = 1.4
# The duality gap, per region, at which the solver stops: far below any difference in log-score.
_GAP_PER_REGION = 1e-4


def fit_glasso(training: TrainingSet) -> SiteModel:
    """The graphical lasso at the penalty that predicts the validation folds best."""
    moments = moments_with_folds(training)

    @cache
    def validated(step: int) -> Validation:
        penalty = penalty_at(step, moments.training_share * moments.total.n_rows)
        try:
            factors = [glasso_factor(fold.training, penalty) for fold in moments.folds]
            return validate(moments, [factor.covariance() for factor in factors])
        except NotEstimableError:
            return Validation(math.inf, math.nan)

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
