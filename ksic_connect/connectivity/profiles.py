"""Correlations of a fitted model and of resampled subjects, with or without a dense matrix."""

from collections.abc import Iterator

import numpy as np
from sklearn.utils.extmath import randomized_svd

from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.completion import mean_pearson, pair_sums
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import ModeFactor

_N_COMPONENTS = 40
_POWER_ITERATIONS = 6


class SparseCorrelation:
    """The correlation matrix of a sparse factor, as an operator.

    Parameters
    ----------
    factor : ModeFactor
    """

    def __init__(self, factor: ModeFactor) -> None:
        self._factor, self._deviations = factor, np.sqrt(factor.variances())[:, None]

    def __call__(self, vectors: Floats) -> Floats:
        """Multiply vectors of shape (n_regions, k) by the correlation matrix."""
        return self._factor.covariance_times(vectors / self._deviations) / self._deviations

    def profiles(self, rng: np.random.Generator) -> Floats:
        """The rows of the matrix in its leading eigenvectors, by subspace iteration: (n_regions, 40)."""
        vectors: Floats = rng.standard_normal((self._factor.size, min(_N_COMPONENTS, self._factor.size)))
        for _ in range(_POWER_ITERATIONS):
            vectors = self(np.linalg.qr(vectors)[0])
        return vectors


def resampled_profiles(cohort: Cohort, rng: np.random.Generator) -> Iterator[Floats]:
    """Pearson profiles of subjects drawn with replacement, without end; none for fewer than three."""
    names, subject_of = np.unique(cohort.subjects, return_inverse=True)
    while len(names) >= 3:
        counts = rng.multinomial(len(names), np.full(len(names), 1 / len(names)))[subject_of]
        drawn = [
            (scan.cosines.astype(np.float32, copy=False), scan.missing)
            for scan, count in zip(cohort.scans, counts, strict=True)
            if count
        ]
        weights = counts[counts > 0].astype(np.float32)
        if cohort.allows_dense:
            yield mean_pearson(pair_sums(drawn, weights), 0.0)
        else:
            scaled = [
                rows * np.float32(np.sqrt(w / len(rows))) for (rows, _), w in zip(drawn, weights, strict=True)
            ]
            stacked = np.concatenate(scaled, dtype=np.float32)
            _, values, vectors = randomized_svd(stacked, _N_COMPONENTS, n_iter=2, random_state=0)
            yield (vectors.T * values**2).astype(np.float64)
