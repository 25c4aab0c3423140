"""Decide which axis of each table is time."""

import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.notes import Notes

# Judgements. The means of regions are far apart, or were all set to zero; those of volumes are neither.
# These bound the spread of the means, in units of the standard deviation of the signal.
_FAR_APART = 3
_SET_TO_ZERO = 1e-4
# Derived: this times the lower quartile of the distances between Gaussian values is their standard deviation.
_QN_FACTOR = 2.219
# A bound on time, since all pairs of them are compared.
_SAMPLED_MEANS = 100
# Judgement: along time, the mean squared step is smaller than across regions by at least this factor.
_SMOOTHER = 1.5
# Judgement: baselines say more than smoothness, which on its own only raises a doubt.
_BASELINE_POINTS = 2
_SMOOTHNESS_POINTS = 1


def count_regions(matrices: Sequence[Matrix], atlas_size: int | None) -> int | None:
    """Give a site's number of regions, if the headers, the atlas or the scans' shapes settle it."""
    stated = Counter(
        matrix.values.shape[1 - matrix.time_axis] for matrix in matrices if matrix.time_axis is not None
    )
    if stated:
        return max(stated, key=stated.__getitem__)
    if any(atlas_size in matrix.values.shape for matrix in matrices):
        return atlas_size
    return _shared_size([matrix.values for matrix in matrices])


def _shared_size(arrays: list[NDArray[np.floating]]) -> int | None:
    """Give the size that scans share, where they differ in the other: in length, but not in regions."""
    if len({values.shape for values in arrays}) == 1:
        return None
    n_with_size = Counter(size for values in arrays for size in set(values.shape))
    n_with_width = Counter(values.shape[1] for values in arrays)
    size = max(n_with_size, key=lambda size: (n_with_size[size], n_with_width[size]))
    # The values must agree, lest one stray file turn the rest.
    fitting = [values for values in arrays if size in values.shape]
    turned = [values if values.shape[1] == size else values.T for values in fitting]
    score = np.median([_transposed_score(values) for values in turned])
    most_are_as_read = 2 * n_with_width[size] > len(fitting)
    if score < 0 or (score == 0 and most_are_as_read):
        return size
    return None


def orient(matrix: Matrix, n_regions: int | None, transpose: bool, path: Path, notes: Notes) -> Matrix:
    """Give the matrix as time x regions. ``transpose`` is the user's word that it is not."""
    n_rows, n_columns = matrix.values.shape
    is_square = n_rows == n_columns
    if is_square and np.allclose(matrix.values, matrix.values.T, atol=0, equal_nan=True):
        raise InputError(
            f"{path}: is a symmetric matrix, such as a connectome. Give the time series instead."
        )
    if transpose:
        if matrix.time_axis == 0:
            notes.add("transposed as asked, though the file says that its columns are regions.", path)
        return matrix.transposed()
    time_axis = matrix.time_axis
    if time_axis is None and not is_square and n_regions in (n_rows, n_columns):
        time_axis = 0 if n_columns == n_regions else 1
    if time_axis == 1:
        notes.add("read as regions x time, as the atlas, the labels or the other scans show.", path)
        return matrix.transposed()
    if time_axis is None:
        _check_not_transposed(matrix.values, path, notes)
    return matrix


def _check_not_transposed(values: NDArray[np.floating], path: Path, notes: Notes) -> None:
    """Refuse values that clearly look transposed, and add a note for those that may be."""
    n_rows, n_columns = values.shape
    score = _transposed_score(values)
    if score >= _BASELINE_POINTS:
        raise InputError(
            f"{path}: looks transposed, as {n_rows} regions x {n_columns} volumes. If so, give "
            "--transpose. If the rows are volumes, give --atlas or add a header of region names."
        )
    if score > 0 or (score == 0 and n_columns > n_rows):
        notes.add("read as time x regions, but may be transposed. If so, give --transpose.", path)


def _transposed_score(values: NDArray[np.floating]) -> int:
    """Give the points for rows being regions, less those for columns being regions: from -3 to 3."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # Missing regions and censored volumes have no mean.
        row_means = np.nanmean(values, axis=1)
        column_means = np.nanmean(values, axis=0)
        signal = values - row_means[:, None] - column_means + np.nanmean(values)
        scale = np.nanstd(signal)
        step_down = np.nanmean(np.diff(signal, axis=0) ** 2)
        step_across = np.nanmean(np.diff(signal, axis=1) ** 2)
        for_rows = _points_for_regions(_spread(row_means) / scale, step_down, step_across)
        for_columns = _points_for_regions(_spread(column_means) / scale, step_across, step_down)
    return for_rows - for_columns


def _spread(means: NDArray[np.floating]) -> float:
    """Give Rousseeuw and Croux's Qn, a standard deviation that zeroed volumes or joined runs hardly raise."""
    finite = means[np.isfinite(means)]
    sample = finite[:: len(finite) // _SAMPLED_MEANS + 1]
    distances = np.abs(sample[:, None] - sample)[np.triu_indices(len(sample), 1)]
    return _QN_FACTOR * float(np.quantile(distances, 0.25)) if len(distances) else np.nan


def _points_for_regions(spread_of_means: float, step_between: float, step_within: float) -> int:
    """Score how much the rows, or the columns, are like the series of regions."""
    points = 0
    if spread_of_means > _FAR_APART or spread_of_means < _SET_TO_ZERO:
        points += _BASELINE_POINTS
    if step_between > _SMOOTHER * step_within:
        points += _SMOOTHNESS_POINTS
    return points
