"""Recognise a first row or column that holds ids, volume numbers or times, and not a signal."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.missing import censored_volumes
from ksic_connect.io.formats.series_matrix import Matrix, as_labels
from ksic_connect.io.limits import MIN_VOLUMES
from ksic_connect.io.notes import Notes

# Judgements, to tell ids from a region of one voxel, whose values are whole too but repeat. Fewer of them
# need to be distinct where they start at 0 or 1, which raw intensities do not.
_MIN_DISTINCT_SHARE = 0.95
_MIN_DISTINCT_SHARE_FROM_ONE = 0.5
# Judgements, to allow for rounded times: in units of the smallest step, the median step is below the first,
# and every step is within the second of a whole number.
_MAX_MEDIAN_STEP = 1.02
_STEP_TOLERANCE = 0.05
# Judgement: no signal rises at every one of more volumes than this.
_LONGEST_RISE_OF_A_SIGNAL = 20


def split_counters(matrix: Matrix, path: Path, notes: Notes) -> Matrix:
    """Turn a first row or column of ids, volume numbers or times into labels, where there are none yet."""
    if matrix.columns is None and _first_row_counts(matrix.values):
        matrix = replace(
            matrix,
            values=matrix.values[1:],
            columns=as_labels(matrix.values[0]),
            rows=matrix.rows and matrix.rows[1:],
        )
    if matrix.rows is None and _first_column_counts(matrix.values):
        notes.add("the first column counts upwards, so it is read as an index and not as a signal.", path)
        matrix = replace(
            matrix,
            values=matrix.values[:, 1:],
            columns=matrix.columns and matrix.columns[1:],
            rows=as_labels(matrix.values[:, 0]),
        )
    return matrix


def _first_row_counts(values: NDArray[np.floating]) -> bool:
    if len(values) < 2 or not _counts(values[0, 1:], values[1:, 1:]):
        return False
    # Above an index column, the first cell is a corner that may hold anything.
    has_corner = _counts(values[1:, 0], values[1:, 1:])
    return has_corner or _counts(values[0], values[1:])


def _first_column_counts(values: NDArray[np.floating]) -> bool:
    values = values[~censored_volumes(values)]
    return values.shape[1] > 1 and _counts(values[:, 0], values[:, 1:])


def _counts(edge: NDArray[np.floating], rest: NDArray[np.floating]) -> bool:
    """Tell whether a row or column is ids, volume numbers or times, which no signal resembles."""
    if len(edge) < 2 or not np.isfinite(edge).all() or edge.min() < 0:
        return False
    is_whole = not (edge % 1).any()
    if is_whole and _is_mostly_fractional(rest):
        distinct_share = len(set(edge.tolist())) / len(edge)
        if edge.min() <= 1 < edge.max():
            return distinct_share >= _MIN_DISTINCT_SHARE_FROM_ONE
        return distinct_share >= _MIN_DISTINCT_SHARE
    steps = np.diff(edge)
    if len(edge) < MIN_VOLUMES or steps.min() <= 0:
        return is_whole and edge[0] <= 1 and bool((steps == 1).all())
    return _is_evenly_spaced(steps) or (is_whole and len(edge) > _LONGEST_RISE_OF_A_SIGNAL)


def _is_mostly_fractional(values: NDArray[np.floating]) -> bool:
    finite = values[np.isfinite(values)]
    return 2 * int(np.count_nonzero(finite % 1)) > finite.size


def _is_evenly_spaced(steps: NDArray[np.floating]) -> bool:
    """Tell whether positive steps are those of a clock, with some ticks left out."""
    multiples = steps / steps.min()
    are_whole = np.allclose(multiples, multiples.round(), rtol=0, atol=_STEP_TOLERANCE)
    return bool(np.median(multiples) < _MAX_MEDIAN_STEP and are_whole)
