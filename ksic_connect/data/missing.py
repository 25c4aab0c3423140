"""Which regions of a scan are missing, and which volumes are censored."""

import numpy as np
from numpy.typing import NDArray

# Convention: what ABIDE writes for a value that is not known.
MISSING_CODE = -9999


def censored_volumes(series: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Mark the rows that are all NaN.

    Parameters
    ----------
    series : array of shape (n_volumes, n_regions)

    Returns
    -------
    bool array of shape (n_volumes,)
    """
    return np.asarray(np.isnan(series).all(axis=1))


def missing_regions(series: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Mark the columns that are all NaN, or constant over the uncensored volumes.

    Parameters
    ----------
    series : array of shape (n_volumes, n_regions)

    Returns
    -------
    bool array of shape (n_regions,)
    """
    if not len(series):
        return np.ones(series.shape[1], dtype=bool)
    # fmax and fmin pass over NaN, and give NaN without a warning for a column that has nothing else.
    varies = np.fmax.reduce(series, axis=0) > np.fmin.reduce(series, axis=0)
    return ~varies


def missing_cells(series: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Mark the NaN that lie neither in a censored volume nor in a missing region.

    Parameters
    ----------
    series : array of shape (n_volumes, n_regions)

    Returns
    -------
    bool array of shape (n_volumes, n_regions)
    """
    is_nan = np.isnan(series)
    if not is_nan.any():
        return is_nan
    return is_nan & ~censored_volumes(series)[:, None] & ~missing_regions(series)
