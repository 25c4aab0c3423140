"""Manifests: tables that list the scan files, each with its subject and site."""

import csv
import io
import os
from collections.abc import Sequence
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
from ksic_connect.io.formats.endings import ending, is_text_file
from ksic_connect.io.formats.text_encoding import read_head
from ksic_connect.io.formats.text_tables import find_column, find_header, read_table
from ksic_connect.io.notes import Notes
from ksic_connect.io.store.atomic import write_text
from ksic_connect.io.store.tsv import as_text, from_text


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
            entry.subject = from_text(row[subject_column])
        if site_column:
            entry.site = from_text(row[site_column])
        else:
            entry.site = entry.prefix or path.parent.name
        entry.in_manifest = True
        entry.phenotypes = row
        entry.t_r = t_r
        entry.motion = motion
    return entries


def write_manifest(path: Path, entries: Sequence[Entry]) -> None:
    """Write the file, subject and site of each entry. An existing file is never replaced."""
    if ending(path) not in ("csv", "tsv", "txt") or path.suffix.casefold() == ".gz":
        raise InputError(f"{path}: a manifest is a text table. Give a name that ends in .csv or .tsv.")
    if path.exists():
        raise InputError(f"{path}: exists, and may hold corrections. Remove it, or give another name.")
    folder = Path(os.path.abspath(path)).parent  # noqa: PTH100
    table = io.StringIO()
    writer = csv.writer(table, delimiter="," if ending(path) == "csv" else "\t", lineterminator="\n")
    writer.writerow(["file", "subject", "site"])
    for entry in entries:
        writer.writerow([_path_in_cell(entry.file, folder), as_text(entry.subject), as_text(entry.site)])
    text = table.getvalue()
    if any("\ud800" <= letter <= "\udfff" for letter in text):
        raise InputError(f"{path}: cannot list a file whose name is not valid text. Rename that file.")
    # Without a byte-order mark, Excel would take UTF-8 for a legacy code page.
    write_text(path, text if text.isascii() else f"\ufeff{text}")


def _path_in_cell(file: Path, folder: Path) -> str:
    """Give a path from the manifest's folder, if the file lies in it, so that both can be moved together."""
    if not file.is_relative_to(folder):
        return file.as_posix()
    relative = file.relative_to(folder).as_posix()
    return relative if relative[0].isalnum() else f"./{relative}"


def _listed_path(cell: str, manifest: Path) -> Path:
    """Give the path in a cell, written on any system. A relative one starts at the manifest's folder."""
    listed = Path(cell.replace("\\", "/")).expanduser()
    return Path(os.path.normpath(manifest.parent / listed))
