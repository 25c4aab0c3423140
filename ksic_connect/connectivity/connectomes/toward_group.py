"""A scan's correlation connectome: w R + (1 - w) S, from its own correlations R and the group's target S.

This is the posterior mean under an inverse Wishart prior. Whatever is particular to a scan keeps the share w.
"""

import math

import numpy as np
from scipy import linalg

from ksic_connect.connectivity.connectomes.follow_group import fill_missing, inner_products
from ksic_connect.connectivity.connectomes.group_target import Target
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import to_correlation
from ksic_connect.data.connectome_parts import OwnCorrelation

# Judged on ABIDE: a weak direction is lifted to this share of the median variance, where rows are few.
_LIFTED_SHARE = 0.6
# Judgements that keep a filter's stop band from being lifted: directions count as having at least this share
# of the median variance, and only this multiple of the temporal rank of them take part.
_WEAKEST_DIRECTION = 3e-3
_DIRECTIONS_PER_ROW = 1.25
# Well above the rounding of a stored correlation, and below any direction that is lifted.
_RANK_TOLERANCE = 1e-5


def shrink(scan: OwnCorrelation, target: Target) -> Floats:
    """The scan's connectome, of shape (n_regions, n_regions). Missing regions follow the group."""
    weight = target.own_weight(scan)
    connectome = weight * _lift_weak_directions(scan, target.precision)
    connectome += (1 - weight) * target.correlation
    fill_missing(connectome, scan.observed, target.precision)
    return connectome


def _lift_weak_directions(scan: OwnCorrelation, precision: Floats) -> Floats:
    """Give more weight to the directions in time that filters and nuisance regression have weakened.

    With R = Zᵀ Z, their variances are the eigenvalues of Z S⁻¹ Zᵀ. Those below 0.6 (1 - r / p) times the
    median are raised to that. Strong ones stay, since a patient's abnormality is one. With as many rows r as
    regions p nothing is lifted, because a weak direction is then one in space, and the scan's own.
    """
    share = _LIFTED_SHARE * (1 - scan.n_rows / np.count_nonzero(scan.observed))
    if share <= 0:
        return scan.matrix
    rows = _root(scan.matrix)
    variances, axes = np.linalg.eigh(inner_products(rows, scan.observed, precision))
    median = np.median(variances[-scan.n_rows :])
    n_directions = math.ceil(_DIRECTIONS_PER_ROW * scan.n_rows)
    gains = share * median / (variances[-n_directions:] + _WEAKEST_DIRECTION * median)
    is_weak = gains > 1
    added = (axes[:, -n_directions:][:, is_weak] * np.sqrt(gains[is_weak] - 1)).T @ rows
    return to_correlation(scan.matrix + added.T @ added)


def _root(correlation: Floats) -> Floats:
    """Z of shape (rank, n_regions), with Zᵀ Z = R, by a Cholesky factorisation that stops at the rank."""
    # All variances tie for the first pivot. The data must break that tie, and not the order of the regions.
    order = np.argsort(-np.einsum("ij,ij->i", correlation, correlation), kind="stable")
    ordered = correlation.take(order, axis=0).take(order, axis=1)
    factor, pivots, rank, _ = linalg.lapack.dpstrf(ordered, tol=_RANK_TOLERANCE)
    return np.triu(factor[:rank])[:, np.argsort(order[pivots - 1])]
