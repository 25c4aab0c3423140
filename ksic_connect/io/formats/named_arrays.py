"""Find the series, and the names of its regions, among the arrays of a NumPy, MATLAB or HDF5 file."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io.formats.binary_arrays import check_shape, real_matrix
from ksic_connect.io.formats.counters import split_counters
from ksic_connect.io.formats.endings import ending
from ksic_connect.io.formats.series_matrix import Matrix, as_labels, region_id
from ksic_connect.io.notes import Notes, some

# Convention: DPARSF's name for its matrix of volumes x regions.
DPARSF_MATRIX = "ROISignals"
# The word must end a name, or "motion_corrected" would count.
NUISANCE_NAME = re.compile(
    r"(?<![a-z])(confound|nuisance|regressor|covariate|(head)?motion|movement|realignment|rp|[at]?compcor"
    r"|design|outlier)s?([_ ]?(param(eter)?s|matrix|timeseries))?($|/)",
    re.IGNORECASE,
)
_PLACES_NAME = re.compile(r"(coord(inate)?s?|xyz|centroids)$", re.IGNORECASE)
_LIST_NAME = re.compile(
    r"(^|/)((roi|region|parcel|node|atlas|area|col(umn)?)s?[_ ]?)?"
    r"(labels?|names?|ids?|rois?|regions?|parcels?|nodes|columns|header)$",
    re.IGNORECASE,
)


class Arrays(NamedTuple):
    """The arrays of an open file, by name. None is loaded until it is asked for."""

    numeric_shapes: Mapping[str, tuple[int, ...]]
    text_lengths: Mapping[str, int]
    numbers: Callable[[str], NDArray[Any]]
    texts: Callable[[str], list[str]]


def is_matrix(shape: tuple[int, ...]) -> bool:
    """Tell whether an array has more than a row or a column."""
    return sum(n > 1 for n in shape) > 1


def as_texts(values: NDArray[Any]) -> list[str]:
    """Give an array of strings or bytes as a list."""
    return [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in values.flat]


def read_series(arrays: Arrays, path: Path, notes: Notes) -> Matrix:
    """Give DPARSF's matrix, or else the only one that can be series, with the lists that may name it."""
    name = _name_of_series(arrays, path, notes)
    check_shape(arrays.numeric_shapes[name], path)
    values = real_matrix(arrays.numbers(name), path)
    lists = _fitting_lists(arrays, values.shape)
    names = next((cells for key, cells in lists.items() if _LIST_NAME.search(key)), None)
    is_dparsf = name == DPARSF_MATRIX and ending(path) == "mat"
    remarks = () if names else tuple(cells for cells in lists.values() if len(cells) == values.shape[1])
    matrix = Matrix(values, time_axis=0 if is_dparsf else None, listed_names=names, remarks=remarks)
    return split_counters(matrix, path, notes)


def _name_of_series(arrays: Arrays, path: Path, notes: Notes) -> str:
    matrices = [name for name, shape in arrays.numeric_shapes.items() if is_matrix(shape)]
    if DPARSF_MATRIX in matrices:
        return DPARSF_MATRIX
    if len(matrices) == 1:
        return matrices[0]
    left = [name for name in matrices if not NUISANCE_NAME.search(name)]
    left = [name for name in left if not _is_symmetric(arrays, name, path)]
    shapes = {name: arrays.numeric_shapes[name] for name in left}
    left = [name for name in left if not _holds_places(name, shapes)]
    if len(left) != 1:
        found = f"several matrices ({some(matrices)})" if matrices else "no matrix of numbers"
        raise InputError(f"{path}: holds {found}. Save the series alone, or name it {DPARSF_MATRIX}.")
    notes.add("has confounds, coordinates or a connectome beside the series. They are not used.", path)
    return left[0]


def _is_symmetric(arrays: Arrays, name: str, path: Path) -> bool:
    n_rows, *others = arrays.numeric_shapes[name]
    if others != [n_rows]:
        return False
    check_shape((n_rows, n_rows), path)
    values = arrays.numbers(name)
    return np.allclose(values, values.T, equal_nan=True)


def _holds_places(name: str, shapes: Mapping[str, tuple[int, ...]]) -> bool:
    """Tell whether an array has three numbers for each region of another, and not for each volume."""
    if len(shapes[name]) != 2 or 3 not in shapes[name]:
        return False
    n_places = math.prod(shapes[name]) // 3
    fits = any(n_places == min(shape) for other, shape in shapes.items() if other != name)
    return fits or _PLACES_NAME.search(name) is not None


def _fitting_lists(arrays: Arrays, shape: tuple[int, ...]) -> dict[str, tuple[str, ...]]:
    """Give the lists of text, and then those of ids, that have a cell of its own for each row or column."""
    lists = {
        name: tuple(region_id(cell.strip()) for cell in arrays.texts(name))
        for name, length in sorted(arrays.text_lengths.items())
        if length in shape
    }
    for name, own in sorted(arrays.numeric_shapes.items()):
        if _LIST_NAME.search(name) and not is_matrix(own) and math.prod(own) in shape:
            ids = as_labels(arrays.numbers(name).ravel())
            if all(map(str.isdecimal, ids)):
                lists[name] = ids
    return {name: cells for name, cells in lists.items() if len(set(cells) - {""}) == len(cells) > 0}
