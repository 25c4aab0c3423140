"""Turn each way of marking a censored volume into a row of NaN, which keeps its place in time."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.missing import MISSING_CODE, censored_volumes, missing_cells, missing_regions
from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.notes import Notes

# Judgement: a damaged time column can skip infinitely many volumes, and a message needs a whole number.
_LARGEST_COUNT = 1e18
# Judgement: cells that are missing from more of the volumes are a fault of a region or of the export.
_MOST_INCOMPLETE_SHARE = 0.1
# Judgements: one more volume is seldom nearer to the mean, or farther, than all others by these factors.
_NEARER = 0.5
_FARTHER = 1.3


def with_time_gaps(matrix: Matrix, path: Path, notes: Notes) -> NDArray[np.floating]:
    """Give the values, time x regions, with a row of NaN wherever the time column skips a volume."""
    times = _times(matrix.rows or ())
    if len(times) < 2:
        return matrix.values
    steps = np.diff(times)
    if not (steps > 0).all():
        raise InputError(f"{path}: its time or index column does not increase. Save one run, sorted by time.")
    steps_in_volumes = np.maximum(np.round(steps / np.median(steps)), 1)
    places = np.concatenate([[0], np.cumsum(steps_in_volumes)])
    n_volumes = int(min(places[-1], _LARGEST_COUNT)) + 1
    if n_volumes == len(times):
        return matrix.values
    limits.require_at_most(n_volumes, limits.MAX_VOLUMES, "volumes by its time column", path)
    notes.add("the time or index column has gaps, which are read as censored volumes.", path)
    values = np.full((n_volumes, matrix.values.shape[1]), np.nan)
    values[places.astype(int)] = matrix.values
    return values


def _times(labels: tuple[str, ...]) -> NDArray[np.float64]:
    """Read labels such as ``0,72`` or AFNI's ``3[?]`` as numbers. Give none if they are names."""
    try:
        return np.array([re.sub(r"\[.*\]$", "", label).replace(",", ".") for label in labels], float)
    except ValueError:
        return np.empty(0)


def mark_missing(values: NDArray[np.floating], path: Path, notes: Notes) -> NDArray[np.floating]:
    """Turn ABIDE's -9999 into NaN, and censor the volumes that are all zero or lack a few cells."""
    is_coded = values == MISSING_CODE
    if is_coded.any():
        values = np.where(is_coded, np.nan, values)
    if (is_zeroed := _zeroed_volumes(values)).any():
        notes.add("volumes that are all zero are read as censored.", path)
        values = censor(values, is_zeroed)
    is_incomplete = np.asarray(missing_cells(values).any(axis=1))
    if is_incomplete.any() and is_incomplete[~censored_volumes(values)].mean() <= _MOST_INCOMPLETE_SHARE:
        notes.add("a few cells have no value, so their volumes are censored.", path)
        values = censor(values, is_incomplete)
    return values


def censor(values: NDArray[np.floating], volumes: NDArray[np.bool_]) -> NDArray[np.floating]:
    """Give values of shape (n_volumes, n_regions) with NaN in these volumes."""
    return np.where(volumes[:, None], np.nan, values) if volumes.any() else values


def _zeroed_volumes(values: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Mark the volumes that were set to zero. A missing region may hold any constant."""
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
