"""Decide which axis of each table is time."""

import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io.formats.text_series import Matrix
from ksic_connect.io.notes import Notes


def count_regions(matrices: Sequence[Matrix], atlas_size: int | None) -> int | None:
    """Give a site's number of regions, if the atlas, the headers or the scans' shapes settle it."""
    stated = Counter(m.values.shape[1 - m.time_axis] for m in matrices if m.time_axis is not None)
    if stated:
        return stated.most_common(1)[0][0]
    if any(atlas_size in matrix.values.shape for matrix in matrices):
        return atlas_size
    if len({matrix.values.shape for matrix in matrices}) == 1:
        return None
    # Scans differ in length but not in regions. The values must agree, lest one stray file turn the rest.
    widths = Counter(matrix.values.shape[1] for matrix in matrices)
    sizes = Counter(n for matrix in matrices for n in set(matrix.values.shape))
    size = max(sizes, key=lambda n: (sizes[n], widths[n]))
    fitting = [
        m.values if m.values.shape[1] == size else m.values.T for m in matrices if size in m.values.shape
    ]
    doubt = np.median([_transposed_signs(values) for values in fitting])
    return size if doubt < 0 or (doubt == 0 and 2 * widths[size] > len(fitting)) else None


def orient(matrix: Matrix, n_regions: int | None, force: bool, path: Path, notes: Notes) -> Matrix:
    """Give the matrix as time x regions."""
    n_rows, n_columns = matrix.values.shape
    if n_rows == n_columns and np.allclose(matrix.values, matrix.values.T, atol=0, equal_nan=True):
        raise InputError(
            f"{path}: is a symmetric matrix, such as a connectome. Give the time series instead."
        )
    if force:
        if matrix.time_axis == 0:
            notes.add("transposed as asked, though the file says that its columns are regions.", path)
        return matrix.transposed()
    if matrix.time_axis == 1 or (matrix.time_axis is None and n_rows == n_regions != n_columns):
        notes.add("read as regions x time, as the atlas, the labels or the other scans show.", path)
        return matrix.transposed()
    if matrix.time_axis is None and (n_columns != n_regions or n_rows == n_columns):
        signs = _transposed_signs(matrix.values)
        if signs > 1:
            raise InputError(
                f"{path}: looks transposed, as {n_rows} regions x {n_columns} volumes. If so, give "
                "--transpose. If the rows are volumes, give --atlas or add a header of region names."
            )
        if signs > 0 or (signs == 0 and n_columns > n_rows):
            notes.add("read as time x regions, but may be transposed. If so, give --transpose.", path)
    return matrix


def _transposed_signs(values: NDArray[np.floating]) -> int:
    """Weigh the signs that rows are regions against those that columns are: from -3 to 3."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        row_means, column_means = np.nanmean(values, axis=1), np.nanmean(values, axis=0)
        rest = values - row_means[:, None] - column_means + np.nanmean(values)
        # Regions have baselines that are far apart, or that were set to zero. Volumes have neither.
        spread = np.array([np.nanstd(row_means), np.nanstd(column_means)]) / np.nanstd(rest)
        baseline = (spread > 3) | (spread < 1e-4)
        # The signal changes less from volume to volume than from region to region.
        down, across = (np.nanmean(np.diff(rest, axis=axis) ** 2) for axis in (0, 1))
    return 2 * (int(baseline[0]) - int(baseline[1])) + int(down > 1.5 * across) - int(across > 1.5 * down)
