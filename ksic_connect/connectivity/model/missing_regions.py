"""Region covariances from scans with missing regions.

References
----------
Dempster, Laird and Rubin (1977). Maximum likelihood from incomplete data via the EM algorithm. Journal of
the Royal Statistical Society B 39, 1-38.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.core.array_types import Flags, Floats, Samples
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.pseudo_covariance import pseudo_covariance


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


def expected_covariance(
    scans: Sequence[MaskedRows], region: RegionModel | None, pairs: sparse.csr_array | None = None
) -> Covariance:
    """EM's E step: the mean over rows of E[x xᵀ | observed regions] under ``region``.

    That is the outer product of the completed row, plus the conditional covariance of its missing regions.
    ``pairs`` are the entries to compute, by default all.
    """
    if region is None:
        return _starting_covariance(scans, pairs)
    completions = [region.complete(scan.rows, scan.missing) for scan in scans]
    stacked = np.concatenate([completion.rows for completion in completions])
    covariance = pseudo_covariance(stacked, 0, pairs=pairs)
    for scan, completion in zip(scans, completions, strict=True):
        _add_block(covariance, scan.missing, len(scan.rows) * completion.covariance / len(stacked))
    return covariance


def extend_correlation(correlation: Floats, observed: Flags, reference: Floats) -> Floats:
    """Extend the observed regions' correlation R to all regions, which follow them as in ``reference``.

    With the reference S and its regression B = S_·o S_oo⁻¹, that is S + B (R - S_oo) Bᵀ, as a correlation.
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
    stacked = np.concatenate([scan.rows for scan in scans])
    rows_with_region = np.sum([len(scan.rows) * ~scan.missing for scan in scans], axis=0)
    stacked *= np.sqrt(len(stacked) / np.maximum(rows_with_region, 1)).astype(stacked.dtype)
    covariance = pseudo_covariance(stacked, 0, pairs=pairs)
    unobserved = rows_with_region == 0
    typical_variance = np.mean(np.square(scans[0].rows))
    _add_block(covariance, unobserved, typical_variance * np.eye(unobserved.sum()))
    return covariance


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
