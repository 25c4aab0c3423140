"""Phenotypic tables: a row for each subject or visit, which gives scans their site, motion and phenotypes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from ksic_connect.errors import InputError
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.id_columns import Roster, subject_column
from ksic_connect.io.find.phenotype_files import is_named_phenotypic, names_its_ids, read_phenotypes
from ksic_connect.io.find.ranked_tables import Listing, fill_in
from ksic_connect.io.find.stated_sites import assign_sites
from ksic_connect.io.find.table_columns import (
    FILE_ID_KEYS,
    MOTION_KEYS,
    SITE_KEYS,
    SUBJECT_KEYS,
    optional_numbers,
    records,
)
from ksic_connect.io.find.visits import occasions_of
from ksic_connect.io.formats.text_tables import find_column
from ksic_connect.io.formats.workbooks import is_spreadsheet
from ksic_connect.io.notes import Notes, some


class _Study:
    """The scans, looked up by subject and by folder, so that a table costs no more than its own rows."""

    def __init__(
        self, entries: list[Entry], given_by_user: bool, sessions: Iterable[str], notes: Notes
    ) -> None:
        self.listings: dict[Entry, list[Listing]] = defaultdict(list)
        self._given_by_user = given_by_user
        self._notes = notes
        self._roster = Roster(entries)
        self._occasions = occasions_of(entries, sessions)
        self._subjects = {entry.subject for entry in entries}
        self._subjects_below = defaultdict(set)
        for entry in entries:
            for folder in entry.file.parents:
                self._subjects_below[folder].add(entry.subject)
        # The folders whose scans should be listed. None stands for all.
        self._served: set[Path | None] = set()

    def is_served(self, entry: Entry) -> bool:
        """Tell whether a table should list a scan."""
        return not self._served.isdisjoint([None, *entry.file.parents])

    def add_file(self, path: Path) -> None:
        """Record what a file says of each scan that it serves."""
        of_sheets = defaultdict(list)
        tables = read_phenotypes(path, self._roster, self._notes)
        for table in tables:
            for entry, listing in self._listings_in(table, path).items():
                of_sheets[entry].append(listing)
        if not of_sheets and not self._given_by_user and not names_its_ids(path):
            self._notes.add("lists none of the scans' subjects, and is not used.", path)
        if of_sheets and self._is_stray(path):
            self._notes.add(
                "is used for phenotypes that no text table gives, and not for sites. To give it the last "
                "word, name it with --phenotypes.",
                path,
            )
        for entry, listings in of_sheets.items():
            self.listings[entry].append(_of_all_sheets(listings, path, self._notes))

    def _is_stray(self, path: Path) -> bool:
        """Tell whether a file is a workbook that merely lies in the input, as drafts and accounts do."""
        return is_spreadsheet(path) and not self._given_by_user and not is_named_phenotypic(path)

    def _listings_in(self, table: pd.DataFrame, path: Path) -> dict[Entry, Listing]:
        file_ids = find_column(table, FILE_ID_KEYS)
        # Subject ids repeat from study to study, so a table above some of the scans serves only those.
        serves_all = self._given_by_user or file_ids is not None or path.parent not in self._subjects_below
        subjects = self._subjects if serves_all else self._subjects_below[path.parent]
        id_columns = self._id_columns(table, len(subjects), path)
        if id_columns:
            self._served.add(None if serves_all else path.parent)
        sheet = _Sheet(table, id_columns, path, self._notes, gives_sites=not self._is_stray(path))
        rows_of = {
            entry: sheet.at_site(entry, rows)
            for entry, rows in self._roster.rows_of(table[column] for column in id_columns).items()
            if serves_all or entry.file.is_relative_to(path.parent)
        }
        own_rows = rows_of
        for occasions in self._occasions:
            own_rows = occasions.narrow(own_rows, table, path, self._notes)
        return {entry: sheet.listing(entry, rows, own_rows[entry]) for entry, rows in rows_of.items()}

    def _id_columns(self, table: pd.DataFrame, n_subjects: int, path: Path) -> list[str]:
        file_ids = find_column(table, FILE_ID_KEYS)
        named = find_column(table, SUBJECT_KEYS)
        if file_ids:
            return [file_ids, named] if named else [file_ids]
        column = subject_column(table, named, self._roster, n_subjects, path)
        if column != named:
            self._notes.add(f"its column {column} holds the scans' subjects, and is read as their id.", path)
        return [column] if column else []


class _Sheet:
    """The rows of one table."""

    def __init__(
        self, table: pd.DataFrame, id_columns: list[str], path: Path, notes: Notes, *, gives_sites: bool
    ) -> None:
        self._path = path
        self._gives_sites = gives_sites
        self._notes = notes
        self._rows = records(table)
        self._line_numbers = list(table.index)
        self._id_columns = id_columns
        self._has_rows_per_visit = bool(id_columns) and bool(table.duplicated(id_columns).any())
        self._has_file_ids = find_column(table, FILE_ID_KEYS) is not None
        self._site_column = find_column(table, SITE_KEYS)
        try:
            self._motions = optional_numbers(table, MOTION_KEYS, path)
        except InputError as error:
            self._motions = [None] * len(table)
            notes.add(f"Head motion is unknown. {error}")

    def at_site(self, entry: Entry, rows: list[int]) -> list[int]:
        """Keep the rows at a scan's site, if there are any."""
        return [k for k in rows if self._site(k).casefold() == entry.site.casefold()] or rows

    def listing(self, entry: Entry, of_subject: list[int], own: list[int]) -> Listing:
        """Give the values on which a scan's own rows agree, or else all the subject's visits."""
        rows = own or of_subject
        first = self._rows[rows[0]]
        unknown = {name for k in rows for name in first if self._rows[k][name] != first[name]}
        if self._gives_sites and self._site_column in unknown:
            raise InputError(
                f"{self._path}: lines {some(self._line_numbers[k] for k in rows)} put subject "
                f"{entry.subject} at different sites. "
                "Keep one row, or name the site of each file in a manifest."
            )
        if not own and not self._has_rows_per_visit:
            self._notes.add(
                "the subject's one row of phenotypes is used, though it names another session or run.",
                entry.file,
            )
        elif not own:
            # One visit alone does not show which values stay the same.
            if len(rows) == 1:
                unknown |= set(first) - {*self._id_columns, self._site_column}
            self._notes.add(
                "the subject's phenotypes have no row for this session or run. What may differ between "
                "visits counts as missing, unless another table gives it.",
                entry.file,
            )
        elif unknown:
            self._notes.add(
                "has rows of one subject that disagree. The values that differ count as missing.", self._path
            )
        cells = {name: "" if name in unknown else cell for name, cell in first.items()}
        motions = {self._motions[k] for k in own}
        is_above = entry.file.is_relative_to(self._path.parent)
        rank = (not is_spreadsheet(self._path), is_above, len(self._path.parts), self._has_file_ids)
        site = self._site(rows[0]) if self._gives_sites else None
        return Listing(self._path, cells, site, motions.pop() if len(motions) == 1 else None, rank)

    def _site(self, row: int) -> str:
        return self._rows[row][self._site_column] if self._site_column else ""


