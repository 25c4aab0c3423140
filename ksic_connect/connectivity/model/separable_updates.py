"""The paper's updates for scans of any length, with missing regions, inside their bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ksic_connect.connectivity.model.missing_regions import expected_covariance, region_rows
from ksic_connect.connectivity.model.pearson import mean_pearson
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.time_model import TimeModel
from ksic_connect.connectivity.prepare.band import Band
from ksic_connect.connectivity.prepare.band_scan import BandScan, by_band
from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.core.array_types import Floats
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.mode_design import ModeDesign
from ksic_connect.core.nugget import Nugget
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT, needed_pairs


class Sizes(NamedTuple):
    """m for each of the two modes."""

    time: int
    region: int


@dataclass(frozen=True, eq=False)
class Patterns:
    """The conditioning sets of a site's model.

    Attributes
    ----------
    time : dict of Band to Pattern
    region : Pattern
    """

    time: dict[Band, Pattern]
    region: Pattern

    @property
    def sizes(self) -> Sizes:
        """The largest sets."""
        return Sizes(max(pattern.n_neighbors for pattern in self.time.values()), self.region.n_neighbors)

    def truncated(self, sizes: Sizes) -> "Patterns":
        """Keep the best neighbours of each set."""
        time = {band: pattern.truncated(sizes.time) for band, pattern in self.time.items()}
        return Patterns(time, self.region.truncated(sizes.region))


def find_patterns(
    training: TrainingSet, scans: Sequence[BandScan], conditioning: str, sizes: Sizes
) -> Patterns:
    """Order both modes at random, and find conditioning sets as large as some training ``scans`` allow."""
    ordering = "natural" if conditioning == "full" else "random"
    time = {}
    for band, group in by_band(scans).items():
        design = ModeDesign(band.rank, ordering, conditioning, seed=training.seed + 1)
        limit = design.neighbor_limit(sum(scan.n_observed for scan in group))
        marginal = training.once(_time_covariances, scans, None)[band] if design.needs_covariance else None
        time[band] = design.pattern(min(sizes.time, limit), marginal)

    # The coordinates only speed up the search among very many voxels.
    coordinates = training.space.all_coordinates
    design = ModeDesign(len(scans[0].missing), ordering, conditioning, coordinates, training.seed)
    size = min(sizes.region, design.neighbor_limit(sum(scan.n_rows for scan in scans)))
    if design.needs_covariance:
        return Patterns(time, design.pattern(size, training.once(_pearson, scans)))
    if conditioning == "correlation":
        return Patterns(time, design.pattern(size, X=np.concatenate([scan.rows() for scan in scans])))
    return Patterns(time, design.pattern(size))


@dataclass(frozen=True, eq=False)
class SeparableUpdates:
    """Each mode's pseudo-covariance, and its projection.

    Attributes
    ----------
    training : TrainingSet
        It keeps the marginal covariances, which all the paper's estimators share.
    scans : sequence of BandScan
        Some or all of its scans.
    patterns : Patterns
    coupled : bool
        True for KSIC and the MLE. False for the naive family, where each mode takes the other for white.
    nugget : Nugget
    """

    training: TrainingSet
    scans: Sequence[BandScan]
    patterns: Patterns
    coupled: bool
    nugget: Nugget

    def time_covariances(self, region: RegionModel | None) -> dict[Band, Floats]:
        """The time pseudo-covariance in each band that has a pattern."""
        if self.coupled and region is not None:
            covariances = _time_covariances(self.scans, region)
        else:
            covariances = self.training.once(_time_covariances, self.scans, None)
        return {band: covariances[band] for band in covariances if band in self.patterns.time}

    def region_covariance(self, time: TimeModel, region: RegionModel | None) -> Covariance:
        """The region pseudo-covariance, with missing regions in expectation under ``region``."""
        pattern = self.patterns.region
        pairs = needed_pairs(pattern) if pattern.size > DENSE_LIMIT else None
        if not self.coupled and region is None and pattern.size <= DENSE_LIMIT:
            return self.training.once(_marginal_of_regions, self.scans)
        return expected_covariance(region_rows(self.scans, time if self.coupled else None), region, pairs)

    def fit_time(self, region: RegionModel | None) -> TimeModel:
        """Project `time_covariances`."""
        factors = {}
        for band, covariance in self.time_covariances(region).items():
            factors[band] = self.nugget.project(covariance, self.patterns.time[band])
        return TimeModel(factors)

    def fit_regions(self, time: TimeModel, region: RegionModel | None) -> RegionModel:
        """Project `region_covariance`."""
        covariance = self.region_covariance(time, region)
        return RegionModel.sparse(self.nugget.project(covariance, self.patterns.region))


def _pearson(scans: Sequence[BandScan]) -> Floats:
    return mean_pearson(region_rows(scans, None), otherwise=np.eye(len(scans[0].missing)))


def _marginal_of_regions(scans: Sequence[BandScan]) -> Covariance:
    return expected_covariance(region_rows(scans, None), None)


def _time_covariances(scans: Sequence[BandScan], region: RegionModel | None) -> dict[Band, Floats]:
    return {band: _time_covariance(group, region) for band, group in by_band(scans).items()}


def _time_covariance(scans: Sequence[BandScan], region: RegionModel | None) -> Floats:
    """The sum of X Q Xᵀ over scans in one band, for each observed region. Without a model, Q = I."""
    products: list[Floats]
    if region is None:
        products = [scan.values @ scan.values.T for scan in scans]
    else:
        products = [region.inner_products(region.complete(scan.values, scan.missing).rows) for scan in scans]
    return np.array(products, np.float64).sum(axis=0) / sum(scan.n_observed for scan in scans)
