"""Take scans through a step of reading, and record those that fail it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from tqdm import tqdm

from ksic_connect.data.scans import LeftOut
from ksic_connect.errors import InputError
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.notes import Notes

_Result = TypeVar("_Result")


@dataclass
class ReadingLog:
    """The notes and the unreadable scans of one piece of reading.

    Attributes
    ----------
    progress : bool
        Show a progress bar for the steps that have a title, if there is a terminal.
    notes : Notes
    left_out : list of LeftOut
    """

    progress: bool = False
    notes: Notes = field(default_factory=Notes)
    left_out: list[LeftOut] = field(default_factory=list)

    def each(
        self, entries: Iterable[Entry], step: Callable[[Entry], _Result], title: str = ""
    ) -> dict[Entry, _Result]:
        """Give the result of ``step`` for each entry. One for which it raises InputError is left out."""
        results = {}
        # With None, tqdm shows the bar only in a terminal.
        disable = None if self.progress and title else True
        for entry in tqdm(list(entries), title, unit="scan", leave=False, disable=disable):
            try:
                results[entry] = step(entry)
            except InputError as error:
                reason = str(error).removeprefix(f"{entry.file}: ")
                self.left_out.append(entry.left_out(reason, unreadable=True))
        return results
