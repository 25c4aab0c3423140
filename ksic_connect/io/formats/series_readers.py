"""The reader of each format that holds series of regions.

To add a format, write its reader, add a row here, and add its ending to `SCAN_FORMATS`.
"""

from collections.abc import Callable
from pathlib import Path

from ksic_connect.io.formats.cifti import read_ptseries
from ksic_connect.io.formats.endings import ending
from ksic_connect.io.formats.hdf5 import read_hdf5
from ksic_connect.io.formats.matlab import read_mat
from ksic_connect.io.formats.netts import read_netts
from ksic_connect.io.formats.numpy_files import read_npy, read_npz
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.formats.text_series import read_text_matrix
from ksic_connect.io.notes import Notes

_READERS: dict[str, Callable[[Path, Notes], Matrix]] = {
    "h5": read_hdf5,
    "hdf5": read_hdf5,
    "mat": read_mat,
    "netts": read_netts,
    "npy": read_npy,
    "npz": read_npz,
    "ptseries": read_ptseries,
}


def read_matrix(path: Path, notes: Notes) -> Matrix:
    """Read series in the format that the file's name states. Any other file is read as text."""
    reader = _READERS.get(ending(path), read_text_matrix)
    return reader(path, notes)
