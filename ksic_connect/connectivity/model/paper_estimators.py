"""The paper's six estimators on a site: KSIC, the dense MLE and the naive family."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.separable_updates import SeparableUpdates, Sizes, find_patterns
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.model.time_and_regions import fit_in_turn
from ksic_connect.connectivity.model.time_model import TimeModel
from ksic_connect.connectivity.prepare.band_scan import BandScan, by_band
from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.core.choice_of_m import (
    CANDIDATES,
    ValidationCurve,
    ValidationSplit,
    choose_m,
    default_candidates,
    m_without_validation,
)
from ksic_connect.core.nugget import NO_NUGGET, Nugget, with_nugget_if_singular
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT
from ksic_connect.data.settings import SeparableSettings
from ksic_connect.errors import NotEstimableError

# A judgement, for speed: ten times the paper's tolerance, and still far below the factor's sampling error.
_TOLERANCE = 1e-2
_MAX_SWEEPS = 100
# Bounds on cost, which grows fast with m. Each stage tries the candidates up to its first number, and the
# search goes on only if the best m is above its second.
_STAGES = ((30, 15), (100, 50))
_STAGES_IN_LONG_MODE = ((12, 9), (25, 20), (50, 40))
# Random sets share no pairs, which makes them over ten times as dear as sets by correlation.
_MOST_RANDOM_IN_LONG_MODE = 12
_TOO_FEW_DATA = "too few data for a dense estimate"


def fit_paper_estimator(training: TrainingSet, conditioning: str, coupled: bool) -> SiteModel:
    """Fit by block coordinate descent, with an E step for missing regions in every sweep.

    A third of the subjects choose m and the overall scale. The analysis's nugget is used only where a sparse
    fit is singular without it.

    Parameters
    ----------
    training : TrainingSet
    conditioning : {"full", "random", "correlation"}
    coupled : bool
        As in `SeparableUpdates`.

    Raises
    ------
    NotEstimableError
        If a dense estimate does not exist.
    """
    fit_with = partial(_fit, training, conditioning, coupled)
    if conditioning != "full":
        return with_nugget_if_singular(fit_with, replace(NO_NUGGET, share=training.analysis.nugget))
    try:
        return fit_with(NO_NUGGET)
    except NotEstimableError:
        raise NotEstimableError(_TOO_FEW_DATA) from None


@dataclass(frozen=True, eq=False)
class _Choice:
    """m for each mode, and the factor by which a new subject's variance exceeds the fitted one."""

    sizes: Sizes
    scale: float
    curve: ValidationCurve | None = None


def _fit(training: TrainingSet, conditioning: str, coupled: bool, nugget: Nugget) -> SiteModel:
    scans = training.scans
    choice = _choose(training, conditioning, coupled, nugget)
    patterns = training.once(find_patterns, training, scans, conditioning, choice.sizes)
    updates = SeparableUpdates(training, scans, patterns, coupled, nugget)
    # Without coupling, only the E step gives a reason to repeat.
    repeats = coupled or _any_missing(scans)
    descent = fit_in_turn(updates.fit_time, updates.fit_regions, _TOLERANCE, _MAX_SWEEPS if repeats else 1)
    region = descent.region
    if not coupled:
        # Both marginals carry the data's variance, which the product must count once.
        region = region.scaled(1 / training.once(_mean_square, scans))
    settings = SeparableSettings(
        n_neighbors=patterns.sizes.region,
        n_time_neighbors=patterns.sizes.time,
        nugget=nugget.share,
        converged=descent.converged or not repeats,
    )
    return SiteModel(region.scaled(choice.scale), descent.time, settings, choice.curve, descent.changes)


def _choose(training: TrainingSet, conditioning: str, coupled: bool, nugget: Nugget) -> _Choice:
    scans = training.scans
    n_regions = len(training.space.regions)
    if conditioning == "full":
        return _Choice(Sizes(max(scan.band.rank for scan in scans), n_regions), _dense_inflation(scans))
    if len(training.folds) == 1:
        # Cosine coefficients of a stationary series are close to independent.
        return _Choice(Sizes(0, m_without_validation(scans[0].n_rows)), scale=1.0)

    largest = Sizes(max(CANDIDATES), max(default_candidates(n_regions)))
    if n_regions > DENSE_LIMIT and conditioning == "random":
        largest = Sizes(largest.time, _MOST_RANDOM_IN_LONG_MODE)
    kept, held_out = training.once(_split, scans, training.folds[0])
    patterns = training.once(find_patterns, training, kept, conditioning, largest)
    sizes, curve = _validate_sizes(SeparableUpdates(training, kept, patterns, coupled, nugget), held_out)
    # A fit's overconfidence falls in proportion to its data.
    return _Choice(sizes, curve.best_variance_ratio ** (len(kept) / len(scans)), curve)


