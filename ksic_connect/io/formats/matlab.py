"""Read series from MATLAB's ``.mat`` files, up to version 7."""

from pathlib import Path

from ksic_connect.errors import InputError
from ksic_connect.io.formats.binary_arrays import (
    DPARSF_MATRIX,
    check_shape,
    name_of_series,
    parsing,
    real_matrix,
)
from ksic_connect.io.formats.counters import split_counters
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.notes import Notes

_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_VERSION_7_3 = b"MATLAB 7.3"


def read_mat(path: Path, notes: Notes) -> Matrix:
    """Read DPARSF's ``ROISignals``, or the only matrix, of a MATLAB file."""
    from scipy.io import loadmat, whosmat

    with parsing(path, "MATLAB"), path.open("rb") as file:
        if file.read(len(_VERSION_7_3)) == _VERSION_7_3:
            raise InputError(f"{path}: is in MATLAB's v7.3 format. Save it again with save(..., '-v7').")
        shapes = {name: shape for name, shape, kind in whosmat(file) if kind.startswith(_NUMERIC_CLASSES)}
        name = name_of_series(shapes, path)
        check_shape(shapes[name], path)
        values = real_matrix(loadmat(file, variable_names=[name])[name], path)
    time_axis = 0 if name == DPARSF_MATRIX else None
    return split_counters(Matrix(values, time_axis=time_axis), path, notes)
