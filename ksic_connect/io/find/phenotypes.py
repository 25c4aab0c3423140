"""Manifests and phenotypic tables: who was scanned, and where."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ksic_connect.errors import InputError
from ksic_connect.io.find import path_names as layout
from ksic_connect.io.find.path_names import Source, subject_key
from ksic_connect.io.formats.text import find_column, find_header, read_table, split_line, to_numbers
from ksic_connect.io.notes import Notes, some

_FILE = ("file", "path", "filename", "filepath")
_FILE_ID = ("fileid",)
_SUBJECT = ("subid", "participantid", "subjectid", "subject", "participant", "subjid", "subj", "sub", "id")
_SITE = ("siteid", "site", "sitename")
_MOTION = ("funcmeanfd", "meanfd")
_T_R = ("tr", "repetitiontime")


def is_manifest(head: str) -> bool:
    """Tell whether a text's header has a column of files, and one of subjects or sites."""

    def fits(cells: list[str]) -> bool:
        return bool(find_column(cells, _FILE) and find_column(cells, (*_SUBJECT, *_SITE)))

    return find_header(head, fits) is not None


def is_phenotypic(head: str, named: bool) -> bool:
    """Tell whether a text's header has a column of subjects, and that column does not repeat one subject."""
    keys = (*_FILE_ID, *(_SUBJECT if named else _SUBJECT[:-2]))
    header = find_header(head, lambda cells: find_column(cells, keys) is not None)
    if header is None or (header[1] == " " and not named):
        return False
    names, *rows = [split_line(line, header[1]) for line in head.split("\n")[header[0] : header[0] + 20]]
    column = names.index(find_column(names, keys) or "")
    ids = [cells[column] for cells in rows if len(cells) > column]
    return named or len(ids) == 1 or len(set(ids)) > 1


def read_manifest(path: Path, notes: Notes) -> list[Source]:
    """Give a source for each row. A relative path starts at the manifest's folder."""
    table = read_table(path, _FILE, notes)
    file, subject, site = (find_column(table, keys) for keys in (_FILE, _SUBJECT, _SITE))
    for column in filter(None, (file, subject, site)):
        if len(empty := table.index[table[column] == ""]):
            raise InputError(f"{path}: line {empty[0]} has no {column}. Fill it in or remove the row.")
    paths = [
        Path(os.path.normpath(path.parent / Path(cell.replace("\\", "/")).expanduser()))
        for cell in table[file]
    ]
    sources = layout.identify(paths)
    for source, row, t_r, motion in zip(
        sources,
        _records(table),
        _numbers(table, _T_R, path),
        _numbers(table, _MOTION, path),
        strict=True,
    ):
        source.subject = row[subject] if subject else source.subject
        source.site = row[site] if site else source.prefix or path.parent.name
        source.listed, source.facts, source.t_r, source.motion = True, row, t_r, motion
    return sources


def _records(table: pd.DataFrame) -> list[dict[str, str]]:
    names = table.columns.tolist()
    return [dict(zip(names, cells, strict=True)) for cells in table.to_numpy().tolist()]


def _numbers(table: pd.DataFrame, keys: Sequence[str], path: Path) -> list[float | None]:
    column = find_column(table, keys)
    numbers = to_numbers(table[column], path) if column else [math.nan] * len(table)
    return [None if math.isnan(number) else number for number in numbers]


