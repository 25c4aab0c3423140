"""What a series must be like to be analysed."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.missing import censored_volumes, missing_cells, missing_regions
from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.read.mark_censored import MOST_INCOMPLETE_SHARE

_IF_INFINITE = "Blank the volume or the region, or export the file again."
_IF_INCOMPLETE = (
    f"Missing cells censor their volumes only if at most {MOST_INCOMPLETE_SHARE:.0%} of the volumes have "
    "any. Blank the whole region or those whole volumes, or export the file again."
)


def require_usable(series: NDArray[np.floating], regions: tuple[str, ...], path: Path) -> None:
    """Raise InputError unless a series of shape (n_volumes, n_regions) can be analysed."""
    limits.require_at_most(len(series), limits.MAX_VOLUMES, "volumes", path)
    _refuse_cells(np.isinf(series), "an infinite value", _IF_INFINITE, regions, path)
    _refuse_cells(missing_cells(series), "no value", _IF_INCOMPLETE, regions, path)
    n_kept = np.count_nonzero(~censored_volumes(series))
    if n_kept < limits.MIN_VOLUMES:
        raise InputError(
            f"{path}: has {n_kept} usable volumes, and at least {limits.MIN_VOLUMES} are needed. "
            "Check that it is a whole time series."
        )
    if np.count_nonzero(~missing_regions(series)) < 2:
        raise InputError(f"{path}: fewer than two of its regions vary over time. Extract the series again.")


def _refuse_cells(
    bad: NDArray[np.bool_], what: str, remedy: str, regions: tuple[str, ...], path: Path
) -> None:
    if bad.any():
        volume, column = np.argwhere(bad)[0]
        raise InputError(
            f"{path}: has {what} at volume {volume + 1} of region {regions[column]} ({bad.sum()} in all). "
            f"{remedy}"
        )
