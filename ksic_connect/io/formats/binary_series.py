"""Read a matrix of numbers from NumPy, MATLAB and CIFTI files. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.nifti import open_image
from ksic_connect.io.formats.text import reading
from ksic_connect.io.formats.text_series import Matrix, region_id

_DPARSF = "ROISignals"
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


@contextmanager
def _parsing(path: Path, kind: str) -> Iterator[None]:
    with reading(path):
        if not path.stat().st_size:
            raise InputError(f"{path}: is empty. Download or export it again.")
        try:
            yield
        except (InputError, PermissionError):
            raise
        except Exception as error:  # The libraries fail in many ways on a damaged file.
            raise InputError(
                f"{path}: is not a whole {kind} file ({error}). Save or copy it again."
            ) from None


def read_npy(path: Path) -> Matrix:
    """Read a ``.npy`` file."""
    with _parsing(path, "NumPy"), path.open("rb") as file:
        return Matrix(_npy_values(file, path))


def read_npz(path: Path) -> Matrix:
    """Read the only matrix of a ``.npz`` file."""
    with _parsing(path, "NumPy"), zipfile.ZipFile(path) as archive:
        shapes = {}
        for name in archive.namelist():
            with archive.open(name) as file:
                shape, dtype = _npy_header(file)
            if dtype.kind in "iuf":
                shapes[name.removesuffix(".npy")] = shape
        with archive.open(f"{_only_matrix(shapes, path)}.npy") as file:
            return Matrix(_npy_values(file, path))


def read_mat(path: Path) -> Matrix:
    """Read DPARSF's ``ROISignals``, or the only matrix, of a MATLAB file."""
    from scipy.io import loadmat, whosmat

    with _parsing(path, "MATLAB"), path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise InputError(f"{path}: is in MATLAB's v7.3 format. Save it again with save(..., '-v7').")
        shapes = {name: shape for name, shape, kind in whosmat(file) if kind.startswith(_MATLAB_NUMBERS)}
        name = _only_matrix(shapes, path)
        _check_shape(shapes[name], path)
        values = _real(loadmat(file, variable_names=[name])[name], path)
        return Matrix(values, time_axis=0 if name == _DPARSF else None)


def read_ptseries(path: Path) -> Matrix:
    """Read a parcellated CIFTI time series."""
    from nibabel.cifti2 import Cifti2Image, ParcelsAxis, SeriesAxis

    with open_image(path) as image:
        axes = [image.header.get_axis(k) for k in range(image.ndim)] if isinstance(image, Cifti2Image) else []
        if [type(axis) for axis in axes] != [SeriesAxis, ParcelsAxis]:
            raise InputError(f"{path}: is not time x parcels. Make it with wb_command -cifti-parcellate.")
        _check_shape(image.shape, path)
        time, parcels = axes
        names = tuple(region_id(str(name)) for name in parcels.name)
        t_r = float(time.step) if time.unit == "SECOND" else None
        return Matrix(_real(np.asarray(image.dataobj), path), names, time_axis=0, t_r=t_r)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
        file
    )
    return shape, dtype


def _npy_values(file: IO[bytes], path: Path) -> NDArray[np.float64]:
    shape, dtype = _npy_header(file)
    if dtype.kind not in "iuf":
        raise InputError(
            f"{path}: holds {dtype} values, which are never loaded. Save a plain array of numbers."
        )
    _check_shape(shape, path)
    file.seek(0)
    return _real(np.lib.format.read_array(file, allow_pickle=False), path)


def _only_matrix(shapes: Mapping[str, tuple[int, ...]], path: Path) -> str:
    matrices = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) > 1]
    if _DPARSF in matrices:
        return _DPARSF
    if len(matrices) != 1:
        found = f"several matrices ({', '.join(matrices)})" if matrices else "no matrix of numbers"
        raise InputError(f"{path}: holds {found}. Save the series alone, or name it {_DPARSF}.")
    return matrices[0]


def _check_shape(shape: tuple[int, ...], path: Path) -> None:
    limits.require_at_most(math.prod(shape), limits.MAX_TABLE_BYTES // 8, "values by its header", path)
    if sum(n != 1 for n in shape) != 2 or 0 in shape:
        raise InputError(
            f"{path}: holds an array of shape {shape}. Save one volumes x regions matrix per file."
        )


def _real(values: NDArray[Any], path: Path) -> NDArray[np.float64]:
    if values.dtype.kind == "c":
        raise InputError(f"{path}: holds complex numbers. Save the real series.")
    return values.squeeze().astype(np.float64)
