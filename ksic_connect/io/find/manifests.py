"""Manifests: tables that list the scan files, each with its subject and site."""

import os
from pathlib import Path

from ksic_connect.errors import InputError
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.subjects_and_sites import identify
from ksic_connect.io.find.table_columns import (
    FILE_KEYS,
    MOTION_KEYS,
    SITE_KEYS,
    SUBJECT_KEYS,
    T_R_KEYS,
    optional_numbers,
    records,
)
from ksic_connect.io.formats.endings import is_text_file
from ksic_connect.io.formats.text_encoding import read_head
from ksic_connect.io.formats.text_tables import find_column, find_header, read_table
from ksic_connect.io.notes import Notes


def is_manifest(path: Path) -> bool:
    """Tell whether a file is a table with a column of files, and one of subjects or sites."""

    def is_header(cells: list[str]) -> bool:
        return bool(find_column(cells, FILE_KEYS) and find_column(cells, (*SUBJECT_KEYS, *SITE_KEYS)))

    return is_text_file(path) and find_header(read_head(path), is_header) is not None


def read_manifest(path: Path, notes: Notes) -> list[Entry]:
    """Give an entry for each row. What the manifest does not say is taken from the files' names."""
    table = read_table(path, FILE_KEYS, notes)
    file_column = find_column(table, FILE_KEYS)
    subject_column = find_column(table, SUBJECT_KEYS)
    site_column = find_column(table, SITE_KEYS)
    for column in filter(None, (file_column, subject_column, site_column)):
        empty_lines = table.index[table[column] == ""]
        if len(empty_lines):
            raise InputError(f"{path}: line {empty_lines[0]} has no {column}. Fill it in or remove the row.")

    entries = identify([_listed_path(cell, path) for cell in table[file_column]])
    t_rs = optional_numbers(table, T_R_KEYS, path)
    motions = optional_numbers(table, MOTION_KEYS, path)
    for entry, row, t_r, motion in zip(entries, records(table), t_rs, motions, strict=True):
        if subject_column:
            entry.subject = row[subject_column]
        if site_column:
            entry.site = row[site_column]
        else:
            entry.site = entry.prefix or path.parent.name
        entry.in_manifest = True
        entry.phenotypes = row
        entry.t_r = t_r
        entry.motion = motion
    return entries


def _listed_path(cell: str, manifest: Path) -> Path:
    """Give the path in a cell, written on any system. A relative one starts at the manifest's folder."""
    listed = Path(cell.replace("\\", "/")).expanduser()
    return Path(os.path.normpath(manifest.parent / listed))
