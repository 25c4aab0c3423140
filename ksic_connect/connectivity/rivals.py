"""scikit-learn's Ledoit-Wolf and graphical lasso, given the same evidence and folds as `ksic-shrunk`."""

import math
import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from sklearn.covariance import graphical_lasso, ledoit_wolf_shrinkage, shrunk_covariance
from sklearn.exceptions import ConvergenceWarning

from ksic_connect.baselines.factors import dense_factor
from ksic_connect.connectivity.evidence import Evidence
from ksic_connect.connectivity.model import RegionModel, SiteModel
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import ModeFactor, to_correlation
from ksic_connect.errors import NotEstimableError

PENALTY_STEP = 1.4
_MOST_PENALTY_STEPS = 8
# The duality gap, per region, at which the solver stops: far below any difference in log-score.
_GAP_PER_REGION = 1e-4


def fit_ledoit_wolf(evidence: Evidence) -> SiteModel:
    """Shrink toward the identity by Ledoit and Wolf's formula."""

    def fit(covariance: Floats, without: int | None) -> tuple[ModeFactor, float]:
        rows = np.concatenate([fold.rows for at, fold in enumerate(evidence.folds) if at != without])
        shrinkage = ledoit_wolf_shrinkage(rows, assume_centered=True)
        return dense_factor(shrunk_covariance(covariance, shrinkage)), shrinkage

    _require_folds(evidence)
    misfit = _validate(evidence, [fit(fold.training, at)[0] for at, fold in enumerate(evidence.folds)])[1]
    factor, shrinkage = fit(evidence.total.covariance, None)
    return SiteModel(RegionModel.sparse(factor.scaled(misfit)), evidence.pilot.time, {"shrinkage": shrinkage})


def fit_glasso(evidence: Evidence) -> SiteModel:
    """The graphical lasso at the penalty that predicts the validation folds best."""
    _require_folds(evidence)
    share = evidence.training_share
    typical = typical_penalty(share * evidence.total.count)

    @cache
    def validated(step: int) -> tuple[float, float]:
        try:
            penalty = typical * PENALTY_STEP**step
            return _validate(evidence, [glasso_factor(fold.training, penalty) for fold in evidence.folds])
        except NotEstimableError:
            return math.inf, math.nan

    step = walk_downhill(lambda step: validated(step)[0])
    if math.isinf(validated(step)[0]):
        raise NotEstimableError("the solver failed at every penalty")
    penalty = typical * PENALTY_STEP**step * math.sqrt(share)
    factor = glasso_factor(evidence.total.covariance, penalty).scaled(validated(step)[1])
    return SiteModel(RegionModel.sparse(factor), evidence.pilot.time, {"penalty": penalty})


def typical_penalty(n_rows: float) -> float:
    """Where the search for the penalty starts: a little above the standard error of a correlation."""
    return 1.4 / math.sqrt(n_rows)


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
    correlation, deviations = to_correlation(covariance), np.sqrt(np.diagonal(covariance))
    for loading in (0.0, penalty / 2, penalty):
        loaded = (correlation + loading * np.eye(len(correlation))) / (1 + loading)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                estimate = graphical_lasso(
                    loaded, penalty / (1 + loading), tol=_GAP_PER_REGION * len(loaded)
                )[1]
            return dense_factor(np.linalg.inv(estimate) * np.outer(deviations, deviations))
        except (FloatingPointError, NotEstimableError):
            continue
    raise NotEstimableError(f"the solver failed at penalty {penalty:.3g}")


def _require_folds(evidence: Evidence) -> None:
    if not evidence.folds:
        raise NotEstimableError("too few data to validate")


def _validate(evidence: Evidence, factors: list[ModeFactor]) -> tuple[float, float]:
    """The validation score at the best overall scale, up to a constant, and that scale."""
    terms = [
        (-factor.log_det_precision, np.vdot(RegionModel.sparse(factor).precision(), fold.validation))
        for factor, fold in zip(factors, evidence.folds, strict=True)
    ]
    weights = [1 - fold.share for fold in evidence.folds]
    log_variance, misfit = np.average(np.array(terms), axis=0, weights=weights) / factors[0].size
    return log_variance + math.log(misfit), misfit
