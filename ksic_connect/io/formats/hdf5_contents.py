"""Tell an HDF5 file of series from one of transforms or settings, without reading its values."""

from pathlib import Path
from typing import Any

from ksic_connect.errors import InputError
from ksic_connect.io.formats.binary_arrays import parsing
from ksic_connect.io.formats.hdf5 import open_hdf5


def may_hold_series(path: Path) -> bool:
    """Tell whether a file has an array with two axes or more. A damaged file counts, to be reported."""

    def is_matrix(_: str, item: Any) -> bool | None:
        # Anything but None ends the visit.
        return sum(size > 1 for size in getattr(item, "shape", None) or ()) > 1 or None

    try:
        with parsing(path, "HDF5"), open_hdf5(path) as file:
            return bool(file.visititems(is_matrix))
    except InputError:
        return True
