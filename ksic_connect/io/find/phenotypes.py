"""Phenotypic tables: a row for each subject, which gives its scans their site, motion and phenotypes."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ksic_connect.errors import InputError
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.subjects_and_sites import subject_key
from ksic_connect.io.find.table_columns import (
    FILE_ID_KEYS,
    MOTION_KEYS,
    SITE_KEYS,
    SUBJECT_KEYS,
    SURE_SUBJECT_KEYS,
    optional_numbers,
    records,
)
from ksic_connect.io.formats.endings import is_text_file, stem
from ksic_connect.io.formats.text_encoding import read_head
from ksic_connect.io.formats.text_tables import SPACES, find_column, find_header_with, read_table, split_line
from ksic_connect.io.notes import Notes, some

# Judgement: so many lines, the header included, show whether a column of subjects repeats one subject.
_SAMPLED_LINES = 20


def is_phenotypic(path: Path, named_so: bool) -> bool:
    """Tell whether a file is a table with a column of subjects.

    Unless its name says so, it must not repeat one subject, as a scan with such a column does.
    """
    if not is_text_file(path):
        return False
    head = read_head(path)
    if named_so:
        return find_header_with(head, (*FILE_ID_KEYS, *SUBJECT_KEYS)) is not None
    keys = (*FILE_ID_KEYS, *SURE_SUBJECT_KEYS)
    start = find_header_with(head, keys)
    if start is None or start.delimiter == SPACES:
        return False
    lines = head.split("\n")[start.line : start.line + _SAMPLED_LINES]
    names, *rows = [split_line(line, start.delimiter) for line in lines]
    column = names.index(find_column(names, keys) or "")
    ids = [cells[column] for cells in rows if len(cells) > column]
    return len(ids) == 1 or len(set(ids)) > 1


class _PhenotypicTable:
    """A phenotypic table whose rows are found by subject id or by ABIDE's FILE_ID."""

    def __init__(self, path: Path, notes: Notes) -> None:
        table = read_table(path, (*SUBJECT_KEYS, *FILE_ID_KEYS), notes)
        file_id_column = find_column(table, FILE_ID_KEYS)
        self.path = path
        self.has_file_ids = file_id_column is not None
        self._rows = records(table)
        self._line_numbers = list(table.index)
        self._site_column = find_column(table, SITE_KEYS)
        try:
            self._motions = optional_numbers(table, MOTION_KEYS, path)
        except InputError as error:
            self._motions = [None] * len(table)
            notes.add(f"Head motion is unknown. {error}")
        self._rows_of = defaultdict(list)
        for column in filter(None, (file_id_column, find_column(table, SUBJECT_KEYS))):
            for k, cell in enumerate(table[column]):
                self._rows_of[subject_key(cell)].append(k)

    def is_above(self, entry: Entry) -> bool:
        """Tell whether a scan lies in the table's folder, or below it."""
        return entry.file.is_relative_to(self.path.parent)

    def rows_of(self, entry: Entry) -> list[int]:
        """Give the rows that may be a scan's: those at its site, if there are any."""
        for name in (f"{entry.prefix}_{entry.subject}", stem(entry.file), entry.subject):
            if rows := self._rows_of.get(subject_key(name)):
                at_site = [k for k in rows if self.site(k).casefold() == entry.site.casefold()]
                return at_site or rows
        return []

    def site(self, row: int) -> str:
        """Give the site in a row, or ``""``."""
        return self._rows[row][self._site_column] if self._site_column else ""

    def fill_in(self, entry: Entry, rows: list[int], notes: Notes) -> None:
        """Give a scan the phenotypes and motion that it lacks, where its rows agree."""
        first = self._rows[rows[0]]
        differing = {name for k in rows for name in first if self._rows[k][name] != first[name]}
        if self._site_column in differing:
            raise InputError(
                f"{self.path}: lines {some(self._line_numbers[k] for k in rows)} put subject {entry.subject} "
                "at different sites. Keep one row, or name the site of each file in a manifest."
            )
        if differing:
            notes.add(
                "has rows of one subject that disagree. The values that differ count as missing.", self.path
            )
        known = {name.casefold() for name in entry.phenotypes}
        for name, cell in first.items():
            if name.casefold() not in known:
                entry.phenotypes[name] = "" if name in differing else cell
        motions = {self._motions[k] for k in rows}
        if entry.motion is None and len(motions) == 1:
            entry.motion = motions.pop()


def add_phenotypes(entries: list[Entry], paths: Sequence[Path], notes: Notes, *, given_by_user: bool) -> None:
    """Give each entry its site, motion and phenotypes from the tables that list it, the nearest first."""
    tables = [_PhenotypicTable(path.absolute(), notes) for path in paths]
    # Subject ids repeat from study to study, so a table above some of the scans serves only those.
    serving_all = [
        table
        for table in tables
        if given_by_user or table.has_file_ids or not any(map(table.is_above, entries))
    ]
    sites_of_prefix = defaultdict(set)
    unlisted = []
    for entry in entries:
        serving = [table for table in tables if table in serving_all or table.is_above(entry)]
        matches = {table: rows for table in _nearest_first(serving, entry) if (rows := table.rows_of(entry))}
        if serving and not matches:
            unlisted.append(entry)
        manifest_has_site = find_column(entry.phenotypes, SITE_KEYS) is not None
        for table, rows in matches.items():
            table.fill_in(entry, rows, notes)
        stated_sites = [site for table, rows in matches.items() if (site := table.site(rows[0]))]
        if stated_sites and not manifest_has_site:
            entry.site = stated_sites[0]
            sites_of_prefix[entry.prefix.casefold()].add(entry.site)

    if given_by_user and len(unlisted) == len(entries):
        raise InputError(
            f"{paths[0]}: lists none of the scans' subjects ({some(entry.subject for entry in entries)}). "
            "Give the table of these scans."
        )
    for entry in unlisted:
        # It joins the other files with its prefix, if they are all at one site.
        sites = sites_of_prefix[entry.prefix.casefold()]
        if entry.prefix and len(sites) == 1 and not entry.in_manifest:
            (entry.site,) = sites
        notes.add(f"the subject is not in {some(path.name for path in paths)}.", entry.file)


def _nearest_first(tables: list[_PhenotypicTable], entry: Entry) -> list[_PhenotypicTable]:
    """Put first the tables above a scan, then those in deeper folders, then those with file ids."""

    def nearness(table: _PhenotypicTable) -> tuple[bool, int, bool]:
        return table.is_above(entry), len(table.path.parts), table.has_file_ids

    return sorted(tables, key=nearness, reverse=True)
