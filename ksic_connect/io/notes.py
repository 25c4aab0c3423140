"""Collect what the reader decided or doubts."""

from collections.abc import Iterable
from pathlib import Path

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


def file_names(files: list[Path]) -> str:
    """List the first few files, each with as many of its folders as it takes to tell the files apart."""
    n_files = len(set(files))
    n_parts = 1
    while len({file.parts[-n_parts:] for file in files}) < n_files:
        n_parts += 1
    return some((Path(*file.parts[-n_parts:]) for file in files), SHOWN_FEW)


def counted(number: int, noun: str) -> str:
    """Give ``1 scan`` or ``2 scans``."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


class Notes:
    """Messages for the user. One that holds for many files is given once."""

    def __init__(self) -> None:
        # The inner dict is a set that keeps its order.
        self._files: dict[str, dict[Path, None]] = {}

    def add(self, message: str, *files: Path) -> None:
        """Record a message, and the files it is about."""
        self._files.setdefault(message, {}).update(dict.fromkeys(files))

    def extend(self, other: "Notes") -> None:
        """Record every message of ``other``."""
        for message, files in other._files.items():
            self.add(message, *files)

    def lines(self) -> list[str]:
        """Give one line per message."""
        return [_line(message, list(files)) for message, files in self._files.items()]


def _line(message: str, files: list[Path]) -> str:
    return f"{file_names(files)}: {message}" if files else message
