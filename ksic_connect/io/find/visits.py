"""Tell which rows of a subject are those of a scan's visit and run."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.table_columns import RUN_KEYS, VISIT_KEYS
from ksic_connect.io.formats.text_tables import column_key, find_column
from ksic_connect.io.notes import Notes

_WORD_BEFORE_LABEL = re.compile(r"^(ses|run)-")
_NUMBERED = re.compile(r"(?:ses|sess|session|visit|v|timepoint|tp|t|wave|run)?[-_ ]?0*(\d+)(?:[.,]0+)?")
_WORD_FOR_OCCASION = re.compile(r"ses|visit|time|scan|wave|run", re.IGNORECASE)


def _label_key(label: str) -> str:
    """Give ``1`` for ``ses-01``, ``V1`` and ``1.0``, and ``baseline`` for ``ses-Baseline``."""
    bare = _WORD_BEFORE_LABEL.sub("", label.strip().casefold())
    numbered = _NUMBERED.fullmatch(bare)
    return numbered[1] if numbered else column_key(bare)


class Occasions:
    """The visits, or the runs, that the scans' paths or their manifest state."""

    def __init__(
        self,
        word: str,
        abbreviation: str,
        keys: Sequence[str],
        labels: dict[Entry, str],
        unread: Iterable[str] = (),
    ) -> None:
        self._word = word
        self._abbreviation = abbreviation
        self._keys = keys
        self._label_of = {}
        self._of_subject = defaultdict(set)
        for entry, label in labels.items():
            stated = find_column(entry.phenotypes, keys)
            self._label_of[entry] = _label_key(entry.phenotypes[stated] if stated else label)
            self._of_subject[entry.site, entry.subject].add(self._label_of[entry])
        self._labels = set(self._label_of.values()) - {""}
        self._unread = set(map(_label_key, unread)) - self._labels

    def narrow(
        self, rows_of: dict[Entry, list[int]], table: pd.DataFrame, path: Path, notes: Notes
    ) -> dict[Entry, list[int]]:
        """Keep the rows of each scan's own occasion, or else those of none. A scan may be left without."""
        column = self._column(table, rows_of.values()) or self._guess_column(table, rows_of, path, notes)
        if column is None:
            return rows_of
        labels = [_label_key(cell) for cell in table[column]]
        are_comparable = self._are_comparable(table[column], rows_of)
        if are_comparable and self._may_be_shifted(table[column]):
            notes.add(
                f"its column {column} counts from 0, and the scans' {self._word}s do not. Check that 1 means "
                "the same in both.",
                path,
            )
        narrowed = {}
        for entry, rows in rows_of.items():
            own = self._label_of[entry]
            has_enough_rows = len(rows) >= len(self._of_subject[entry.site, entry.subject])
            if not own or not rows:
                narrowed[entry] = rows
            elif not are_comparable and has_enough_rows:
                notes.add(
                    f"its column {column} does not name the scans' {self._word}s, so all rows count.", path
                )
                narrowed[entry] = rows
            else:
                matching = [k for k in rows if are_comparable and labels[k] == own]
                narrowed[entry] = matching or [k for k in rows if not labels[k]]
        return narrowed

    def _are_comparable(self, column: pd.Series, entries: Iterable[Entry]) -> bool:
        """Tell whether a label means the same in a column as in the scans' names."""
        cells = {cell.casefold() for cell in column if cell}
        labels = set(map(_label_key, cells))
        # Whether "baseline" is ses-1, nothing tells.
        if labels and set(map(str.isdecimal, labels)).isdisjoint(map(str.isdecimal, self._labels)):
            return False
        if all(map(_WORD_BEFORE_LABEL.match, cells)):
            return True
        # Visit 1 is ses-2 if the table counts from 0.
        in_table = set(filter(str.isdecimal, labels))
        in_scans = set(filter(str.isdecimal, [*map(self._label_of.__getitem__, entries), *self._unread]))
        return in_table <= in_scans or in_scans <= in_table

    def _may_be_shifted(self, column: pd.Series) -> bool:
        unmarked = (cell for cell in column if not _WORD_BEFORE_LABEL.match(cell.casefold()))
        return "0" in set(map(_label_key, unmarked)) - self._labels - self._unread

    def _column(self, table: pd.DataFrame, rows_of_scans: Iterable[list[int]]) -> str | None:
        """Give the column that names the scans' occasions, by its name or by labels that are no numbers."""
        if not self._labels:
            return None
        named = [column for key in self._keys if (column := find_column(table, [key]))]
        # SES is more often the socioeconomic status, which a subject's rows share.
        if short := find_column(table, [self._abbreviation]):
            cells = table[short].tolist()
            if any(len({cells[k] for k in rows}) > 1 for rows in rows_of_scans):
                named.append(short)
        for column in named:
            if not self._labels.isdisjoint(map(_label_key, table[column])):
                return column
        return next((column for column in table if self._spells_out(table[column])), next(iter(named), None))

    def _guess_column(
        self, table: pd.DataFrame, rows_of: dict[Entry, list[int]], path: Path, notes: Notes
    ) -> str | None:
        """Give the column that, for most subjects with several rows, has each of their occasions once."""
        subjects = {(entry.site, entry.subject): rows for entry, rows in rows_of.items() if len(rows) > 1}
        if not subjects or len(self._labels) < 2:
            return None
        expected = [sorted(self._of_subject[subject]) for subject in subjects]
        fitting: dict[str, list[list[str]]] = {}
        for column in table:
            cells = table[column].tolist()
            found = [[_label_key(cells[k]) for k in rows] for rows in subjects.values()]
            n_alike = sum(sorted(labels) == own for labels, own in zip(found, expected, strict=True))
            # A crossover's treatments are 1 and 2 as well, but in either order.
            is_likely = _WORD_FOR_OCCASION.search(column) or all(labels == sorted(labels) for labels in found)
            is_taken = column_key(column) in (*VISIT_KEYS, *RUN_KEYS)
            if 2 * n_alike > len(subjects) and is_likely and not is_taken:
                fitting[column] = found
        first = next(iter(fitting), None)
        if first is None or any(found != fitting[first] for found in fitting.values()):
            return None
        notes.add(f"its column {first} has the labels of the scans' {self._word}s, and is read so.", path)
        return first

    def _spells_out(self, column: pd.Series) -> bool:
        cells = {cell.casefold() for cell in column if cell}
        are_marked = all(cell.startswith(self._abbreviation) for cell in cells)
        shared = self._labels.intersection(map(_label_key, cells))
        # A single letter may as well be a group's.
        n_words = sum(len(label) > 1 and not label.isdecimal() for label in shared)
        return (are_marked and bool(shared)) or n_words >= min(2, len(self._labels))


def occasions_of(entries: Sequence[Entry], sessions: Iterable[str]) -> list[Occasions]:
    """Give the scans' visits, and then their runs. ``sessions`` has those of unread scans too."""
    return [
        Occasions("session", "ses", VISIT_KEYS, {entry: entry.session for entry in entries}, sessions),
        Occasions("run", "run", RUN_KEYS, {entry: entry.run for entry in entries}),
    ]
