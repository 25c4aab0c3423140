"""Match the ids in a table to the scans' subjects, and find the column that holds them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ksic_connect.errors import InputError
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.stated_subjects import subject_key
from ksic_connect.io.find.table_columns import RUN_KEYS, SITE_KEYS, SURE_SUBJECT_KEYS, VISIT_KEYS
from ksic_connect.io.formats.endings import stem
from ksic_connect.io.formats.series_matrix import is_count
from ksic_connect.io.formats.text_tables import column_key, find_column
from ksic_connect.io.notes import some

# Ages and scores look like this too.
_SMALL_NUMBER = re.compile(r"0|[1-9]\d{0,2}")
# Judgement: small numbers are taken for ids only if they are those of nearly all the subjects.
_MIN_SHARE_OF_SUBJECTS = 0.8


class Roster:
    """The scans under each spelling of their subjects that a table may have."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        # Under each key, the scans and how closely it names them: 0 is closest.
        self._exact: dict[str, dict[Entry, int]] = defaultdict(dict)
        for entry in entries:
            prefixed = f"{entry.prefix}_{entry.subject}" if entry.prefix else ""
            # In 07/1.csv, the name counts the runs of subject 07.
            is_counter = stem(entry.file).isdecimal() and not entry.in_manifest
            names = (prefixed, "" if is_counter else stem(entry.file), entry.subject, entry.alias)
            for rank, name in enumerate(names):
                if name:
                    self._exact[subject_key(name)].setdefault(entry, rank)
        self._spellings = _spellings(self._exact)

    def rows_of(self, columns: Iterable[pd.Series]) -> dict[Entry, list[int]]:
        """Give, for each scan that the columns list, the positions of the rows that name it most closely."""
        rows_with = defaultdict(list)
        for column in columns:
            for k, cell in enumerate(column):
                if cell:
                    rows_with[subject_key(cell)].append(k)
        in_table = _spellings(rows_with)
        found: dict[Entry, tuple[tuple[bool, int], list[int]]] = {}
        for key, rows in rows_with.items():
            spellings = self._spellings.get(_compact(key), [])
            # 1_23 and 12_3 are two people, and 123 could be either.
            is_respelled = key not in self._exact and len(spellings) == len(in_table[_compact(key)]) == 1
            for entry, rank in self._exact.get(spellings[0] if is_respelled else key, {}).items():
                if entry not in found or (is_respelled, rank) < found[entry][0]:
                    found[entry] = (is_respelled, rank), rows
        return {entry: rows for entry, (_, rows) in found.items()}

    def has(self, cell: str) -> bool:
        """Tell whether a cell may be the id of a subject."""
        return _compact(subject_key(cell)) in self._spellings


def _compact(key: str) -> str:
    """Give ``2s295`` for ``002_s_0295`` and for ``002s0295``, as which a BIDS name has it."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[-_ ]", "", key))


def _spellings(keys: Iterable[str]) -> dict[str, list[str]]:
    spellings = defaultdict(list)
    for key in keys:
        spellings[_compact(key)].append(key)
    return spellings


def subject_column(
    table: pd.DataFrame, named: str | None, roster: Roster, n_subjects: int, path: Path
) -> str | None:
    """Give the column of subjects: the one so named, unless another holds the scans' ids and it does not.

    Parameters
    ----------
    table : DataFrame
    named : str or None
        The column whose name says that it holds ids.
    roster : Roster
    n_subjects : int
        The number of subjects that the table should list.
    path : Path
    """
    is_listed = named is not None and any(map(roster.has, table[named]))
    if named and is_listed and (column_key(named) in SURE_SUBJECT_KEYS or not _counts_rows(table[named])):
        return named
    matches = {}
    for name in table:
        rows_of = roster.rows_of([table[name]])
        is_telling = any(not _SMALL_NUMBER.fullmatch(table[name].iloc[rows[0]]) for rows in rows_of.values())
        is_likely = is_telling or (not named and _could_be_small_ids(table, name, rows_of, n_subjects))
        if name != named and rows_of and is_likely and _tells_rows_apart(table, name):
            matches[name] = rows_of
    if not matches:
        return named
    most = max(map(len, matches.values()))
    first, *others = [name for name, rows_of in matches.items() if len(rows_of) == most]
    if named and most < len(roster.rows_of([table[named]])):
        return named
    if any(matches[name] != matches[first] for name in others):
        raise InputError(
            f"{path}: the columns {some([first, *others])} could each hold the subjects. "
            "Name the right one participant_id."
        )
    return first


def _counts_rows(column: pd.Series) -> bool:
    return is_count(column.tolist())


def _tells_rows_apart(table: pd.DataFrame, name: str) -> bool:
    """Tell ids from a group or a score, which most rows share with another of their visit, run and site."""
    others = {find_column(table, keys) for keys in (VISIT_KEYS, RUN_KEYS, SITE_KEYS)} - {None}
    if name in others:
        return False
    rows = table.loc[table[name] != "", [name, *others]]
    return 2 * rows.duplicated().sum() <= len(rows)


def _could_be_small_ids(
    table: pd.DataFrame, name: str, rows_of: dict[Entry, list[int]], n_subjects: int
) -> bool:
    n_listed = len({entry.subject for entry in rows_of})
    # Among a thousand rows, some score takes every small value.
    has_visits = find_column(table, (*VISIT_KEYS, *RUN_KEYS)) is not None
    is_distinct = has_visits or table[name][table[name] != ""].is_unique
    return is_distinct and n_listed >= _MIN_SHARE_OF_SUBJECTS * n_subjects and not _counts_rows(table[name])
