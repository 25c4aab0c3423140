"""Folder names for sites."""

import hashlib
import re

_ORDINARY = re.compile(r"[A-Za-z0-9]([A-Za-z0-9_. -]{0,78}[A-Za-z0-9_-])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)
# Judgements: short enough for any file system, and long enough not to collide. Stored folders use them.
_READABLE_LENGTH = 40
_DIGEST_LENGTH = 10


def safe_name(site_name: str) -> str:
    """Give a folder name that stays inside its parent on every system.

    An ordinary name is unchanged. Any other keeps its letters and digits and gains ``+`` and a digest,
    which no ordinary name has. The reader makes one site of names that differ only in letter case, so the
    sites of a study never collide.
    """
    if _ORDINARY.fullmatch(site_name) and not _WINDOWS_DEVICE.fullmatch(site_name):
        return site_name
    readable = re.sub(r"\W+", "_", site_name).strip("_")[:_READABLE_LENGTH] or "site"
    digest = hashlib.sha256(site_name.encode(errors="backslashreplace")).hexdigest()
    return f"{readable}+{digest[:_DIGEST_LENGTH]}"
