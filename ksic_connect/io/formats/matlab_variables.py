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
_CLASS_OF_KIND = {"f": "double", "i": "int", "u": "uint", "O": "cell", "U": "char"}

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
        """Load a cell array of text or numbers, in MATLAB's order, or the rows of a matrix of letters."""

    def open_structs(self) -> None:
        """Add the fields of each single struct to the variables, as ``struct/field``."""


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
        self._fields: dict[str, NDArray[Any]] = {}
        self.variables = {name: Variable(shape, kind) for name, shape, kind in whosmat(stream)}

    def array(self, name: str) -> NDArray[Any]:
        from scipy.io import loadmat

        if name in self._fields:
            return self._fields[name]
        return loadmat(self._stream, variable_names=[name])[name]

    def cells(self, name: str) -> list[Cell]:
        cells = self.array(name).ravel(order="F")
        return ["".join(cell.ravel()) if cell.dtype.kind == "U" else cell for cell in cells]

    def open_structs(self) -> None:
        for name, variable in list(self.variables.items()):
            if variable == Variable((1, 1), "struct"):
                self._add_fields(name, self.array(name))

    def _add_fields(self, name: str, value: NDArray[Any]) -> None:
        if value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                self._add_fields(f"{name}/{field}", np.asarray(value[field].item()))
        elif value.ndim:
            self._fields[name] = value
            self.variables[name] = Variable(value.shape, _CLASS_OF_KIND.get(value.dtype.kind, ""))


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
        if self.variables[name].kind == "char":
            return list(map(_text, self.array(name)))
        return [self._cell(self._file[reference]) for reference in self.array(name).ravel(order="F")]

    def open_structs(self) -> None:
        import h5py

        def add(name: str, item: "h5py.HLObject") -> None:
            # The contents of cells lie in the group #refs#.
            if isinstance(item, h5py.Dataset) and item.shape and not name.startswith("#"):
                self.variables[name] = Variable(item.shape[::-1], _class_of(item))

        self._file.visititems(add)  # This follows neither soft nor external links.

    def _cell(self, dataset: "h5py.Dataset") -> Cell:
        if not hasattr(dataset, "dtype"):
            return np.empty((0, 0))  # A struct is a group, with no values of its own.
        values = self._load(dataset)
        return _text(values) if _class_of(dataset) == "char" else values

    def _load(self, dataset: "h5py.Dataset") -> NDArray[Any]:
        if dataset.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))  # The dataset holds the shape, and no values.
        self._n_loaded += dataset.size
        limits.require_at_most(self._n_loaded, limits.MAX_TABLE_VALUES, "values by its header", self._path)
        # MATLAB runs down the columns, so HDF5 has its axes in reverse.
        values = stored_values(dataset, self._path).T
        return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _text(letters: NDArray[Any]) -> str:
    return letters.astype("<u2").tobytes().decode("utf-16-le")


def _class_of(dataset: "h5py.Dataset") -> str:
    stated = dataset.attrs.get("MATLAB_class")
    if stated is None:
        return _CLASS_OF_KIND.get(dataset.dtype.kind, "")
    return stated.decode() if isinstance(stated, bytes) else str(stated)
