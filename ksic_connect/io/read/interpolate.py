"""Bridge the gaps that censoring leaves, so that a filter can run across them."""

import numpy as np
from numpy.typing import NDArray

# Judgement, on unfiltered ABIDE scans: across a gap of up to this many volumes, a spline's error after a
# band-pass is under 5% of the variance. It swings ever wider, and across 20 the error exceeds the signal.
_LONGEST_SPLINED_GAP = 3


def bridge_gaps(values: NDArray[np.float64], kept: NDArray[np.intp]) -> NDArray[np.float64]:
    """Fill short gaps with a cubic spline, as nilearn does, and long ones with a straight line.

    Every column gets the same weights, so a confound explains as much of a series as it did before.

    Parameters
    ----------
    values : array of shape (n_kept, n_columns)
    kept : int array of shape (n_kept,)
        The place in time of each row, ascending.

    Returns
    -------
    array of shape (kept[-1] - kept[0] + 1, n_columns)
        The volumes from the first kept one to the last. Nothing is extrapolated.
    """
    from scipy.interpolate import CubicSpline

    gaps = np.setdiff1d(np.arange(kept[0], kept[-1]), kept)
    if not len(gaps):
        return values
    after = np.searchsorted(kept, gaps)
    before = after - 1
    distance = kept[after] - kept[before]
    progress = ((gaps - kept[before]) / distance)[:, None]

    bridged = np.empty((len(kept) + len(gaps), values.shape[1]))
    bridged[kept - kept[0]] = values
    bridged[gaps - kept[0]] = values[before] + progress * (values[after] - values[before])
    short = gaps[distance - 1 <= _LONGEST_SPLINED_GAP]
    if len(short):
        bridged[short - kept[0]] = CubicSpline(kept, values)(short)
    return bridged
