"""The mean Pearson correlation of some scans, each pair over the scans that have both regions."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.connectivity.model.missing_regions import MaskedRows
from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.threads import slices

# Weights that were subtracted may miss zero by this share of the largest.
_ROUNDING = 1e-9
# A bound on memory: the entries of the matrices that are held together. That is 27 matrices of 392 regions.
_ENTRIES_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class PearsonSums:
    """Weighted sums over scans, which can be added and subtracted.

    Attributes
    ----------
    correlations : array of shape (n_regions, n_regions)
    weights : array of shape (n_regions, n_regions)
        Of the scans that have both regions.
    """

    correlations: Floats
    weights: Floats

    def __add__(self, other: "PearsonSums") -> "PearsonSums":
        return PearsonSums(self.correlations + other.correlations, self.weights + other.weights)

    def __sub__(self, other: "PearsonSums") -> "PearsonSums":
        return PearsonSums(self.correlations - other.correlations, self.weights - other.weights)

    def mean(self, otherwise: Floats | float = np.nan) -> Floats:
        """The mean correlation, and ``otherwise`` for a pair that no scan has."""
        exists = self.weights > _ROUNDING * self.weights.max()
        pearson = np.full(exists.shape, otherwise, self.correlations.dtype)
        np.divide(self.correlations, self.weights, out=pearson, where=exists)
        np.fill_diagonal(pearson, np.where(np.isnan(np.diagonal(pearson)), np.nan, 1.0))
        return pearson


def pearson_sums(scans: Sequence[MaskedRows], weights: Floats | None = None) -> PearsonSums:
    """Sum the correlations of scans whose columns have mean zero. By default each has weight one."""
    weights = np.ones(len(scans)) if weights is None else weights
    stacked = np.concatenate(
        [unit_columns(scan, weight) for scan, weight in zip(scans, weights, strict=True)]
    )
    return PearsonSums(stacked.T @ stacked, _pair_weights(scans, weights))


def pearson_sums_for_each(scans: Sequence[MaskedRows], weights: Floats) -> Iterator[PearsonSums]:
    """`pearson_sums` for each row of ``weights``, of shape (n_sums, n_scans), from shared products."""
    size = len(scans[0].missing)
    n_matrices = max(_ENTRIES_AT_ONCE // size**2, 1)
    for some in slices(len(weights), n_matrices):
        rows = weights[some]
        sums = np.zeros((len(rows), size, size), weights.dtype)
        for part in slices(len(scans), n_matrices):
            correlations = [unit.T @ unit for unit in map(unit_columns, scans[part])]
            sums += np.tensordot(rows[:, part], correlations, 1)
        for total, row in zip(sums, rows, strict=True):
            yield PearsonSums(total, _pair_weights(scans, row))


def unit_columns(scan: MaskedRows, weight: float = 1.0) -> Samples:
    """The rows Z with Zᵀ Z = ``weight`` times the scan's correlations. Missing columns stay zero."""
    sums_of_squares = np.where(scan.missing, np.inf, np.einsum("ij,ij->j", scan.rows, scan.rows))
    return scan.rows * np.sqrt(weight / sums_of_squares)


def _pair_weights(scans: Sequence[MaskedRows], weights: Floats) -> Floats:
    observed = np.array([~scan.missing for scan in scans], weights.dtype)
    return observed.T @ (observed * weights[:, None])


def pearson_rows(scans: Iterable[MaskedRows], regions: Indices) -> Floats:
    """Some rows of `mean_pearson`, of shape (len(regions), n_regions), without the others."""
    total = PearsonSums(np.zeros(()), np.zeros(()))
    for rows, missing in scans:
        norms = np.sqrt(np.where(missing, np.inf, np.einsum("ij,ij->j", rows, rows, dtype=np.float64)))
        correlations = (rows[:, regions].T @ rows) / np.outer(norms[regions], norms)
        total += PearsonSums(correlations, np.outer(~missing[regions], ~missing).astype(float))
    return total.correlations / np.where(total.weights > 0, total.weights, np.nan)


def mean_pearson(scans: Sequence[MaskedRows], otherwise: Floats | float = np.nan) -> Floats:
    """`PearsonSums.mean`, with equal weights."""
    return pearson_sums(scans).mean(otherwise)
