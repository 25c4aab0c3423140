"""``status.json``: why a site has no result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ksic_connect.data.scans import LeftOut
from ksic_connect.io.store.json_file import read_json, write_json


@dataclass(frozen=True)
class Status:
    """A site without a result.

    Attributes
    ----------
    site, reason : str
    scans : list of LeftOut
    options, inputs
        As in `Provenance`.
    """

    site: str
    reason: str
    scans: list[LeftOut]
    options: dict[str, Any]
    inputs: list[str]


def save_status(path: Path, status: Status) -> None:
    """Write the file. The quoted names are the format."""
    entries = {
        "site": status.site,
        "reason": status.reason,
        "scans": [[scan.site, scan.subject, str(scan.file), scan.reason] for scan in status.scans],
        "options": status.options,
        "inputs": status.inputs,
    }
    write_json(path, entries)


def load_status(path: Path) -> Status:
    """Read what `save_status` wrote. It does not record which scans were unreadable."""
    stored = read_json(path)
    scans = [
        LeftOut(site, subject, Path(file), reason, unreadable=False)
        for site, subject, file, reason in stored["scans"]
    ]
    return Status(stored["site"], stored["reason"], scans, stored["options"], stored["inputs"])
