"""Turn each way of marking a censored volume into a row of NaN, which keeps its place in time."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.missing import (
    MISSING_CODE,
    censored_volumes,
    missing_cells,
    missing_regions,
    zeroed_volumes,
)
from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.notes import Notes

# Judgement: a damaged time column can skip infinitely many volumes, and a message needs a whole number.
_LARGEST_COUNT = 1e18
# Judgement: cells that are missing from more of the volumes are a fault of a region or of the export.
MOST_INCOMPLETE_SHARE = 0.1


def with_time_gaps(matrix: Matrix, path: Path, notes: Notes) -> NDArray[np.floating]:
    """Give the values, time x regions, with a row of NaN wherever the time column skips a volume."""
    times = _times(matrix.rows or ())
    # Blanking a row takes its time too.
    dated = np.flatnonzero(~np.isnan(times))
    if len(dated) < 2:
        return matrix.values
    steps = np.diff(times[dated])
    if not (steps > 0).all():
        raise InputError(f"{path}: its time or index column does not increase. Save one run, sorted by time.")
    steps_in_rows = np.diff(dated)
    steps_in_volumes = np.round(steps / np.median(steps / steps_in_rows))
    skipped = np.zeros(len(times))
    skipped[dated[1:]] = np.maximum(steps_in_volumes - steps_in_rows, 0)
    places = np.arange(len(times)) + np.cumsum(skipped)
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
    if (is_zeroed := zeroed_volumes(values)).any():
        notes.add("volumes that are all zero are read as censored.", path)
        values = censor(values, is_zeroed)
    is_incomplete = np.asarray(missing_cells(values).any(axis=1))
    if is_incomplete.any() and is_incomplete[~censored_volumes(values)].mean() <= MOST_INCOMPLETE_SHARE:
        notes.add("a few cells have no value, so their volumes are censored.", path)
        values = censor(values, is_incomplete)
    note_nearly_empty_regions(values, path, notes)
    return values


def note_nearly_empty_regions(values: NDArray[np.floating], path: Path, notes: Notes) -> None:
    """Add a note for a region that counts as constant only because most of its cells are NaN."""
    n_values = np.count_nonzero(~np.isnan(values[:, missing_regions(values)]), axis=0)
    n_kept = np.count_nonzero(~censored_volumes(values))
    if ((n_values > 0) & (2 * n_values < n_kept)).any():
        notes.add("a region has one value and is otherwise empty, so it is read as missing.", path)


def censor(values: NDArray[np.floating], volumes: NDArray[np.bool_]) -> NDArray[np.floating]:
    """Give values of shape (n_volumes, n_regions) with NaN in these volumes."""
    return np.where(volumes[:, None], np.nan, values) if volumes.any() else values
