"""Read series from NumPy's ``.npy`` and ``.npz`` files. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.binary_arrays import check_shape, parsing, real_matrix
from ksic_connect.io.formats.counters import split_counters
from ksic_connect.io.formats.named_arrays import Arrays, as_texts, read_series
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.notes import Notes


class _ArrayHeader(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]

    @property
    def is_real(self) -> bool:
        return self.dtype.kind in "iuf"

    @property
    def is_list_of_text(self) -> bool:
        return self.dtype.kind in "US" and len(self.shape) == 1


def read_npy(path: Path, notes: Notes) -> Matrix:
    """Read a ``.npy`` file."""
    with parsing(path, "NumPy"), path.open("rb") as file:
        values = _read_values(file, path)
    return split_counters(Matrix(values), path, notes)


def read_npz(path: Path, notes: Notes) -> Matrix:
    """Read the series of a ``.npz`` file."""
    with parsing(path, "NumPy"), zipfile.ZipFile(path) as archive:
        headers = {}
        for name in archive.namelist():
            with archive.open(name) as file:
                headers[name.removesuffix(".npy")] = _read_header(file)

        def load(name: str) -> NDArray[Any]:
            n_bytes = math.prod(headers[name].shape) * headers[name].dtype.itemsize
            limits.require_at_most(n_bytes, limits.MAX_TABLE_BYTES, "bytes unpacked", path)
            with archive.open(f"{name}.npy") as file:
                return npy_format.read_array(file, allow_pickle=False)

        shapes = {name: header.shape for name, header in headers.items() if header.is_real}
        lengths = {name: header.shape[0] for name, header in headers.items() if header.is_list_of_text}
        return read_series(Arrays(shapes, lengths, load, lambda name: as_texts(load(name))), path, notes)


def _read_header(file: IO[bytes]) -> _ArrayHeader:
    if npy_format.read_magic(file) == (1, 0):
        return _ArrayHeader(*npy_format.read_array_header_1_0(file))
    return _ArrayHeader(*npy_format.read_array_header_2_0(file))


def _read_values(file: IO[bytes], path: Path) -> NDArray[np.float64]:
    header = _read_header(file)
    if not header.is_real:
        raise InputError(
            f"{path}: holds {header.dtype} values, which are never loaded. Save a plain array of numbers."
        )
    check_shape(header.shape, path)
    file.seek(0)
    return real_matrix(npy_format.read_array(file, allow_pickle=False), path)
