"""A scan's own correlations, with its bursts damped, and how far chance moves them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.connectivity.prepare.band import Band
from ksic_connect.connectivity.prepare.band_scan import to_band
from ksic_connect.connectivity.prepare.standardize import StandardScan
from ksic_connect.core.array_types import Floats
from ksic_connect.core.gaussian import positive_definite_inverse
from ksic_connect.data.connectome_parts import OwnCorrelation

# Judged on ABIDE and CNI: the ridge of the leverages, in units of regions over temporal rank. A larger one
# damps the global signal too, and correlations then lose their size.
_LEVERAGE_RIDGE = 3
# A judgement: among fewer regions, chance alone moves a leverage by over a fifth, as much as a burst would.
_FEWEST_REGIONS_TO_DAMP = 50
# A judgement: shorter halves say nothing about chance.
_FEWEST_VOLUMES_TO_HALVE = 8
# The orders of a scan's quarters that give other halves.
_PAIRINGS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2))
# Keeps a constant column from dividing by zero.
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class SteadyScan:
    """The outcome of `steady`.

    Attributes
    ----------
    scan : StandardScan
    volumes : array of shape (n_uncensored, n_regions)
        Columns have mean zero and norm one; those of missing regions are zero.
    own : OwnCorrelation
    """

    scan: StandardScan
    volumes: Floats
    own: OwnCorrelation


def steady(scan: StandardScan, bands: Sequence[Band]) -> SteadyScan:
    """Damp a scan's bursts, and take its correlations."""
    n_rows = to_band(scan, bands).n_rows
    volumes = _damp_bursts(_unit_columns(scan.volumes()), n_rows)
    noise = _chance_variance(volumes.compress(~scan.missing, axis=1), n_rows)
    correlation = volumes.T @ volumes
    # Exact ones, or rounding would choose where a pivoted factorisation starts.
    np.fill_diagonal(correlation, np.diagonal(correlation).round())
    return SteadyScan(scan, volumes, OwnCorrelation(correlation, n_rows, noise))


def plain_correlation(scan: StandardScan) -> Floats:
    """Pearson's correlation of the uncensored volumes, with NaN for missing regions."""
    volumes = np.where(scan.missing, np.nan, _unit_columns(scan.volumes()))
    return np.clip(volumes.T @ volumes, -1, 1)


def unit_halves(volumes: Floats) -> list[Floats]:
    """The first and the second half in time, each with columns of mean zero and norm one."""
    return [_unit_columns(half) for half in np.array_split(volumes, 2)]


def _unit_columns(series: Floats) -> Floats:
    """Columns with mean zero and norm one; zero where constant."""
    centred = series - series.mean(axis=0, dtype=np.float64)
    centred /= np.maximum(np.sqrt(np.einsum("tj,tj->j", centred, centred)), _TINY)
    return centred


def _damp_bursts(volumes: Floats, n_rows: int) -> Floats:
    """Scale each volume z whose leverage h = zᵀ (R + λ I)⁻¹ z exceeds the median by √(median h / h).

    These are Huber's weights for a covariance. In this metric they leave the correlations of Gaussian series
    nearly as they are, and keep a few moved volumes from setting them.
    """
    n_regions = np.count_nonzero(volumes.any(axis=0))
    if n_regions < _FEWEST_REGIONS_TO_DAMP:
        return volumes
    leverages = _leverages(volumes, _LEVERAGE_RIDGE * n_regions / n_rows)
    limit = max(float(np.median(leverages)), _TINY)
    return _unit_columns(volumes * np.sqrt(limit / np.maximum(leverages, limit))[:, None])


def _leverages(volumes: Floats, ridge: float) -> Floats:
    """The diagonal of Z (Zᵀ Z + λ I)⁻¹ Zᵀ, which is I - λ (Z Zᵀ + λ I)⁻¹. The smaller matrix is inverted."""
    n_volumes, n_regions = volumes.shape
    if n_volumes < n_regions:
        inverse = positive_definite_inverse(volumes @ volumes.T + ridge * np.eye(n_volumes))
        return 1 - ridge * np.diagonal(inverse)
    inverse = positive_definite_inverse(volumes.T @ volumes + ridge * np.eye(n_regions))
    return np.einsum("tj,tj->t", volumes @ inverse, volumes)


def _chance_variance(volumes: Floats, n_rows: int) -> float:
    """A quarter of the mean squared difference between the correlations of two halves.

    Each half has twice the whole's variance. Unlike 1 / r, this counts autocorrelation and drifting states.
    The scan's quarters make halves in three ways, and the median counts. So a change of state by design, such
    as rest and then a task, is not taken for chance.
    """
    n_regions = volumes.shape[1]
    if len(volumes) < _FEWEST_VOLUMES_TO_HALVE or n_regions < 2:
        return 1 / n_rows
    quarters = np.array_split(volumes, 4)
    squares = []
    for order in _PAIRINGS:
        first, second = unit_halves(np.concatenate([quarters[position] for position in order]))
        squares.append(_squared_difference(first, second))
    return max(float(np.median(squares)) / (n_regions * (n_regions - 1)) / 4, _TINY)


def _squared_difference(first: Floats, second: Floats) -> float:
    """‖Aᵀ A - Bᵀ B‖², which is ‖A Aᵀ‖² + ‖B Bᵀ‖² - 2 ‖A Bᵀ‖². The smaller matrices are formed."""
    if len(first) + len(second) >= first.shape[1]:
        return float(np.square(first.T @ first - second.T @ second).sum())
    within = np.square(first @ first.T).sum() + np.square(second @ second.T).sum()
    return float(within - 2 * np.square(first @ second.T).sum())
