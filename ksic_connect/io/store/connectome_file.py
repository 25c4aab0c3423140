"""``connectomes.npz``, and the parts from which it is made again when the study's sites change.

In both files, the keywords are the format.
"""

import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ksic_connect.data.connectome_parts import OwnCorrelation, SiteParts, StudyConnectomes
from ksic_connect.errors import InputError
from ksic_connect.io.store.atomic import atomic_path
from ksic_connect.io.store.schema import FORMAT_VERSION

_DAMAGE = (OSError, zipfile.BadZipFile, KeyError, ValueError, EOFError)


def save_parts(path: Path, parts: SiteParts) -> None:
    """Write each scan's matrices as their upper triangles."""
    upper = np.triu_indices(len(parts.model))
    np.savez(
        path,
        format_version=FORMAT_VERSION,
        model=parts.model,
        own=np.array([scan.matrix[upper] for scan in parts.scans], np.float32),
        n_rows=[scan.n_rows for scan in parts.scans],
        noise=[scan.noise for scan in parts.scans],
        pearson=parts.pearson[:, *upper],
        alone=[] if parts.alone is None else parts.alone[:, *upper],
    )


def load_parts(path: Path) -> SiteParts:
    """Read what `save_parts` wrote."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            model = stored["model"]
            own = _symmetric(stored["own"].astype(np.float64), len(model))
            scans = list(map(OwnCorrelation, own, stored["n_rows"].tolist(), stored["noise"].tolist()))
            alone = _symmetric(stored["alone"], len(model)) if stored["alone"].size else None
            return SiteParts(model, scans, _symmetric(stored["pearson"], len(model)), alone)
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged ({error}). Repeat `ksic-connect run` to mend it.") from error


def is_whole_archive(path: Path) -> bool:
    """Whether the file is there and passes its checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except _DAMAGE:
        return False


def save_connectomes(
    path: Path, connectomes: StudyConnectomes, scans: pd.DataFrame, regions: Sequence[str], digest: str
) -> None:
    """Write the file, completely or not at all. ``digest`` stands for all that the target was made from."""
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.savez(
            file,
            format_version=FORMAT_VERSION,
            correlation=connectomes.correlation,
            pearson=connectomes.pearson,
            own_weights=connectomes.own_weights,
            subjects=scans["subject"].tolist(),
            files=scans["file"].tolist(),
            regions=list(regions),
            target_sites=list(connectomes.target_sites),
            target_digest=digest,
        )


def stored_digest(path: Path) -> str | None:
    """The ``digest`` that `save_connectomes` was given; None where there is no such file."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return str(stored["target_digest"])
    except _DAMAGE:
        return None


def stored_weights(path: Path) -> NDArray[np.floating]:
    """The scans' own weights, from a file that has a `stored_digest`."""
    with np.load(path, allow_pickle=False) as stored:
        return np.asarray(stored["own_weights"])


def _symmetric(triangles: NDArray[np.floating], size: int) -> NDArray[np.floating]:
    rows, columns = np.triu_indices(size)
    matrices = np.empty((len(triangles), size, size), triangles.dtype)
    matrices[:, rows, columns] = triangles
    matrices[:, columns, rows] = triangles
    return matrices
