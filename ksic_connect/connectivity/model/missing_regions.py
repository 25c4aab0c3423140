"""Region covariances from scans with missing regions.

References
----------
Dempster, Laird and Rubin (1977). Maximum likelihood from incomplete data via the EM algorithm. Journal of
the Royal Statistical Society B 39, 1-38.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ksic_connect.connectivity.model.missing_voxels import SparseConditional
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.time_model import TimeModel
from ksic_connect.connectivity.prepare.band_scan import BandScan
from ksic_connect.core.array_types import Flags, Floats, Samples
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT, pseudo_covariance


class MaskedRows(NamedTuple):
    """One scan's observations of the regions.

    Attributes
    ----------
    rows : array of shape (n_rows, n_regions)
        Zero in the missing columns.
    missing : bool array of shape (n_regions,)
    """

    rows: Samples
    missing: Flags


def region_rows(scans: Iterable[BandScan], time: TimeModel | None) -> list[MaskedRows]:
    """Each scan's rows, whitened by ``time`` if there is one."""
    if time is None:
        return [MaskedRows(scan.rows(), scan.missing) for scan in scans]
    return [MaskedRows(time.whitened_rows(scan), scan.missing) for scan in scans]


def count_rows(scans: Sequence[MaskedRows]) -> int:
    """The number of rows in all scans."""
    return sum(len(scan.rows) for scan in scans)


def expected_covariance(
    scans: Sequence[MaskedRows], region: RegionModel | None, pairs: sparse.csr_array | None = None
) -> Covariance:
    """EM's E step: the mean over rows of E[x xᵀ | observed regions] under ``region``.

    That is the outer product of the completed row, plus the conditional covariance of its missing regions.
    ``pairs`` are the entries to compute, by default all. Beyond `DENSE_LIMIT` regions, that covariance is
    estimated from draws.
    """
    if region is None:
        return _starting_covariance(scans, pairs)
    if pairs is not None and region.factor.size > DENSE_LIMIT:
        return _expected_at_pairs(scans, region, pairs)
    completions = [region.complete(scan.rows, scan.missing) for scan in scans]
    stacked = np.concatenate([completion.rows for completion in completions])
    covariance = pseudo_covariance(stacked, 0, pairs=pairs)
    for scan, completion in zip(scans, completions, strict=True):
        _add_block(covariance, scan.missing, len(scan.rows) * completion.covariance / len(stacked))
    return covariance


def extend_correlation(correlation: Floats, observed: Flags, reference: Floats) -> Floats:
    """Extend the observed regions' correlation R to all regions, which follow them as in ``reference``.

    With the reference S and its regression B = S_·o S_oo⁻¹, that is S + B (R - S_oo) Bᵀ, as a correlation.
    `fill_missing` gives the same from the inverse of S, which pays where many scans share one S.
    """
    if observed.all():
        return correlation
    known = reference[np.ix_(observed, observed)]
    regression = np.linalg.solve(known, reference[observed]).T
    return to_correlation(reference + regression @ (correlation - known) @ regression.T)


def _starting_covariance(scans: Sequence[MaskedRows], pairs: sparse.csr_array | None) -> Covariance:
    """Scale each region up for the rows that lack it.

    That is positive semi-definite and has the right variances, with correlations that are too weak.
    """
    rows_with_region = np.sum([len(scan.rows) * ~scan.missing for scan in scans], axis=0)
    scales = np.sqrt(count_rows(scans) / np.maximum(rows_with_region, 1))
    unobserved = rows_with_region == 0
    typical_variance = np.mean(np.square(scans[0].rows))
    if pairs is None:
        stacked = np.concatenate([scan.rows for scan in scans])
        stacked *= scales.astype(stacked.dtype)
        return pseudo_covariance(stacked, 0) + np.diag(typical_variance * unobserved)
    covariance = _mean_products(scans, pairs)
    if any(scan.missing.any() for scan in scans):
        rows = np.repeat(np.arange(len(scales)), np.diff(pairs.indptr))
        covariance.data *= scales[rows] * scales[pairs.indices]
        covariance.data[(rows == pairs.indices) & unobserved[rows]] = typical_variance
    return covariance


def _expected_at_pairs(
    scans: Sequence[MaskedRows], region: RegionModel, pairs: sparse.csr_array
) -> sparse.csr_array:
    """`expected_covariance` without a matrix over the missing regions."""
    first = np.repeat(np.arange(region.factor.size), np.diff(pairs.indptr))
    second = pairs.indices
    sums = np.zeros(pairs.nnz)
    for scan in scans:
        rows, conditional = region.complete(scan.rows, scan.missing)
        products = np.array(pseudo_covariance(rows, 0, pairs=pairs).data, np.float64)
        if isinstance(conditional, SparseConditional):
            inside = scan.missing[first] & scan.missing[second]
            position = np.cumsum(scan.missing) - 1
            products[inside] += conditional.covariances(position[first[inside]], position[second[inside]])
        sums += len(rows) * products
    return sparse.csr_array((sums / count_rows(scans), pairs.indices, pairs.indptr), shape=pairs.shape)


def _mean_products(scans: Sequence[MaskedRows], pairs: sparse.csr_array) -> sparse.csr_array:
    """The mean of x xᵀ over all rows, at these pairs. It takes one scan at a time, and so copies none."""
    sums = np.zeros(pairs.nnz)
    for rows, _ in scans:
        sums += len(rows) * np.asarray(pseudo_covariance(rows, 0, pairs=pairs).data)
    return sparse.csr_array((sums / count_rows(scans), pairs.indices, pairs.indptr), shape=pairs.shape)


def _add_block(covariance: Covariance, where: Flags, block: Floats) -> None:
    if not where.any():
        return
    if isinstance(covariance, np.ndarray):
        covariance[np.ix_(where, where)] += block
        return
    entries = covariance.tocoo()
    position_in_block = np.cumsum(where) - 1
    inside = where[entries.row] & where[entries.col]
    rows = position_in_block[entries.row[inside]]
    columns = position_in_block[entries.col[inside]]
    covariance.data[inside] += block[rows, columns]