class _Phenotypes:
    """A phenotypic table whose rows are found by subject id or ABIDE's FILE_ID."""

    def __init__(self, path: Path, notes: Notes) -> None:
        table = read_table(path, (*_SUBJECT, *_FILE_ID), notes)
        self.path = path
        self.rows = _records(table)
        self.lines = list(table.index)
        self.site = find_column(table, _SITE)
        self.motion: list[float | None] = [None] * len(table)
        try:
            self.motion = _numbers(table, _MOTION, path)
        except InputError as error:
            notes.add(f"Head motion is unknown. {error}")
        self.file_id = find_column(table, _FILE_ID)
        self._rows_of = defaultdict(list)
        for column in filter(None, (self.file_id, find_column(table, _SUBJECT))):
            for k, cell in enumerate(table[column]):
                self._rows_of[subject_key(cell)].append(k)

    def find(self, source: Source) -> list[int]:
        """Give the rows that may be a source's."""
        keys = (f"{source.prefix}_{source.subject}", layout.stem(source.path), source.subject)
        rows = next((found for key in keys if (found := self._rows_of.get(subject_key(key)))), [])
        at_site = [
            k for k in rows if self.site and self.rows[k][self.site].casefold() == source.site.casefold()
        ]
        return at_site or rows


def add_phenotypes(sources: list[Source], paths: Sequence[Path], given: bool, notes: Notes) -> None:
    """Give each source its site, motion and facts from the tables that list it, the nearest first."""
    tables = [_Phenotypes(path.absolute(), notes) for path in paths]
    # Subject ids repeat from study to study, so a table above some of the scans serves only those.
    general = [
        t
        for t in tables
        if given or t.file_id or not any(s.path.is_relative_to(t.path.parent) for s in sources)
    ]
    site_of_prefix, unlisted = defaultdict(set), []
    for source in sources:
        near = [t for t in tables if t in general or source.path.is_relative_to(t.path.parent)]
        near.sort(
            key=lambda t: (not source.path.is_relative_to(t.path.parent), -len(t.path.parts), not t.file_id)
        )
        matches = [(table, rows) for table in near if (rows := table.find(source))]
        site_is_listed = find_column(source.facts, _SITE) is not None
        for table, rows in matches:
            _add_rows(source, table, rows, notes)
        stated = [site for table, rows in matches if (site := table.rows[rows[0]].get(table.site or ""))]
        if stated and not site_is_listed:
            source.site = stated[0]
            site_of_prefix[source.prefix.casefold()].add(source.site)
        if near and not matches:
            unlisted.append(source)
    if given and len(unlisted) == len(sources):
        raise InputError(
            f"{paths[0]}: lists none of the scans' subjects ({some(s.subject for s in sources)}). "
            "Give the table of these scans."
        )
    for source in unlisted:
        sites = site_of_prefix[source.prefix.casefold()]
        if source.prefix and len(sites) == 1 and not source.listed:
            (source.site,) = sites
    if unlisted:
        notes.add(f"the subject is not in {some(path.name for path in paths)}.", *(s.path for s in unlisted))


def _add_rows(source: Source, table: _Phenotypes, rows: list[int], notes: Notes) -> None:
    first = table.rows[rows[0]]
    differing = {name for k in rows[1:] for name in first if table.rows[k][name] != first[name]}
    if table.site in differing:
        raise InputError(
            f"{table.path}: lines {some(table.lines[k] for k in rows)} put subject {source.subject} at "
            "different sites. Keep one row, or name the site of each file in a manifest."
        )
    if differing:
        notes.add(
            "has rows of one subject that disagree. The values that differ count as missing.", table.path
        )
    known = {name.casefold() for name in source.facts}
    source.facts |= {n: "" if n in differing else v for n, v in first.items() if n.casefold() not in known}
    if source.motion is None and len({table.motion[k] for k in rows}) == 1:
        source.motion = table.motion[rows[0]]


def unify_spellings(sources: list[Source], notes: Notes) -> None:
    """Make one site of ``Pitt`` and ``PITT``, and one subject of ``sub-01`` and ``sub-1`` within a site."""
    sites: dict[str, str] = {}
    subjects: dict[tuple[str, str], str] = {}
    for source in sources:
        site = sites.setdefault(re.sub(r"\s+", " ", source.site).casefold(), source.site)
        if site != source.site:
            notes.add(f"The sites {site} and {source.site} are taken to be one.")
        source.site = site
        source.subject = subjects.setdefault((site, subject_key(source.subject)), source.subject)
