"""Join what several tables say of a scan, and note where they differ."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.table_columns import FILE_ID_KEYS, RUN_KEYS, SITE_KEYS, SUBJECT_KEYS, VISIT_KEYS
from ksic_connect.io.formats.series_matrix import NUMBER
from ksic_connect.io.formats.text_tables import column_key, find_column
from ksic_connect.io.notes import Notes, some

# These matched the rows to the scan, so they can differ only in spelling.
_MATCHED_KEYS = (*SUBJECT_KEYS, *FILE_ID_KEYS, *VISIT_KEYS, *RUN_KEYS)
_OVERRULED = "disagrees with {tables} on {columns}, and is overruled."
_FILLS_GAPS = "gives values of {columns} that are missing in {tables}."


class Listing(NamedTuple):
    """What one file says of one scan."""

    path: Path
    cells: dict[str, str]
    # None if the file has no say in sites.
    site: str | None
    motion: float | None
    # Larger for text than for a workbook, then for a table above the scan, then for one in a deeper folder,
    # then for one with file ids.
    rank: tuple[bool, bool, int, bool]


class _Difference(NamedTuple):
    """A column in which a file differs from a table of higher rank."""

    message: str
    path: Path
    higher: str
    column: str


def fill_in(listings: Mapping[Entry, Sequence[Listing]], notes: Notes) -> dict[Entry, str]:
    """Give scans the phenotypes and motion that they lack. Return the sites that they should move to."""
    sites = {}
    differences = []
    for entry, unranked in listings.items():
        ranked = sorted(unranked, key=lambda listing: listing.rank, reverse=True)
        manifest_has_site = find_column(entry.phenotypes, SITE_KEYS) is not None
        differences += _fill_cells(entry, ranked)
        if entry.motion is None:
            entry.motion = next((listing.motion for listing in ranked if listing.motion is not None), None)
        stated = [(listing.site, listing.path) for listing in ranked if listing.site]
        if stated and not manifest_has_site:
            sites[entry], source = stated[0]
            others = [path for site, path in stated if not _agree(site, sites[entry])]
            differences += [_Difference(_OVERRULED, path, source.name, "site") for path in others]
    _note(differences, notes)
    return sites


def _fill_cells(entry: Entry, ranked: list[Listing]) -> list[_Difference]:
    """Give each column the first value that is stated."""
    differences = []
    spelling = {name.casefold(): name for name in entry.phenotypes}
    source = dict.fromkeys(entry.phenotypes, "the manifest")
    for listing in ranked:
        for spelled, cell in listing.cells.items():
            name = spelling.setdefault(spelled.casefold(), spelled)
            known = entry.phenotypes.get(name)
            is_compared = cell and known is not None and column_key(name) not in _MATCHED_KEYS
            if is_compared and not _agree(cell, entry.phenotypes[name]):
                message = _OVERRULED if known else _FILLS_GAPS
                differences.append(_Difference(message, listing.path, source[name], name))
            if known is None or (cell and not known):
                entry.phenotypes[name] = cell
                source[name] = listing.path.name
    return differences


def _agree(first: str, second: str) -> bool:
    if NUMBER.fullmatch(first) and NUMBER.fullmatch(second):
        return float(first.replace(",", ".")) == float(second.replace(",", "."))
    return first.casefold() == second.casefold()


def _note(differences: list[_Difference], notes: Notes) -> None:
    """Say each kind of difference once, however many subjects have a table of their own."""
    of_kind = defaultdict(list)
    for difference in differences:
        of_kind[difference.message].append(difference)
    for message, found in of_kind.items():
        tables = some(dict.fromkeys(difference.higher for difference in found))
        columns = some(dict.fromkeys(difference.column for difference in found))
        notes.add(message.format(tables=tables, columns=columns), *(difference.path for difference in found))
