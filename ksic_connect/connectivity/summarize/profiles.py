"""A region's profile is its row of the correlation matrix. Networks are clusters of like profiles."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress

import numpy as np

from ksic_connect.connectivity.lowrank.components import gram_times
from ksic_connect.connectivity.model.missing_regions import MaskedRows
from ksic_connect.connectivity.model.pearson import pearson_sums_for_each
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.prepare.prepared_site import PreparedSite, allows_dense
from ksic_connect.core.array_types import Flags, Floats
from ksic_connect.core.eigenvectors import leading_eigenvectors

# A judgement: with fewer subjects or sites, resampling them says nothing.
FEWEST_TO_RESAMPLE = 3
# Judgements. Without a dense matrix, profiles are taken in this many leading eigenvectors, about three for
# each default cluster. They come from power iterations: more for the model, and few for each resample.
_N_EIGENVECTORS = 40
_POWER_ITERATIONS = 6
_POWER_ITERATIONS_PER_RESAMPLE = 4
# Speed only: so many resamples share the correlations of each scan.
_RESAMPLES_AT_ONCE = 20


class DenseCorrelation:
    """A correlation matrix of shape (n_regions, n_regions), where NaN counts as zero."""

    def __init__(self, correlation: Floats) -> None:
        self._matrix = np.nan_to_num(correlation)

    def times(self, vectors: Floats) -> Floats:
        """Multiply vectors of shape (n_regions, k) by the matrix."""
        return self._matrix @ vectors

    def profiles(self) -> Floats:
        """The rows of the matrix."""
        return self._matrix


class SparseCorrelation:
    """The correlation matrix of a model, which is never formed. Regions that no scan has count as zero."""

    def __init__(self, region: RegionModel, observed: Flags) -> None:
        self._region = region
        self._scales = (observed / np.sqrt(region.variances()))[:, None]

    def times(self, vectors: Floats) -> Floats:
        """Multiply vectors of shape (n_regions, k) by the matrix."""
        return self._region.covariance_times(vectors * self._scales) * self._scales

    def profiles(self) -> Floats:
        """The rows of the matrix in its leading eigenvectors, of shape (n_regions, 40)."""
        values, vectors = leading_eigenvectors(
            self.times, len(self._scales), _N_EIGENVECTORS, _POWER_ITERATIONS
        )
        return vectors * values


Correlation = DenseCorrelation | SparseCorrelation


def resampled_profiles(site: PreparedSite, rng: np.random.Generator) -> Iterator[Floats]:
    """Pearson profiles of subjects drawn with replacement, without end; none for too few subjects."""
    subjects, subject_of_scan = np.unique(site.subjects, return_inverse=True)
    if len(subjects) < FEWEST_TO_RESAMPLE:
        return
    # Clusters need no more than single precision, which halves the time.
    scans = [MaskedRows(scan.cosines.astype(np.float32, copy=False), scan.missing) for scan in site.scans]
    chances = np.full(len(subjects), 1 / len(subjects))
    while True:
        draws = rng.multinomial(len(subjects), chances, _RESAMPLES_AT_ONCE)
        counts = draws[:, subject_of_scan].astype(np.float32)
        if allows_dense(site.space):
            yield from (sums.mean(otherwise=0.0) for sums in pearson_sums_for_each(scans, counts))
        else:
            yield from (_leading_profiles(list(compress(scans, row)), row[row > 0]) for row in counts)


def _leading_profiles(scans: Sequence[MaskedRows], weights: Floats) -> Floats:
    per_row = weights / [len(scan.rows) for scan in scans]
    times = partial(gram_times, scans, weights=per_row / weights.sum())
    size = len(scans[0].missing)
    values, vectors = leading_eigenvectors(times, size, _N_EIGENVECTORS, _POWER_ITERATIONS_PER_RESAMPLE)
    return vectors * values
