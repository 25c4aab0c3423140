"""Decide, over a site's scans, whether text that is no header names the regions: a list or a comment."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ksic_connect.data.atlas import Atlas
from ksic_connect.io.formats.endings import ending
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.notes import Notes
from ksic_connect.io.read.align_regions import Ids, are_regions_of


def with_side_names(matrices: Mapping[Path, Matrix], atlas: Atlas | None, notes: Notes) -> dict[Path, Matrix]:
    """Give the matrices, with the lists and remarks that name their regions as labels."""
    unnamed = {path: matrix for path, matrix in matrices.items() if matrix.columns is None}
    names_of = _names_in_lists(unnamed, atlas, notes) | _names_in_remarks(matrices, notes)
    return {
        path: _labelled(matrix, names_of[path]) if path in names_of else matrix
        for path, matrix in matrices.items()
    }


def _names_in_lists(matrices: Mapping[Path, Matrix], atlas: Atlas | None, notes: Notes) -> dict[Path, Ids]:
    """Give the lists, unless they are all alike and would only part scans from each other or the atlas."""
    lists = {path: matrix.listed_names for path, matrix in matrices.items() if matrix.listed_names}
    distinct = set(lists.values())
    if len(distinct) != 1:
        return lists
    if len(lists) < len(matrices):
        reason = "other scans have none"
    elif atlas is None and all(ending(path) in ("npz", "mat") for path in lists):
        return {}  # Programs know the regions of such files by their numbers.
    elif atlas and not are_regions_of(atlas, distinct.pop()):
        reason = f"they are not those of the atlas {atlas.name}"
    else:
        return lists
    notes.add(f"the names beside the series are not used, because {reason}.", *lists)
    return {}


def _names_in_remarks(matrices: Mapping[Path, Matrix], notes: Notes) -> dict[Path, Ids]:
    """Give the remarks whose cells another scan has in another order, or as its header."""
    remarks = {cells for matrix in matrices.values() for cells in matrix.remarks}
    headers = {matrix.columns for matrix in matrices.values() if matrix.columns}
    n_orders = Counter(map(frozenset, [*remarks, *headers]))
    names = {cell for cells, count in n_orders.items() if count > 1 for cell in cells}
    names_of = {}
    for path, matrix in matrices.items():
        # A scan with a few other regions must not pass for one without names.
        fitting = [cells for cells in matrix.remarks if 2 * len(names.intersection(cells)) > len(cells)]
        if fitting and matrix.columns is None:
            names_of[path] = fitting[0]
        elif matrix.remarks:
            notes.add(
                "text with a cell for each column reads as a remark, and is ignored. If it names the "
                "regions, make it a plain header, or a list called labels.",
                path,
            )
    return names_of


def _labelled(matrix: Matrix, names: Ids) -> Matrix:
    """Put names along the axis that they fit. Those of a square matrix are taken for its columns'."""
    n_rows, n_columns = matrix.values.shape
    if len(names) == n_rows != n_columns:
        return matrix if matrix.time_axis == 0 else replace(matrix, rows=names, time_axis=1)
    if len(names) < n_columns or matrix.time_axis == 1:
        return matrix
    time_axis = matrix.time_axis if n_rows == n_columns else 0
    # A leading index has a name too.
    return replace(matrix, columns=names[-n_columns:], time_axis=time_axis)
