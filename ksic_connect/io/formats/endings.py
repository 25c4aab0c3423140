"""The format that a file's name states."""

import re
from pathlib import Path

# The formats of scans. Where one scan is saved in several, the first of these is read.
SCAN_FORMATS = ("nii", "mat", "npy", "npz", "1d", "tsv", "csv", "txt", "ptseries", "netts", "h5", "hdf5")
_TEXT_FORMATS = ("1d", "txt", "tsv", "csv", "netts")

_CIFTI_ENDING = re.compile(r"\.([dp](tseries|scalar|label|conn))\.nii(\.gz)?$", re.IGNORECASE)
_MAY_BE_ZIPPED = (*_TEXT_FORMATS, "nii")
# CIFTI has two endings, as above. JSON files are sidecars.
_PLAIN_ENDINGS = [name for name in (*SCAN_FORMATS, "json") if name not in (*_MAY_BE_ZIPPED, "ptseries")]
_ENDING = re.compile(rf"\.(({'|'.join(_MAY_BE_ZIPPED)})(\.gz)?|{'|'.join(_PLAIN_ENDINGS)})$", re.IGNORECASE)


def ending(path: Path) -> str:
    """Give the format that a name states, such as ``csv``, ``nii`` or ``ptseries``; else ``""``."""
    found = _find_ending(path)
    return found[1].casefold().removesuffix(".gz") if found else ""


def stem(path: Path) -> str:
    """Give a file's name without its format."""
    found = _find_ending(path)
    return path.name[: found.start()] if found else path.stem


def is_text_file(path: Path) -> bool:
    """Tell whether a name is that of a text table."""
    return ending(path) in _TEXT_FORMATS


def is_image(path: Path) -> bool:
    """Tell whether a name is that of a NIfTI volume."""
    return ending(path) == "nii"


def _find_ending(path: Path) -> re.Match[str] | None:
    return _CIFTI_ENDING.search(path.name) or _ENDING.search(path.name)
