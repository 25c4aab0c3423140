"""``.last-run.json``: what the last run read, left and said. It only saves time, so a bad one is ignored."""

import uuid
from dataclasses import dataclass
from pathlib import Path

from ksic_connect.errors import InputError
from ksic_connect.io.store.checksum_lists import Checksums
from ksic_connect.io.store.json_file import read_json, write_json
from ksic_connect.io.watch import Dependencies

_UNUSABLE = (InputError, OSError, KeyError, TypeError)


@dataclass(frozen=True)
class Receipt:
    """A run that left nothing to do.

    Attributes
    ----------
    key : str
        A digest of the command, the versions and the index of the input.
    read : Dependencies
    outputs : dict of str to str
        The checksum of each file in the output folder.
    messages : list of str
        The notes and warnings that a repetition gives.
    summary : str
    """

    key: str
    read: Dependencies
    outputs: Checksums
    messages: list[str]
    summary: str


def save_receipt(path: Path, receipt: Receipt) -> None:
    """Write the file. The quoted names are the format."""
    entries = {
        "key": receipt.key,
        "files": receipt.read.files,
        "folders": receipt.read.folders,
        "outputs": receipt.outputs,
        "messages": receipt.messages,
        "summary": receipt.summary,
    }
    write_json(path, entries)


def load_receipt(path: Path) -> Receipt | None:
    """Read what `save_receipt` wrote."""
    try:
        stored = read_json(path)
        read = Dependencies(stored["files"], stored["folders"])
        return Receipt(stored["key"], read, stored["outputs"], stored["messages"], stored["summary"])
    except _UNUSABLE:
        return None


def reserve_receipt(path: Path) -> str:
    """Replace the file by the mark of a run that is under way, and give that mark."""
    mark = uuid.uuid4().hex
    write_json(path, {"running": mark})
    return mark


def is_reserved_by(path: Path, mark: str) -> bool:
    """Tell whether no other run has begun or ended since `reserve_receipt` gave the mark."""
    try:
        return read_json(path)["running"] == mark
    except _UNUSABLE:
        return False