def _of_all_sheets(listings: list[Listing], path: Path, notes: Notes) -> Listing:
    """Join what the sheets of a workbook say of a scan. No sheet overrules another."""
    if len(listings) == 1:
        return listings[0]
    spelling: dict[str, str] = {}
    values: dict[str, set[str]] = defaultdict(set)
    for listing in listings:
        for name, cell in listing.cells.items():
            values[spelling.setdefault(name.casefold(), name)] |= {cell} - {""}
    if any(len(cells) > 1 for cells in values.values()):
        notes.add("has sheets that disagree on a subject. The values that differ count as missing.", path)
    sites = {listing.site for listing in listings} - {""}
    motions = {listing.motion for listing in listings} - {None}
    return listings[0]._replace(
        cells={name: cells.pop() if len(cells) == 1 else "" for name, cells in values.items()},
        site=sites.pop() if len(sites) == 1 else "",
        motion=motions.pop() if len(motions) == 1 else None,
    )


def add_phenotypes(
    entries: list[Entry],
    paths: Sequence[Path],
    notes: Notes,
    *,
    given_by_user: bool,
    sessions: Iterable[str] = (),
) -> None:
    """Give each entry its site, motion and phenotypes from the tables that list it, the nearest first."""
    if not paths:
        return
    study = _Study(entries, given_by_user, sessions, notes)
    for path in paths:
        try:
            study.add_file(path.absolute())
        except InputError as error:
            if given_by_user or names_its_ids(path):
                raise
            notes.add(f"A table is not used. {error}")
    if given_by_user and not study.listings:
        raise InputError(
            f"{paths[0]}: lists none of the scans' subjects ({some(entry.subject for entry in entries)}). "
            "Give the table of these scans, with its column of subjects named participant_id."
        )

    listings = {entry: study.listings[entry] for entry in entries if entry in study.listings}
    placed = {entry for entry in listings if any(listing.site is not None for listing in listings[entry])}
    served = list(filter(study.is_served, entries))
    assign_sites(fill_in(listings, notes), [entry for entry in served if entry not in placed], notes)
    unlisted = [entry for entry in served if entry not in listings]
    if unlisted:
        names = some(dict.fromkeys(path.name for path in paths))
        notes.add(f"the subject is not in {names}.", *(entry.file for entry in unlisted))
