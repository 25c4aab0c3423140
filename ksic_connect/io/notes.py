"""Collect what the reader decided or doubts."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import SupportsIndex

# Judgements: enough examples to recognise a list by, in a message of a line or two.
SHOWN_ITEMS = 5
SHOWN_FEW = 3


def some(items: Iterable[object], shown: int = SHOWN_ITEMS) -> str:
    """List the first few items, and count the rest."""
    texts = [str(item) for item in items]
    listing = ", ".join(texts[:shown])
    if len(texts) > shown:
        return f"{listing} and {len(texts) - shown} more"
    return listing


def file_names(files: Sequence[Path], among: Iterable[Path] = ()) -> str:
    """List the first few files, with as many folders as tell them from each other and from ``among``."""
    names = {file.name for file in files}
    namesakes = {file for file in (*files, *among) if file.name in names}
    n_parts = 1
    while len({file.parts[-n_parts:] for file in namesakes}) < len(namesakes):
        n_parts += 1
    return some((Path(*file.parts[-n_parts:]) for file in files), SHOWN_FEW)


def counted(number: SupportsIndex, noun: str) -> str:
    """Give ``1 scan`` or ``2 scans``."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


class Notes:
    """Messages for the user. One that holds for many files is given once."""

    def __init__(self) -> None:
        # The inner dict is a set that keeps its order.
        self._files: dict[str, dict[Path, None]] = {}

    def __repr__(self) -> str:
        return f"Notes({self._files})"

    def add(self, message: str, *files: Path) -> None:
        """Record a message, and the files it is about."""
        self._files.setdefault(message, {}).update(dict.fromkeys(files))

    def extend(self, other: "Notes") -> None:
        """Record every message of ``other``."""
        for message, files in other._files.items():
            self.add(message, *files)

    def lines(self, among: Sequence[Path] = ()) -> list[str]:
        """Give one line per message. Its files are named so that none of ``among`` is mistaken for them."""
        return [
            f"{file_names(list(files), among)}: {message}" if files else message
            for message, files in self._files.items()
        ]
