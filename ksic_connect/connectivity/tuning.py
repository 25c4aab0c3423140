"""`ksic-shrunk` and `ksic-pooled`: all weights and the overall scale, chosen on validation subjects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ksic_connect.connectivity.evidence import Evidence, Fold, Moments
from ksic_connect.connectivity.model import RegionModel, SiteModel
from ksic_connect.connectivity.pilot import typical_kernel_odds
from ksic_connect.connectivity.prior import Prior, combine_priors
from ksic_connect.connectivity.shrunk import Shrinkage, fit_regions
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.choice_of_m import CANDIDATES, ValidationCurve
from ksic_connect.core.column_regression import validation_terms
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.neighbors import most_similar
from ksic_connect.core.ordering import maximin_in_similarity
from ksic_connect.core.threads import thread_map

# The score is a mean over columns, so a sample of them ranks weights as well as all do.
_COLUMNS_PER_FOLD = 64
_EVALUATIONS_PER_WEIGHT = 10
_TUNED_NEIGHBORS = {False: 50, True: 120}
_LOG_BOUNDS = (-9.0, 6.0)


@dataclass(frozen=True, eq=False)
class Tuning:
    """The outcome of `tune`.

    Attributes
    ----------
    shrinkage : Shrinkage
    misfit : float
        The mean squared whitened value of validation subjects under the plain ridge factor.
    curve : ValidationCurve or None
    """

    shrinkage: Shrinkage
    misfit: float
    curve: ValidationCurve | None

    def for_rows(self, ratio: float) -> "Tuning":
        """The weights for ``ratio`` times as much data.

        Kernel and prior are each worth a fixed number of rows. The best ridge falls more slowly.
        """
        old = self.shrinkage
        ridge = old.ridge * ((1 + old.prior_odds) / (ratio + old.prior_odds)) ** 0.3
        new = replace(
            old, kernel_odds=old.kernel_odds / ratio, prior_odds=old.prior_odds / ratio, ridge=ridge
        )
        return replace(self, shrinkage=new)

    def fit(self, moments: Moments) -> RegionModel:
        """The region model for these or other moments, at the scale of a new subject."""
        model, relative_misfit = fit_regions(moments, self.shrinkage)
        return model.scaled(self.misfit * relative_misfit)


def fit_shrunk(evidence: Evidence, tuning: Tuning) -> SiteModel:
    """The site model at tuned weights."""
    region, shrinkage = tuning.fit(evidence.total), tuning.shrinkage
    settings = {
        "n_neighbors": shrinkage.n_neighbors,
        "ridge": shrinkage.ridge,
        "kernel_weight": shrinkage.kernel_odds / shrinkage.total_odds,
        "prior_weight": shrinkage.prior_odds / shrinkage.total_odds,
        "n_modes": len(region.strengths),
        "converged": evidence.pilot.converged,
    }
    return SiteModel(region, evidence.pilot.time, settings, tuning.curve, evidence.pilot.changes)


def tune(evidence: Evidence, seed: int, priors: Sequence[Prior] = ()) -> Tuning:
    """Choose the weights that predict the validation folds best, and carry them over to all the data."""
    prior = None
    if priors:
        own_model = to_correlation(evidence.pilot.region.covariance())
        prior = combine_priors(priors, to_correlation(evidence.total.gram), own_model)
    share = evidence.training_share
    odds = typical_kernel_odds(share * evidence.total.count, len(evidence.pilot.kernel))
    start = Shrinkage(evidence.pilot.kernel, None, odds, ridge=0.7)
    if prior is not None:
        start = Shrinkage(evidence.pilot.kernel, prior, odds, ridge=0.1, prior_odds=8 * odds)
    if not evidence.folds:
        return Tuning(start, 1.0, None)
    offsets = np.random.default_rng(seed).random(len(evidence.folds))
    judges = list(
        thread_map(
            lambda pair: _Judge(pair[0], start, pair[1]), list(zip(evidence.folds, offsets, strict=True))
        )
    )
    best = _search(judges, start)

    sizes = np.unique(np.minimum([*CANDIDATES, best.n_neighbors], best.n_neighbors))
    log_variance, misfit = _mean_terms(judges, best, sizes)
    curve = ValidationCurve.from_terms(sizes, log_variance, misfit, rescale=True)
    return Tuning(best, float(misfit[-1]), curve).for_rows(1 / share)


class _Judge:
    """Scores weights on one fold, with conditioning sets from its training part alone."""

    def __init__(self, fold: Fold, start: Shrinkage, offset: float) -> None:
        self.weight, deviations = 1 - fold.share, start.deviations(fold.training)
        correlation = to_correlation(fold.training)
        self._sources = start.sources(correlation)
        self._validation = fold.validation / np.outer(deviations, deviations)
        self._log_variance = 2 * np.log(deviations).mean()
        similarity = start.similarity(correlation)
        self._pattern = most_similar(maximin_in_similarity(similarity), start.n_neighbors, similarity)
        # Evenly spaced in the order, because early columns have few neighbours.
        step = math.ceil(len(deviations) / _COLUMNS_PER_FOLD)
        self._columns = self._pattern.order[int(offset * step) :: step]

    def terms(self, shrinkage: Shrinkage, sizes: Indices) -> Floats:
        log_variance, misfit = validation_terms(
            shrinkage.blend(self._sources),
            self._validation,
            self._pattern.truncated(sizes.max()),
            sizes,
            ridge=shrinkage.ridges(),
            columns=self._columns,
        )
        return np.array([log_variance + self._log_variance, misfit])


def _mean_terms(judges: Sequence[_Judge], shrinkage: Shrinkage, sizes: Indices) -> Floats:
    terms = list(thread_map(lambda judge: judge.terms(shrinkage, sizes), judges))
    return np.average(terms, axis=0, weights=[judge.weight for judge in judges])


def _search(judges: Sequence[_Judge], start: Shrinkage) -> Shrinkage:
    names = ["kernel_odds", "ridge", *(["prior_odds"] if start.prior is not None else [])]

    # The best neighbours alone give nearly the same weights, for a fraction of the work.
    sizes = np.array([min(start.n_neighbors, _TUNED_NEIGHBORS[start.prior is not None])])

    def at(logs: Floats) -> Shrinkage:
        return replace(start, **dict(zip(names, np.exp(np.clip(logs, *_LOG_BOUNDS)).tolist(), strict=True)))

    def score(logs: Floats) -> float:
        log_variance, misfit = _mean_terms(judges, at(logs), sizes)[:, 0]
        return float(log_variance + np.log(misfit))

    first = np.log([getattr(start, name) for name in names])
    options = {
        "initial_simplex": np.vstack([first, first - np.eye(len(first))]),
        "maxfev": _EVALUATIONS_PER_WEIGHT * len(first),
        "xatol": 0.4,
        "fatol": 3e-4,
    }
    return at(optimize.minimize(score, first, method="Nelder-Mead", options=options).x)
