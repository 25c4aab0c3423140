"""``connectomes.npz``: one correlation matrix for each scan."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.io.store.schema import FORMAT_VERSION


def save_connectomes(
    path: Path, correlation: NDArray[np.floating], subjects: list[str], files: list[str], regions: list[str]
) -> None:
    """Write matrices of shape (n_scans, n_regions, n_regions) and labels. The keywords are the format."""
    np.savez(
        path,
        format_version=FORMAT_VERSION,
        correlation=correlation,
        subjects=subjects,
        files=files,
        regions=regions,
    )
