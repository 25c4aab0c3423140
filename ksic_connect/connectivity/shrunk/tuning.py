"""Step 3: validation subjects choose the kernel's weight, the ridge, any prior's weight, and the scale."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.shrunk.distance_kernel import typical_kernel_ratio
from ksic_connect.connectivity.shrunk.kernel_blend import Shrinkage, blend_correlation
from ksic_connect.connectivity.shrunk.moments import Fold, Moments, SiteMoments
from ksic_connect.connectivity.shrunk.ridge_factor import RidgeFactor, choose_neighbors
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.choice_of_m import CANDIDATES, ValidationCurve
from ksic_connect.core.column_regression import Mixture, validation_terms
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.gaussian import log_score_at_best_scale
from ksic_connect.core.ordering import maximin_in_similarity
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.threads import thread_map
from ksic_connect.data.prior import Prior

# Judged on ABIDE: where the search starts. They are also the answer for data that are too few to validate.
_START_RIDGE = 0.7
_START_RIDGE_WITH_PRIOR = 0.1
_START_PRIOR_PER_KERNEL = 8

# A judgement: a fold that trains on less than this share of the rows needs far more of the kernel than all
# rows do. It would also count most, because it validates on the rest.
_LEAST_TRAINING_SHARE = 0.3

# Judgements, for speed. The score is a mean over columns, so a sample of them ranks weights as all do, and
# the best neighbours alone give nearly the same weights.
_COLUMNS_PER_FOLD = 64
_SEARCH_NEIGHBORS = 50
_SEARCH_NEIGHBORS_WITH_PRIOR = 120
# The search is over logarithms. It stops after these evaluations, or within both tolerances.
_LOG_BOUNDS = (-9.0, 6.0)
_EVALUATIONS_PER_WEIGHT = 10
_LOG_TOLERANCE = 0.4
_SCORE_TOLERANCE = 1.5e-4


@dataclass(frozen=True, eq=False)
class Tuning:
    """The outcome of `tune`.

    Attributes
    ----------
    shrinkage : Shrinkage
    variance_ratio : float
        The variance of validation subjects, once the ridge factor has whitened them.
    curve : ValidationCurve or None
        For the report; m itself is fixed.
    """

    shrinkage: Shrinkage
    variance_ratio: float
    curve: ValidationCurve | None


def tune(moments: SiteMoments, prior: Prior | None, seed: int) -> Tuning:
    """Choose the weights that predict the validation folds best, and carry them over to all the data."""
    telling = [fold for fold in moments.folds if fold.training_share >= _LEAST_TRAINING_SHARE]
    moments = replace(moments, folds=telling)
    start = _starting_shrinkage(moments, prior)
    if not moments.folds:
        return Tuning(start, 1.0, None)
    offsets = np.random.default_rng(seed).random(len(moments.folds))
    folds = list(
        thread_map(lambda k: _prepare_fold(moments.folds[k], start, offsets[k]), range(len(offsets)))
    )

    def search_score(shrinkage: Shrinkage) -> float:
        terms = [fold.search_terms(shrinkage) for fold in folds]
        return log_score_at_best_scale(*moments.mean_over_folds(terms)).item()

    best = _minimize(search_score, start)
    sizes = np.unique(np.minimum([*CANDIDATES, best.n_neighbors], best.n_neighbors))
    terms = list(thread_map(lambda fold: fold.validation_terms(best, sizes), folds))
    log_variance, variance_ratio = moments.mean_over_folds(terms)
    curve = ValidationCurve(sizes, log_score_at_best_scale(log_variance, variance_ratio), variance_ratio)
    return Tuning(for_more_rows(best, 1 / moments.training_share), float(curve.variance_ratio[-1]), curve)


def for_more_rows(shrinkage: Shrinkage, multiple: float) -> Shrinkage:
    """The weights for ``multiple`` times as much data.

    Kernel and prior are each worth a fixed number of rows. The ridge stays, because more data free more
    edges from it.
    """
    return replace(
        shrinkage,
        kernel_ratio=shrinkage.kernel_ratio / multiple,
        prior_ratio=shrinkage.prior_ratio / multiple,
        pearson_noise=shrinkage.pearson_noise / multiple,
    )


def calibrate(region: RegionModel, ridge: RidgeFactor, moments: Moments, tuning: Tuning) -> RegionModel:
    """Take a model with unit variances to the variances of a new subject.

    Validation measured the scale of the forward ridge factor. The final model differs from it by about as
    much on new subjects as on the training scans.
    """
    covariance = moments.covariance()
    deviations = tuning.shrinkage.deviations(covariance)
    standardized = covariance / np.outer(deviations, deviations)
    relative = np.vdot(region.precision(), standardized) / np.vdot(ridge.forward_precision, standardized)
    return region.rescaled(deviations).scaled(tuning.variance_ratio * float(relative))


def _starting_shrinkage(moments: SiteMoments, prior: Prior | None) -> Shrinkage:
    kernel = moments.whitened.kernel
    ratio = typical_kernel_ratio(moments.training_share * moments.total.n_rows, len(kernel))
    noise = moments.pearson_noise / moments.training_share
    if prior is None:
        return Shrinkage(kernel, None, ratio, _START_RIDGE, pearson_noise=noise)
    return Shrinkage(kernel, prior, ratio, _START_RIDGE_WITH_PRIOR, _START_PRIOR_PER_KERNEL * ratio, noise)


@dataclass(frozen=True, eq=False)
class _PreparedFold:
    """What stays the same about a fold while the weights vary. Variances are those of its training part."""

    sources: Floats
    validation: Floats
    mean_log_variance: float
    pattern: Pattern
    ridges: Floats
    columns: Indices
    for_search: Mixture

    def search_terms(self, shrinkage: Shrinkage) -> Floats:
        """`validation_terms` with the best neighbours alone."""
        terms = self.for_search.validation_terms(shrinkage.shares, shrinkage.ridge * self.ridges)
        return terms + np.array([[self.mean_log_variance], [0]])

    def validation_terms(self, shrinkage: Shrinkage, sizes: Indices) -> Floats:
        log_variance, variance_ratio = validation_terms(
            shrinkage.mix(self.sources),
            self.validation,
            self.pattern,
            sizes,
            ridge=shrinkage.ridge * self.ridges,
            columns=self.columns,
        )
        return np.array([log_variance + self.mean_log_variance, variance_ratio])


def _prepare_fold(fold: Fold, start: Shrinkage, offset: float) -> _PreparedFold:
    deviations = start.deviations(fold.training)
    blend = blend_correlation(to_correlation(fold.training), fold.pair_rows, start)
    order = maximin_in_similarity(blend.similarity)
    # Evenly spaced in the order, because early columns have few neighbours.
    step = math.ceil(len(order) / _COLUMNS_PER_FOLD)
    columns = order[int(offset * step) :: step]
    pattern, ridges = choose_neighbors(blend, order, start.n_neighbors, columns)
    validation = fold.validation / np.outer(deviations, deviations)
    n_best = _SEARCH_NEIGHBORS if start.prior is None else _SEARCH_NEIGHBORS_WITH_PRIOR
    return _PreparedFold(
        sources=blend.sources,
        validation=validation,
        mean_log_variance=2 * np.log(deviations).mean(),
        pattern=pattern,
        ridges=ridges,
        columns=columns,
        for_search=Mixture(blend.sources, validation, pattern.truncated(n_best), columns),
    )


def _minimize(score: Callable[[Shrinkage], float], start: Shrinkage) -> Shrinkage:
    """Nelder and Mead's search over the logarithms of κ, λ and any π."""
    names = ["kernel_ratio", "ridge"] if start.prior is None else ["kernel_ratio", "ridge", "prior_ratio"]

    def shrinkage_at(logs: Floats) -> Shrinkage:
        weights = np.exp(np.clip(logs, *_LOG_BOUNDS)).tolist()
        return replace(start, **dict(zip(names, weights, strict=True)))

    first = np.log([getattr(start, name) for name in names])
    options = {
        "initial_simplex": np.vstack([first, first - np.eye(len(first))]),
        "maxfev": _EVALUATIONS_PER_WEIGHT * len(first),
        "xatol": _LOG_TOLERANCE,
        "fatol": _SCORE_TOLERANCE,
    }
    found = optimize.minimize(
        lambda logs: score(shrinkage_at(logs)), first, method="Nelder-Mead", options=options
    )
    return shrinkage_at(found.x)
