"""The variables of a MATLAB file, which come out alike from version 7.3 and from those before it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ksic_connect.io import limits
from ksic_connect.io.formats.binary_arrays import parsing
from ksic_connect.io.formats.hdf5 import open_hdf5, stored_values

if TYPE_CHECKING:
    import h5py

# Convention: version 7.3 is HDF5, behind a header of 512 bytes.
_HEADER_BYTES = 512
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NUMERIC_CLASSES = ("double", "single", "int", "uint")

Cell = str | NDArray[Any]


class Variable(NamedTuple):
    """The shape and the class of a variable, as MATLAB's ``whos`` gives them."""

    shape: tuple[int, ...]
    kind: str

    @property
    def is_numeric(self) -> bool:
        """Whether it is a full array of numbers."""
        return self.kind.startswith(_NUMERIC_CLASSES)


class MatFile(Protocol):
    """An open MATLAB file."""

    variables: dict[str, Variable]

    def array(self, name: str) -> NDArray[Any]:
        """Load a numeric variable."""

    def cells(self, name: str) -> list[Cell]:
        """Load a cell array of text or numbers, in MATLAB's order."""


@contextmanager
def open_mat(path: Path) -> Iterator[MatFile]:
    """Open a MATLAB file of any version. A failure to parse it becomes an InputError."""
    with parsing(path, "MATLAB"), path.open("rb") as stream:
        start = stream.read(_HEADER_BYTES + len(_HDF5_SIGNATURE))
        if start.startswith((b"MATLAB 7.3", _HDF5_SIGNATURE)) or start[_HEADER_BYTES:] == _HDF5_SIGNATURE:
            with open_hdf5(path) as file:
                yield _Version73(file, path)
        else:
            yield _UpToVersion7(stream)


class _UpToVersion7:
    def __init__(self, stream: IO[bytes]) -> None:
        from scipy.io import whosmat

        self._stream = stream
        self.variables = {name: Variable(shape, kind) for name, shape, kind in whosmat(stream)}

    def array(self, name: str) -> NDArray[Any]:
        from scipy.io import loadmat

        return loadmat(self._stream, variable_names=[name])[name]

    def cells(self, name: str) -> list[Cell]:
        cells = self.array(name).ravel(order="F")
        return ["".join(cell.ravel()) if cell.dtype.kind == "U" else cell for cell in cells]


class _Version73:
    def __init__(self, file: "h5py.File", path: Path) -> None:
        import h5py

        self._file = file
        self._path = path
        self._n_loaded = 0
        own = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        self.variables = {
            name: Variable(file[name].shape[::-1], _class_of(file[name]))
            for name in own
            if isinstance(file[name], h5py.Dataset) and file[name].shape
        }

    def array(self, name: str) -> NDArray[Any]:
        return self._load(self._file[name])

    def cells(self, name: str) -> list[Cell]:
        return [self._cell(self._file[reference]) for reference in self.array(name).ravel(order="F")]

    def _cell(self, dataset: "h5py.Dataset") -> Cell:
        values = self._load(dataset)
        if _class_of(dataset) == "char":
            return values.astype("<u2").tobytes().decode("utf-16-le")
        return values

    def _load(self, dataset: "h5py.Dataset") -> NDArray[Any]:
        if dataset.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))  # The dataset holds the shape, and no values.
        self._n_loaded += dataset.size
        limits.require_at_most(self._n_loaded, limits.MAX_TABLE_VALUES, "values by its header", self._path)
        # MATLAB runs down the columns, so HDF5 has its axes in reverse.
        values = stored_values(dataset, self._path).T
        return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _class_of(dataset: "h5py.Dataset") -> str:
    stated = dataset.attrs.get("MATLAB_class")
    if stated is None:
        return {"f": "double", "i": "int", "u": "uint", "O": "cell"}.get(dataset.dtype.kind, "")
    return stated.decode() if isinstance(stated, bytes) else str(stated)
