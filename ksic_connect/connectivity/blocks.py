"""Separate blocks of time, on which a single scan is validated."""

import numpy as np
from scipy import fft

from ksic_connect.connectivity.scans import BandScan
from ksic_connect.core.array_types import Floats

_N_BLOCKS = 4


def blocks_of_time(scan: BandScan, rows: Floats, kernel: Floats) -> list[Floats]:
    """Cut a scan's whitened rows, of shape (n_rows, n_regions), into blocks; none if it is too short."""
    localized = _localized(scan, rows, kernel)
    if len(localized) < 2 * _N_BLOCKS:
        return []
    return np.array_split(localized * np.sqrt(len(localized) / len(rows)), _N_BLOCKS)


def _localized(scan: BandScan, rows: Floats, kernel: Floats) -> Floats:
    """Orthonormal combinations of a scan's whitened rows, each concentrated around one time, in time order.

    Confound regression empties some directions of a single scan. Blocks that shared them would predict each
    other exactly, so these directions are left out wherever there are enough regions to see them.
    """
    observed = rows[:, ~scan.missing]
    if len(rows) < scan.n_observed:
        products = observed @ np.linalg.solve(kernel[np.ix_(~scan.missing, ~scan.missing)], observed.T)
        variances, directions = np.linalg.eigh(products)
        by_chance = (1 - np.sqrt(len(rows) / scan.n_observed)) ** 2
        directions = directions[:, variances > max(0.3 * by_chance, 1e-6) * np.median(variances)]
    elif scan.seen is None:
        # The inverse transform of a band is a series at the band's own, lower sampling rate.
        return fft.idct(rows, axis=0, norm="ortho")
    else:
        directions = np.eye(len(rows))
    in_time = scan.band.basis @ (directions if scan.seen is None else scan.seen @ directions)
    rotation = np.linalg.eigh(in_time.T @ (np.arange(len(in_time))[:, None] * in_time))[1]
    return (directions @ rotation).T @ rows
