"""Read series from MATLAB's ``.mat`` files."""

from pathlib import Path

from ksic_connect.io.formats.binary_arrays import DPARSF_MATRIX, check_shape, name_of_series, real_matrix
from ksic_connect.io.formats.conn import is_conn, read_conn
from ksic_connect.io.formats.counters import split_counters
from ksic_connect.io.formats.matlab_variables import open_mat
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.notes import Notes


def read_mat(path: Path, notes: Notes) -> Matrix:
    """Read DPARSF's ``ROISignals``, CONN's regions, or the only matrix of a MATLAB file."""
    with open_mat(path) as file:
        shapes = {name: variable.shape for name, variable in file.variables.items() if variable.is_numeric}
        if DPARSF_MATRIX not in shapes and is_conn(file):
            return read_conn(file, path, notes)
        name = name_of_series(shapes, path)
        check_shape(shapes[name], path)
        values = real_matrix(file.array(name), path)
    time_axis = 0 if name == DPARSF_MATRIX else None
    return split_counters(Matrix(values, time_axis=time_axis), path, notes)
