"""Read series from HDF5 files. Only numbers that lie in the file itself are read."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.binary_arrays import parsing
from ksic_connect.io.formats.named_arrays import Arrays, as_texts, is_matrix, read_series
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.notes import Notes

if TYPE_CHECKING:
    import h5py


def read_hdf5(path: Path, notes: Notes) -> Matrix:
    """Read the series, in any group, of a ``.h5`` or ``.hdf5`` file."""
    with parsing(path, "HDF5"), open_hdf5(path) as file:
        return read_series(_arrays(file, path), path, notes)


def may_hold_series(path: Path) -> bool:
    """Tell whether a file has a matrix, without reading its values. A damaged file counts, to be reported."""

    def find_matrix(_: str, item: "h5py.HLObject") -> bool | None:
        # Anything but None ends the visit.
        return is_matrix(getattr(item, "shape", None) or ()) or None

    try:
        with parsing(path, "HDF5"), open_hdf5(path) as file:
            return bool(file.visititems(find_matrix))
    except InputError:
        return True


@contextmanager
def open_hdf5(path: Path) -> Iterator["h5py.File"]:
    """Open a file for reading, without the lock that a cluster's file system may refuse."""
    import h5py

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


def stored_values(dataset: "h5py.Dataset", path: Path) -> NDArray[Any]:
    """Give a dataset's values, unless they lie in other files or exceed the limits."""
    if dataset.external or dataset.is_virtual:
        raise InputError(
            f"{path}: keeps the values of {dataset.name} in other files, which are never opened. "
            "Save them in the file itself."
        )
    # A chunk is unpacked whole, and may be larger than its dataset.
    n_values = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    limits.require_at_most(n_values * dataset.dtype.itemsize, limits.MAX_TABLE_BYTES, "bytes unpacked", path)
    return np.asarray(dataset[()])


def _arrays(file: "h5py.File", path: Path) -> Arrays:
    import h5py

    shapes = {}
    lengths = {}

    def look_at(name: str, item: "h5py.HLObject") -> None:
        # pandas sorts columns into blocks by type, and keeps their names and order elsewhere.
        if "pandas_type" in item.attrs:
            raise InputError(f"{path}: is in pandas' own HDF format. Save the table with to_csv instead.")
        if not isinstance(item, h5py.Dataset) or not item.shape:
            return
        if item.dtype.kind in "iufc":
            shapes[name] = item.shape
        elif h5py.check_string_dtype(item.dtype) and not is_matrix(item.shape):
            lengths[name] = item.size

    def load(name: str) -> NDArray[Any]:
        return stored_values(file[name], path)

    file.visititems(look_at)  # This follows neither soft nor external links.
    return Arrays(shapes, lengths, load, lambda name: as_texts(load(name)))
