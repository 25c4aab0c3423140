"""What the readers of NumPy, MATLAB, HDF5 and CIFTI files share: failures, and the checks of a matrix."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.file_access import reading, report_if_system_fault


@contextmanager
def parsing(path: Path, format_name: str) -> Iterator[None]:
    """Turn any failure to parse ``path`` into an InputError."""
    with reading(path):
        if not path.stat().st_size:
            raise InputError(f"{path}: is empty. Download or export it again.")
        try:
            yield
        except (InputError, PermissionError):
            raise
        except Exception as error:  # The libraries fail in many ways on a damaged file.
            report_if_system_fault(error)
            raise InputError(
                f"{path}: is not a whole {format_name} file ({error}). Save or copy it again."
            ) from None


def check_shape(shape: tuple[int, ...], path: Path) -> None:
    """Raise InputError unless a header's shape is that of one matrix within the limits."""
    limits.require_at_most(math.prod(shape), limits.MAX_TABLE_VALUES, "values by its header", path)
    if sum(n != 1 for n in shape) != 2 or 0 in shape:
        raise InputError(
            f"{path}: holds an array of shape {shape}. Save one volumes x regions matrix per file."
        )


def real_matrix(values: NDArray[Any], path: Path) -> NDArray[np.float64]:
    """Give an array that passed `check_shape` as float64 of shape (n_rows, n_columns)."""
    if values.dtype.kind == "c":
        raise InputError(f"{path}: holds complex numbers. Save the real series.")
    return values.squeeze().astype(np.float64)
