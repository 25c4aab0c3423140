"""Region covariances from scans with missing regions."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ksic_connect.connectivity.model import RegionModel
from ksic_connect.core.array_types import Flags, Floats, Samples
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.pseudo_covariance import pseudo_covariance

# A scan's rows, of shape (r, n_regions) with zeros in the missing columns, and which those are.
Rows = tuple[Samples, Flags]


def expected_covariance(
    scans: Sequence[Rows], region: RegionModel | None, pairs: sparse.csr_array | None = None
) -> Covariance:
    """The mean outer product of the rows, with missing regions in expectation under ``region``: EM's E step.

    Without a model each region is scaled up for the rows that lack it. That is a positive semi-definite
    start with the right variances, and with correlations that are too weak.
    """
    n_rows = sum(len(rows) for rows, _ in scans)
    extras: list[tuple[Flags, Floats]] = []
    if region is None:
        seen = sum(len(rows) * ~missing for rows, missing in scans)
        stacked = np.concatenate([rows for rows, _ in scans])
        stacked *= np.sqrt(n_rows / np.maximum(seen, 1)).astype(stacked.dtype)
        never = np.asarray(seen == 0)
        extras.append((never, n_rows * np.mean(np.square(scans[0][0])) * np.eye(never.sum())))
    else:
        completions = [region.complete(rows, missing) for rows, missing in scans]
        stacked = np.concatenate([completed for completed, _ in completions])
        for (rows, missing), (_, uncertainty) in zip(scans, completions, strict=True):
            extras.append((missing, len(rows) * uncertainty))
    covariance = pseudo_covariance(stacked, 0, pairs=pairs)
    for missing, block in extras:
        if missing.any():
            _add_block(covariance, missing, block / n_rows)
    return covariance


def _add_block(covariance: Covariance, where: Flags, block: Floats) -> None:
    if isinstance(covariance, np.ndarray):
        covariance[np.ix_(where, where)] += block
        return
    entries, within = covariance.tocoo(), np.cumsum(where) - 1
    inside = where[entries.row] & where[entries.col]
    covariance.data[inside] += block[within[entries.row[inside]], within[entries.col[inside]]]


def pair_sums(scans: Sequence[Rows], weights: Floats | None = None) -> Floats:
    """Weighted sums over scans of their Pearson correlations and of where these exist.

    Returns
    -------
    array of shape (2, n_regions, n_regions)
        Their ratio is `mean_pearson`. By default each scan has weight one.
    """
    weights = np.ones(len(scans)) if weights is None else weights
    scaled = [
        rows * np.sqrt(weight / np.where(missing, np.inf, np.einsum("ij,ij->j", rows, rows)))
        for (rows, missing), weight in zip(scans, weights, strict=True)
    ]
    stacked, observed = np.concatenate(scaled), np.array([~missing for _, missing in scans], float)
    return np.array([stacked.T @ stacked, observed.T @ (observed * weights[:, None])])


def mean_pearson(sums: Floats, otherwise: Floats | float = np.nan) -> Floats:
    """Each pair's mean correlation over the scans that have both regions, from `pair_sums`."""
    products, counts = sums
    # Counts that were subtracted may miss zero by a rounding error.
    exists = counts > 1e-9 * counts.max()
    pearson = np.where(exists, products / np.where(exists, counts, 1), otherwise)
    pearson[np.diag_indices_from(pearson)] = np.where(np.isnan(np.diagonal(pearson)), np.nan, 1.0)
    return pearson


def extend(correlation: Floats, observed: Flags, reference: Floats) -> Floats:
    """Extend the observed regions' correlations to all, by ``reference``'s regression of the rest."""
    if observed.all():
        return correlation
    known = reference[np.ix_(observed, observed)]
    regression = np.linalg.solve(known, reference[observed]).T
    return to_correlation(reference + regression @ (correlation - known) @ regression.T)
