"""Which regions of a scan are missing, and which volumes are censored."""

import numpy as np
from numpy.typing import NDArray

# Convention: what ABIDE writes for a value that is not known.
MISSING_CODE = -9999
# Judgements: one more volume is seldom nearer to the mean, or farther, than all others by these factors.
_NEARER = 0.5
_FARTHER = 1.3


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


def zeroed_volumes(values: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Mark the volumes that were set to zero. A missing region may hold any constant.

    Parameters
    ----------
    values : array of shape (n_volumes, n_regions)

    Returns
    -------
    bool array of shape (n_volumes,)
    """
    if values.all():
        return np.zeros(len(values), dtype=bool)
    present = ~missing_regions(values)
    has_signal = ((np.abs(values) > 0) & present).any(axis=1)
    is_zero = ~has_signal & (values == 0).any(axis=1)
    only_the_first = is_zero[:1].any() and not is_zero[1:].any()
    if not has_signal.any() or (only_the_first and _zero_is_ordinary(values[has_signal])):
        return np.zeros(len(values), dtype=bool)
    return is_zero


def _zero_is_ordinary(volumes: NDArray[np.floating]) -> bool:
    """Tell whether zero is about as far from the mean as these volumes are.

    So it is where the first volume was subtracted from all. In raw units it is farther, and in centred ones
    nearer.
    """
    volumes = volumes[:, np.isfinite(volumes).all(axis=0) & ~missing_regions(volumes)].astype(np.float64)
    if not volumes.size:
        return False
    means = volumes.mean(axis=0)
    deviations = volumes.std(axis=0)
    distances = np.linalg.norm((volumes - means) / deviations, axis=1)
    of_zero = np.linalg.norm(means / deviations)
    return bool(_NEARER * distances.min() <= of_zero <= _FARTHER * distances.max())
