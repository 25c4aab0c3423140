"""Read series from MATLAB's ``.mat`` files."""

from pathlib import Path

from ksic_connect.io.formats.conn import is_conn, read_conn
from ksic_connect.io.formats.matlab_variables import MatFile, open_mat
from ksic_connect.io.formats.named_arrays import DPARSF_MATRIX, Arrays, is_matrix, read_series
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.notes import Notes


def read_mat(path: Path, notes: Notes) -> Matrix:
    """Read DPARSF's ``ROISignals``, CONN's regions, or other series, which may lie in a struct."""
    with open_mat(path) as file:
        shapes = _arrays(file).numeric_shapes
        if DPARSF_MATRIX not in shapes and is_conn(file):
            return read_conn(file, path, notes)
        if not any(map(is_matrix, shapes.values())):
            file.open_structs()
        return read_series(_arrays(file), path, notes)


def _arrays(file: MatFile) -> Arrays:
    shapes = {}
    lengths = {}
    for name, variable in file.variables.items():
        if variable.is_numeric:
            shapes[name] = variable.shape
        elif variable.kind == "char":
            lengths[name] = variable.shape[0]
        elif variable.kind == "cell" and not is_matrix(variable.shape):
            lengths[name] = max(variable.shape)

    def texts(name: str) -> list[str]:
        return [cell if isinstance(cell, str) else "" for cell in file.cells(name)]

    return Arrays(shapes, lengths, file.array, texts)
