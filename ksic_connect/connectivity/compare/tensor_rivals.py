"""Estimators of plain tensors, applied to a site's scans."""

import warnings
from typing import Any

import numpy as np

from ksic_connect import baselines
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.model.time_model import TimeModel
from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.connectivity.shrunk.time_whitening import whiten_time
from ksic_connect.core.array_types import Samples
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.ksic import KSIC
from ksic_connect.data.settings import SeparableSettings
from ksic_connect.errors import NotEstimableError


def fit_baseline(training: TrainingSet, estimator: str) -> SiteModel:
    """Fit the class of this name in `ksic_connect.baselines`, with its defaults."""
    baseline = getattr(baselines, estimator)(random_state=training.seed)
    return fit_tensor_estimator(baseline, stack_scans(training), training)


def stack_scans(training: TrainingSet) -> Samples:
    """The scans as one array (n_scans, rank, n_regions), with missing regions at their conditional mean."""
    scans = training.scans
    if len({scan.band for scan in scans}) > 1:
        raise NotEstimableError("needs scans of one length")
    if not any(scan.missing.any() for scan in scans):
        return np.array([scan.values for scan in scans])
    region = training.once(whiten_time, scans, training.space).working_model
    return np.array([region.complete(scan.values, scan.missing).rows for scan in scans])


def fit_tensor_estimator(estimator: Any, X: Samples, training: TrainingSet) -> SiteModel:
    """Fit a `KroneckerModel` to the stacked scans X."""
    # A site's own model records trimming and non-convergence in its settings instead.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        estimator.fit(X)
    time_factor, region_factor = map(ModeFactor, estimator.factors_, estimator.orders_)
    time = TimeModel({training.scans[0].band: time_factor})
    region = RegionModel.sparse(region_factor)
    if not isinstance(estimator, KSIC):
        return SiteModel(region, time)
    n_time_neighbors, n_neighbors = estimator.n_neighbors_
    settings = SeparableSettings(n_neighbors, n_time_neighbors, estimator.nugget_, estimator.converged_)
    _, region_curve = estimator._curves
    return SiteModel(region, time, settings, region_curve, estimator._changes)
