"""Folder names for sites."""

import hashlib
import re

_ORDINARY = re.compile(r"[A-Za-z0-9]([A-Za-z0-9_. -]{0,78}[A-Za-z0-9_-])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)


def safe_name(site_name: str) -> str:
    """Give a folder name that stays inside its parent on every system.

    An ordinary name is unchanged. Any other keeps its letters and digits and gains ``+`` and a digest,
    which no ordinary name has. The reader makes one site of names that differ only in letter case, so the
    sites of a study never collide.
    """
    if _ORDINARY.fullmatch(site_name) and not _WINDOWS_DEVICE.fullmatch(site_name):
        return site_name
    readable = re.sub(r"\W+", "_", site_name).strip("_")[:40] or "site"
    return f"{readable}+{hashlib.sha256(site_name.encode(errors='backslashreplace')).hexdigest()[:10]}"
