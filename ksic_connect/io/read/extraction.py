"""Extract series from 4D images, one image at a time, through a cache."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ksic_connect import __version__
from ksic_connect.io.atlases.spaces import ImageSpace
from ksic_connect.io.formats.file_access import checksum
from ksic_connect.io.formats.nifti import header_t_r
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.notes import Notes
from ksic_connect.io.store.atomic import atomic_path


class RawScan(NamedTuple):
    """A scan's numbers before censoring and cleaning, and the checksums of what they came from."""

    matrix: Matrix
    checksums: list[str]


def extract_scan(path: Path, space: ImageSpace, cache: Path | None, notes: Notes) -> RawScan:
    """Give an image's series, with a column for each region of the space."""
    checksums = [checksum(path), *space.checksums()]
    values = cached(cache, (space.kind, *checksums), lambda: space.extract(path), notes)
    return RawScan(Matrix(values, space.regions, time_axis=0, t_r=header_t_r(path)), checksums)


def cached(
    folder: Path | None, key: Sequence[object], compute: Callable[[], NDArray[Any]], notes: Notes
) -> NDArray[Any]:
    """Give the array that ``folder`` keeps under ``key``, or compute it and keep it there."""
    if folder is None:
        return compute()
    digest = hashlib.sha256(repr((__version__, *key)).encode()).hexdigest()
    path = folder / f"{digest}.npz"
    with suppress(Exception), path.open("rb") as file:  # An absent or damaged entry is computed again.
        return np.load(file, allow_pickle=False)["values"]
    values = compute()
    try:
        with atomic_path(path) as partial:
            np.savez(partial, values=values)
    except OSError as error:
        notes.add(f"Extracted series cannot be cached in {folder} ({error.strerror}).")
    return values
