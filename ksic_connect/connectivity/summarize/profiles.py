"""A region's profile is its row of the correlation matrix. Networks are clusters of like profiles."""

from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.utils.extmath import randomized_svd

from ksic_connect.connectivity.model.missing_regions import MaskedRows
from ksic_connect.connectivity.model.pearson import pearson_sums
from ksic_connect.connectivity.prepare.prepared_site import PreparedSite, allows_dense
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import ModeFactor

# A judgement: with fewer subjects or sites, resampling them says nothing.
FEWEST_TO_RESAMPLE = 3
# Judgements. Without a dense matrix, profiles are taken in this many leading eigenvectors, about three for
# each default cluster. They come from power iterations: more for the model, and few for each resample.
_N_EIGENVECTORS = 40
_POWER_ITERATIONS = 6
_POWER_ITERATIONS_PER_RESAMPLE = 2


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
    """The correlation matrix of a sparse factor, which is never formed."""

    def __init__(self, factor: ModeFactor, seed: int) -> None:
        self._factor = factor
        self._deviations = np.sqrt(factor.variances())[:, None]
        self._seed = seed

    def times(self, vectors: Floats) -> Floats:
        """Multiply vectors of shape (n_regions, k) by the matrix."""
        return self._factor.covariance_times(vectors / self._deviations) / self._deviations

    def profiles(self) -> Floats:
        """The rows of the matrix in its leading eigenvectors, by subspace iteration: (n_regions, 40)."""
        size = self._factor.size
        rng = np.random.default_rng(self._seed)
        vectors: Floats = rng.standard_normal((size, min(_N_EIGENVECTORS, size)))
        for _ in range(_POWER_ITERATIONS):
            vectors = self.times(np.linalg.qr(vectors)[0])
        return vectors


Correlation = DenseCorrelation | SparseCorrelation


def resampled_profiles(site: PreparedSite, rng: np.random.Generator) -> Iterator[Floats]:
    """Pearson profiles of subjects drawn with replacement, without end; none for too few subjects."""
    subjects, subject_of_scan = np.unique(site.subjects, return_inverse=True)
    if len(subjects) < FEWEST_TO_RESAMPLE:
        return
    # Clusters need no more than single precision, which halves the time.
    scans = [MaskedRows(scan.cosines.astype(np.float32, copy=False), scan.missing) for scan in site.scans]
    while True:
        counts = rng.multinomial(len(subjects), np.full(len(subjects), 1 / len(subjects)))[subject_of_scan]
        drawn = [scan for scan, count in zip(scans, counts, strict=True) if count]
        weights = counts[counts > 0].astype(np.float32)
        if allows_dense(site.space):
            yield pearson_sums(drawn, weights).mean(otherwise=0.0)
        else:
            yield _leading_profiles(drawn, weights)


def _leading_profiles(scans: Sequence[MaskedRows], weights: Floats) -> Floats:
    scaled = [
        scan.rows * np.float32(np.sqrt(weight / len(scan.rows)))
        for scan, weight in zip(scans, weights, strict=True)
    ]
    _, singular_values, vectors = randomized_svd(
        np.concatenate(scaled), _N_EIGENVECTORS, n_iter=_POWER_ITERATIONS_PER_RESAMPLE, random_state=0
    )
    return (vectors.T * singular_values**2).astype(np.float64)
