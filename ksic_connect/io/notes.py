"""Collect what the reader decided or doubts."""

from collections.abc import Iterable
from pathlib import Path


def some(items: Iterable[object], shown: int = 5) -> str:
    """List the first few items, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - shown} more" if len(texts) > shown else ""
    return ", ".join(texts[:shown]) + rest


class Notes:
    """Messages for the user. One that holds for many files is given once."""

    def __init__(self) -> None:
        self._files: dict[str, dict[Path, None]] = {}

    def add(self, message: str, *files: Path) -> None:
        """Record a message, and the files it is about."""
        self._files.setdefault(message, {}).update(dict.fromkeys(files))

    def lines(self) -> list[str]:
        """Give one line per message."""
        return [f"{_names(list(files))}: {text}" if files else text for text, files in self._files.items()]


def _names(files: list[Path]) -> str:
    distinct = len({file.name for file in files}) == len(files)
    return some((file.name if distinct else Path(file.parent.name, file.name) for file in files), 3)
