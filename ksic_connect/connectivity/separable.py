"""The paper's estimators on a site: scans of any length, with missing regions, inside their bands."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.connectivity.completion import Rows, expected_covariance, mean_pearson, pair_sums
from ksic_connect.connectivity.model import RegionModel, SiteModel, TimeModel
from ksic_connect.connectivity.scans import BandScan, by_band
from ksic_connect.connectivity.splits import subject_folds
from ksic_connect.core.array_types import Floats
from ksic_connect.core.choice_of_m import (
    ValidationCurve,
    default_candidates,
    neighbors_without_validation,
    validation_curve,
)
from ksic_connect.core.column_regression import Covariance, project
from ksic_connect.core.descent import relative_change
from ksic_connect.core.empirical import NEARLY_SINGULAR
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.mode_design import ModeDesign
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT, needed_pairs
from ksic_connect.core.thresholds import most_neighbors
from ksic_connect.errors import NotEstimableError

_TOLERANCE = 1e-2
_SEARCHES = (30, 100)
_LONG_SEARCHES = (12, 25, 50)
# Random sets share no pairs, which makes them over ten times as dear as sets by correlation.
_MOST_RANDOM_IN_LONG_MODE = 12
_MAX_SWEEPS = 100


@dataclass(frozen=True)
class Recipe:
    """One of the paper's estimators.

    Attributes
    ----------
    conditioning : {"full", "random", "correlation"}
    coupled : bool
        True for KSIC and the MLE. False for the naive family, where each mode takes the other for white.
    """

    conditioning: str
    coupled: bool


def fit_separable(
    scans: Sequence[BandScan], recipe: Recipe, seed: int, nugget: float, coords: Floats | None = None
) -> SiteModel:
    """Fit by block coordinate descent, with an E step for missing regions in every sweep.

    A third of the subjects choose m and the overall scale. The ``nugget`` is relative, and is used only
    where a sparse fit is singular without it. ``coords``, of shape (n_regions, 3), only speed up the search
    among very many voxels.

    Raises
    ------
    NotEstimableError
        If a dense estimate does not exist.
    """
    try:
        return _fit(scans, recipe, seed, 0.0, coords)
    except NotEstimableError:
        if recipe.conditioning == "full":
            raise NotEstimableError("too few data for a dense estimate") from None
        return _fit(scans, recipe, seed, nugget, coords)


def _dense_scale(scans: Sequence[BandScan]) -> float:
    """How much too small a dense estimate is for new data, from the mean of an inverse Wishart matrix.

    Near its threshold, the estimate from two thirds of the subjects does not exist and cannot be validated.
    """
    n_rows = np.sum([scan.n_directions * ~scan.missing for scan in scans], axis=0)
    n_rows = n_rows[n_rows > 0]
    if n_rows.min() <= len(n_rows) + 1:
        raise NotEstimableError("too few data for a dense estimate")
    return float(np.mean(n_rows / (n_rows - len(n_rows) - 1)))


def _fit(
    scans: Sequence[BandScan], recipe: Recipe, seed: int, nugget: float, coords: Floats | None
) -> SiteModel:
    folds = subject_folds([scan.subject for scan in scans], np.random.default_rng(seed))
    n_regions, curve, scale = len(scans[0].missing), None, 1.0
    if recipe.conditioning == "full":
        sizes, scale = (max(scan.band.rank for scan in scans), n_regions), _dense_scale(scans)
    elif len(folds) == 1:
        # Cosine coefficients of a stationary series are close to independent.
        sizes = (0, neighbors_without_validation(scans[0].n_directions))
    else:
        largest = (max(default_candidates(0)), max(default_candidates(n_regions)))
        if n_regions > DENSE_LIMIT and recipe.conditioning == "random":
            largest = (largest[0], _MOST_RANDOM_IN_LONG_MODE)
        training = [scan for at, scan in enumerate(scans) if at not in folds[0]]
        trial = _Descent(training, recipe, largest, seed, nugget, coords)
        sizes, curve = trial.choose([scans[at] for at in folds[0]])
        assert curve.misfit is not None
        # A fit's optimism falls in proportion to its data.
        scale = float(curve.misfit[np.argmin(curve.log_score)]) ** (len(training) / len(scans))
    descent = _Descent(scans, recipe, sizes, seed, nugget, coords)
    region, time, changes = descent.run()
    settings = {
        "n_neighbors": descent.region_pattern.n_neighbors,
        "n_time_neighbors": max(pattern.n_neighbors for pattern in descent.time_patterns.values()),
        "nugget": nugget,
        "converged": not changes or changes[-1] < _TOLERANCE,
    }
    return SiteModel(region.scaled(scale), time, settings, curve, changes)


def _time_covariance(scans: Sequence[BandScan], region: RegionModel | None) -> Floats:
    """The time pseudo-covariance of scans in one band, over their observed regions."""
    products: list[Floats]
    if region is None:
        products = [scan.values @ scan.values.T for scan in scans]
    else:
        products = [region.inner_products(region.complete(scan.values, scan.missing)[0]) for scan in scans]
    return np.array(products, np.float64).sum(axis=0) / sum(scan.n_observed for scan in scans)


def _rows(scans: Sequence[BandScan], time: TimeModel | None) -> list[Rows]:
    if time is not None:
        return [(time.whiten(scan)[0].astype(scan.values.dtype, copy=False), scan.missing) for scan in scans]
    return [(scan.values if scan.seen is None else scan.seen.T @ scan.values, scan.missing) for scan in scans]


class _Descent:
    """The patterns of some scans, and the updates on them. ``sizes`` is m for time and for regions."""

    def __init__(
        self,
        scans: Sequence[BandScan],
        recipe: Recipe,
        sizes: tuple[int, int],
        seed: int,
        nugget: float,
        coords: Floats | None,
    ) -> None:
        self.scans, self.coupled, self.nugget = scans, recipe.coupled, nugget
        ordering = "natural" if recipe.conditioning == "full" else "random"
        self.groups, self.time_patterns = by_band(scans), {}
        for band, group in self.groups.items():
            design = ModeDesign(band.rank, ordering, recipe.conditioning, seed=seed + 1)
            limit = most_neighbors(sum(scan.n_observed for scan in group), band.rank)
            marginal = _time_covariance(group, None) if design.needs_covariance else None
            self.time_patterns[band] = design.pattern(min(sizes[0], limit), marginal)
        rows = _rows(scans, None)
        design = ModeDesign(len(scans[0].missing), ordering, recipe.conditioning, coords, seed)
        size = min(sizes[1], most_neighbors(sum(scan.n_directions for scan in scans), design.size))
        if design.needs_covariance:
            self.region_pattern = design.pattern(size, mean_pearson(pair_sums(rows), np.eye(design.size)))
        else:
            self.region_pattern = design.pattern(size, X=np.concatenate([values for values, _ in rows]))

    def run(self) -> tuple[RegionModel, TimeModel, list[float]]:
        """Sweep until the region factor settles."""
        region, changes = None, list[float]()
        # Without coupling, only the E step gives a reason to repeat.
        repeats = self.coupled or any(scan.missing.any() for scan in self.scans)
        for _ in range(_MAX_SWEEPS if repeats else 1):
            time = self._update_time(region)
            factor = self._project(
                self._region_covariance(self.scans, time, region, self.region_pattern), self.region_pattern
            )
            if region is not None:
                changes.append(relative_change(factor, region.factor))
            region = RegionModel.sparse(factor)
            if changes and changes[-1] < _TOLERANCE:
                break
        assert region is not None
        if not self.coupled:
            # Both marginals carry the data's variance, which the product must count once.
            n_values = sum(scan.band.rank * scan.n_observed for scan in self.scans)
            region = region.scaled(n_values / sum(float(np.square(scan.values).sum()) for scan in self.scans))
        return region, time, changes

    def choose(self, validation: Sequence[BandScan]) -> tuple[tuple[int, int], ValidationCurve]:
        """Choose m for time, with regions roughly whitened, and then for regions."""
        time = self._update_time(None, 0)
        rough = self.region_pattern.truncated(
            neighbors_without_validation(sum(s.n_directions for s in self.scans))
        )
        region = None
        if self.coupled or any(scan.missing.any() for scan in (*self.scans, *validation)):
            region = RegionModel.sparse(
                self._project(self._region_covariance(self.scans, time, None, rough), rough)
            )
        time_size = self._choose_for_time(validation, region if self.coupled else None)
        time = self._update_time(region, time_size)
        # The cost grows fast with m, so larger sets are tried only where the smaller ones have paid.
        is_long = self.region_pattern.size > DENSE_LIMIT
        for limit in _LONG_SEARCHES if is_long else _SEARCHES:
            pattern = self.region_pattern.truncated(limit)
            fitted, held_out = (
                self._region_covariance(scans, time, region, pattern) for scans in (self.scans, validation)
            )
            curve = self._curve(fitted, held_out, pattern)
            if curve.best <= (0.8 if is_long else 0.5) * limit or pattern is self.region_pattern:
                break
        return (time_size, curve.best), curve

    def _choose_for_time(self, validation: Sequence[BandScan], region: RegionModel | None) -> int:
        """One m for all bands, from those that have scans on both sides; zero if none has."""
        scores: dict[int, float] = defaultdict(float)
        for band, group in by_band(validation).items():
            if band in self.groups:
                fitted, held_out = (
                    _time_covariance(self.groups[band], region),
                    _time_covariance(group, region),
                )
                curve = self._curve(fitted, held_out, self.time_patterns[band])
                for size in default_candidates(0):
                    at = np.searchsorted(curve.n_neighbors, min(size, curve.n_neighbors[-1]))
                    scores[size] += curve.log_score[at] * band.rank * len(group)
        return min(scores, key=scores.__getitem__, default=0)

    def _update_time(self, region: RegionModel | None, size: int | None = None) -> TimeModel:
        patterns = {band: p if size is None else p.truncated(size) for band, p in self.time_patterns.items()}
        whitener = region if self.coupled else None
        return TimeModel(
            {
                band: self._project(_time_covariance(group, whitener), patterns[band])
                for band, group in self.groups.items()
            }
        )

    def _region_covariance(
        self, scans: Sequence[BandScan], time: TimeModel, region: RegionModel | None, pattern: Pattern
    ) -> Covariance:
        return expected_covariance(
            _rows(scans, time if self.coupled else None),
            region,
            needed_pairs(pattern) if pattern.size > DENSE_LIMIT else None,
        )

    def _curve(self, fitted: Covariance, held_out: Covariance, pattern: Pattern) -> ValidationCurve:
        added = self.nugget * fitted.diagonal().mean()
        return validation_curve(
            fitted, held_out, pattern, default_candidates(pattern.size), added, NEARLY_SINGULAR, rescale=True
        )

    def _project(self, covariance: Covariance, pattern: Pattern) -> ModeFactor:
        return project(
            covariance, pattern, self.nugget * covariance.diagonal().mean(), singular=NEARLY_SINGULAR
        )
