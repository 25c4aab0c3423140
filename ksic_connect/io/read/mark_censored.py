"""Turn each way of marking a censored volume into a row of NaN, which keeps its place in time."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.missing import MISSING_CODE, censored_volumes
from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.formats.text_tables import find_column, to_numbers
from ksic_connect.io.notes import Notes
from ksic_connect.io.read.side_contents import FRAMEWISE_KEYS, read_side_table

# Judgement: a damaged time column can skip infinitely many volumes, and a message needs a whole number.
_LARGEST_COUNT = 1e18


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


def censor_outliers(series: NDArray[np.floating], path: Path, notes: Notes) -> NDArray[np.floating]:
    """Put a row of NaN at each volume that an outliers table lists, be it interpolated or removed."""
    table = read_side_table(path, notes)
    framewise = find_column(table, FRAMEWISE_KEYS)
    columns = [framewise] if framewise else list(table)
    flags = np.array([to_numbers(table[column], path) for column in columns])
    if not np.isin(flags, (0, 1)).all():
        raise InputError(f"{path}: holds values other than 0 and 1. Mark each censored volume with 1.")
    kept = flags.sum(axis=0) == 0
    if len(series) not in (len(kept), kept.sum()):
        raise InputError(
            f"{path}: lists {len(kept)} volumes and keeps {kept.sum()}, but the scan has {len(series)}. "
            "Use the table and the series of the same run."
        )
    restored = np.full((len(kept), series.shape[1]), np.nan, series.dtype)
    restored[kept] = series[kept] if len(series) == len(kept) else series
    return restored


def mark_missing(values: NDArray[np.floating], path: Path, notes: Notes) -> NDArray[np.floating]:
    """Turn ABIDE's -9999, and whole volumes of zeros, into NaN."""
    has_signal = (np.abs(values) > 0).any(axis=1)
    is_zero = ~has_signal & ~censored_volumes(values)
    # A first row of zeros may be a baseline that was subtracted.
    if is_zero[1:].any() and not is_zero.all():
        notes.add("volumes that are all zero are read as censored.", path)
        values = np.where(is_zero[:, None], np.nan, values)
    is_coded = values == MISSING_CODE
    return np.where(is_coded, np.nan, values) if is_coded.any() else values
