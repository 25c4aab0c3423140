"""Recognise a file of phenotypes, and read its tables: one of a text file, one for each sheet."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ksic_connect.errors import InputError
from ksic_connect.io.find.id_columns import Roster
from ksic_connect.io.find.table_columns import FILE_ID_KEYS, SUBJECT_KEYS, SURE_SUBJECT_KEYS, VISIT_KEYS
from ksic_connect.io.formats.comments import is_comment
from ksic_connect.io.formats.endings import is_text_file, stem
from ksic_connect.io.formats.text_encoding import read_head, read_text
from ksic_connect.io.formats.text_series_lines import is_text
from ksic_connect.io.formats.text_tables import (
    DELIMITERS,
    SPACES,
    TableStart,
    find_column,
    find_header,
    find_header_with,
    split_line,
    table_at,
)
from ksic_connect.io.formats.workbooks import is_spreadsheet, is_workbook, read_sheets
from ksic_connect.io.notes import Notes

_ID_KEYS = (*SUBJECT_KEYS, *FILE_ID_KEYS)
_SURE_ID_KEYS = (*FILE_ID_KEYS, *SURE_SUBJECT_KEYS)
_SHEET_DELIMITERS = ("\t",)
_SUBJECT_TABLE = re.compile(r"phenotyp|^participants$", re.IGNORECASE)
_SESSIONS_FILE = re.compile(r"(sub-[^\W_]+)_sessions")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*(e[-+]?\d+)?", re.IGNORECASE)

# Judgement: so many rows show whether a column of subjects repeats one subject.
_SAMPLED_ROWS = 19


def is_phenotypic(path: Path, named_so: bool) -> bool:
    """Tell whether a file is a table with a column of subjects, or BIDS's table of one subject's sessions.

    Unless its name says so, that column must be named as such, and must not repeat one subject, as that of
    a scan does.
    """
    if is_workbook(path):
        return named_so or _has_sheet_of_subjects(path)
    if not is_text_file(path):
        return False
    head = read_head(path)
    if _SESSIONS_FILE.fullmatch(stem(path)) and find_header_with(head, VISIT_KEYS):
        return True
    if named_so:
        return names_its_ids(path) or _may_have_ids(head)
    return _lists_subjects(head, DELIMITERS)


def is_named_phenotypic(path: Path) -> bool:
    """Tell whether a file's name says that it is a table of subjects."""
    return _SUBJECT_TABLE.search(stem(path)) is not None


def names_its_ids(path: Path) -> bool:
    """Tell whether a file is text with a column whose name says that it holds ids."""
    return is_text_file(path) and find_header_with(read_head(path), _ID_KEYS) is not None


def _has_sheet_of_subjects(path: Path) -> bool:
    try:
        sheets = read_sheets(path, Notes())
    except InputError:
        return False
    return any(_lists_subjects(text, _SHEET_DELIMITERS) for text in sheets.values())


def _lists_subjects(text: str, delimiters: Sequence[str]) -> bool:
    start = find_header_with(text, _SURE_ID_KEYS, delimiters)
    if start is None or start.delimiter == SPACES:
        return False
    names, rows = _sample(text, start)
    column = names.index(find_column(names, _SURE_ID_KEYS) or "")
    ids = [cells[column] for cells in rows if len(cells) > column]
    return len(ids) == 1 or len(set(ids)) > 1


def _may_have_ids(text: str) -> bool:
    """Tell a table from a scan, in which every named column has fractions or is constant."""
    start = find_header(text, _are_names)
    if start is None:
        return False
    names, rows = _sample(text, start)
    columns = [[cells[k] for cells in rows if len(cells) > k] for k, name in enumerate(names) if name]
    return any(
        len(set(cells)) >= min(2, len(rows)) and not any(map(_FRACTION.fullmatch, cells)) for cells in columns
    )


def _sample(text: str, start: TableStart) -> tuple[list[str], list[list[str]]]:
    """Give the cells of a header, and those of its first rows."""
    header, *lines = text.split("\n")[start.line :]
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    rows = [split_line(line, start.delimiter) for line in filled[:_SAMPLED_ROWS]]
    return split_line(header, start.delimiter), rows


def _are_names(cells: list[str]) -> bool:
    return len(cells) > 1 and is_text(cells[0]) and 2 * sum(map(is_text, cells)) > len(cells)


def read_phenotypes(path: Path, roster: Roster, notes: Notes) -> list[pd.DataFrame]:
    """Give a file's tables as text. That of one subject's sessions gets a column with the subject."""
    if is_spreadsheet(path):
        texts = list(read_sheets(path, notes).values())
        delimiters: Sequence[str] = _SHEET_DELIMITERS
    else:
        texts = [read_text(path, notes)]
        delimiters = DELIMITERS
    tables = []
    for text in texts:
        start = _find_start(text, delimiters, roster)
        if start and (len(texts) == 1 or any(map(roster.has, re.split(r"[\t\n]", text)))):
            tables.append(_table(text, start, path))
    if not tables and len(texts) == 1:
        raise InputError(f"{path}: has no header with a column such as 'participant_id'. Add a header row.")
    if owner := _SESSIONS_FILE.fullmatch(stem(path)):
        return [
            table if find_column(table, _ID_KEYS) else table.assign(participant_id=owner[1])
            for table in tables
        ]
    return tables


def _find_start(text: str, delimiters: Sequence[str], roster: Roster) -> TableStart | None:
    """Find the header that names a column of ids, or else the first line of names."""

    def lists_nobody(cells: list[str]) -> bool:
        return not any(is_text(cell) and roster.has(cell) for cell in cells)

    named = find_header_with(text, _ID_KEYS, delimiters)
    plain = find_header(text, lambda cells: _are_names(cells) and lists_nobody(cells), delimiters)
    if named is None or plain is None:
        return named or plain
    # A row may have a cell such as "participant" too.
    is_row = plain.line < named.line and not lists_nobody(_sample(text, named)[0])
    return plain if is_row or _is_title(text, named) else named


def _is_title(text: str, start: TableStart) -> bool:
    """Tell a line such as "Subject list" from a header, which has about as many words as its rows."""
    names, rows = _sample(text, start)
    return start.delimiter == SPACES and all(len(cells) < len(names) for cells in rows)


def _table(text: str, start: TableStart, path: Path) -> pd.DataFrame:
    if is_spreadsheet(path):
        # A sheet's cells cannot slip, so those beside the table are only remarks.
        lines = text.split("\n")
        width = lines[start.line].count("\t") + 1
        text = "\n".join("\t".join(line.split("\t")[:width]) for line in lines)
    return table_at(text, start, path)