def _split(scans: Sequence[BandScan], held_out: Sequence[int]) -> tuple[list[BandScan], list[BandScan]]:
    kept = [scan for position, scan in enumerate(scans) if position not in held_out]
    return kept, [scans[position] for position in held_out]


def _dense_inflation(scans: Sequence[BandScan]) -> float:
    """N / (N - p - 1): how much too small a dense estimate from N rows of p regions is for new data.

    It comes from the mean of an inverse Wishart matrix. Validation cannot stand in for it: near the
    threshold, the estimate from two thirds of the subjects does not exist.
    """
    n_rows = np.sum([scan.n_rows * ~scan.missing for scan in scans], axis=0)
    n_rows = n_rows[n_rows > 0]
    n_regions = len(n_rows)
    if n_rows.min() <= n_regions + 1:
        raise NotEstimableError(_TOO_FEW_DATA)
    return float(np.mean(n_rows / (n_rows - n_regions - 1)))


def _validate_sizes(
    updates: SeparableUpdates, validation: Sequence[BandScan]
) -> tuple[Sizes, ValidationCurve]:
    """Choose m for time, with regions roughly whitened, and then for regions."""
    n_rows = sum(scan.n_rows for scan in updates.scans)
    rough = _truncated(updates, Sizes(time=0, region=m_without_validation(n_rows)))
    region = None
    if updates.coupled or _any_missing([*updates.scans, *validation]):
        region = rough.fit_regions(rough.fit_time(None), None)
    time_size = _choose_for_time(updates, validation, region)
    time = _truncated(updates, Sizes(time_size, region=0)).fit_time(region)
    curve = _choose_for_regions(updates, validation, time, region)
    return Sizes(time_size, curve.best), curve


def _choose_for_time(
    updates: SeparableUpdates, validation: Sequence[BandScan], region: RegionModel | None
) -> int:
    """One m for all bands, from those that have scans on both sides; zero if none has."""
    fitted = updates.time_covariances(region)
    held_out = replace(updates, scans=validation).time_covariances(region)
    splits = [
        ValidationSplit(fitted[band], held_out[band], updates.patterns.time[band], band.rank * len(group))
        for band, group in by_band(validation).items()
        if band in fitted
    ]
    return choose_m(splits, CANDIDATES, updates.nugget, rescale=True).best if splits else 0


def _choose_for_regions(
    updates: SeparableUpdates, validation: Sequence[BandScan], time: TimeModel, region: RegionModel | None
) -> ValidationCurve:
    largest = updates.patterns.sizes
    n_regions = updates.patterns.region.size
    fitted = None
    for limit, enough in _STAGES_IN_LONG_MODE if n_regions > DENSE_LIMIT else _STAGES:
        stage = _truncated(updates, Sizes(largest.time, limit))
        # Dense covariances serve every stage. Sparse ones hold only the entries of their own.
        if not isinstance(fitted, np.ndarray):
            fitted = stage.region_covariance(time, region)
            held_out = replace(stage, scans=validation).region_covariance(time, region)
        split = ValidationSplit(fitted, held_out, stage.patterns.region)
        curve = choose_m([split], default_candidates(n_regions), updates.nugget, rescale=True)
        if curve.best <= enough or limit >= largest.region:
            break
    return curve


def _truncated(updates: SeparableUpdates, sizes: Sizes) -> SeparableUpdates:
    return replace(updates, patterns=updates.patterns.truncated(sizes))


def _any_missing(scans: Sequence[BandScan]) -> bool:
    return any(scan.missing.any() for scan in scans)


def _mean_square(scans: Sequence[BandScan]) -> float:
    n_values = sum(scan.band.rank * scan.n_observed for scan in scans)
    return sum(float(np.square(scan.values).sum()) for scan in scans) / n_values
