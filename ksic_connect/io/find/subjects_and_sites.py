"""Whose a scan is and where it is from, as far as its path tells."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.path_names import BIDS_LEVELS, RUN, is_run_folder, is_standard_scan
from ksic_connect.io.formats.endings import stem
from ksic_connect.io.notes import Notes

# UCLA_2_0051291 surely names a site. NYU_01 may, but so may any word before a number.
_ABIDE_PREFIX = re.compile(r"(?P<site>[^\W\d].*?)_(?P<subject>\d{5,})(?=[\W_]|$)")
_POSSIBLE_PREFIX = re.compile(r"(?P<site>[^\W\d_]{2,}(_\w)?)_(?P<subject>\d{2,})(?=[\W_]|$)")
_SUBJECT = re.compile(r"(?<![^\W_])(sub-[^\W_]+|sub(j|ject)?[-_ ]?\d[^\W_]*)|^\d{3,}(?=_)", re.IGNORECASE)
# Words and folders that name a kind of data, and so neither a site nor a person.
_DATA_WORD = re.compile(
    r"(^|[-_ ])(sub|subj|subject|participant|patient|control|scan|run|ts|timeseries|series|data|bold|rest"
    r"|(rs)?fmri|roi|roisignals|id)s?($|[-_ ])",
    re.IGNORECASE,
)
_DATA_FOLDER = re.compile(
    r"func|rest|bold|r?s?-?fmri|results|mninonlinear|rfmri_.*|timeseries", re.IGNORECASE
)
_STARTS_A_NUMBER = re.compile(r"(?<![^\W_])\d")


class _Owner(NamedTuple):
    """A scan's subject, and the folder that stands for its site."""

    subject: str
    site_folder: Path


def subject_key(subject: str) -> str:
    """Give one spelling for ``sub-007``, ``SUB007``, ``7`` and ``7.0``."""
    bare = re.sub(r"^sub(j|ject)?([-_ ]|(?=\d))", "", subject.strip().lstrip("'").casefold())
    return re.sub(r"^0*(\d+?)([.,]0+)?$", r"\1", bare)


def identify(paths: Sequence[Path]) -> list[Entry]:
    """Give each file its subject and site. In doubt, files are taken for runs of one subject."""
    prefixed = _site_prefixes(paths)
    subject_folders = _subject_folders(paths)
    owners = {path: _owner(path, subject_folders) for path in paths if path not in prefixed}
    site_of = _folder_names({owner.site_folder for owner in owners.values()})
    entries = []
    for path in paths:
        if found := prefixed.get(path):
            entries.append(Entry(path, found["subject"], found["site"], prefix=found["site"]))
        else:
            entries.append(Entry(path, owners[path].subject, site_of[owners[path].site_folder]))
    for entry in entries:
        entry.session = _label(entry.file, "ses|sess|session|visit")
        entry.run = _label(entry.file, "run")
    return entries


def _label(path: Path, words: str) -> str:
    text = "/".join([*path.parent.parts[-BIDS_LEVELS:], stem(path)])
    labels = re.findall(rf"(?<![^\W_])(?:{words})(?:-([^\W_]+)|[_ ]?(\d+))", text, re.IGNORECASE)
    return "".join(labels[-1]) if labels else ""


def unify_spellings(entries: list[Entry], notes: Notes) -> None:
    """Make one site of ``Pitt`` and ``PITT``, and one subject of ``sub-01`` and ``sub-1`` within a site."""
    sites: dict[str, str] = {}
    subjects: dict[tuple[str, str], str] = {}
    for entry in entries:
        site = sites.setdefault(re.sub(r"\s+", " ", entry.site).casefold(), entry.site)
        if site != entry.site:
            notes.add(f"The sites {site} and {entry.site} are taken to be one.")
        entry.site = site
        entry.subject = subjects.setdefault((site, subject_key(entry.subject)), entry.subject)


def _site_prefixes(paths: Sequence[Path]) -> dict[Path, re.Match[str]]:
    """Give the ``site`` and ``subject`` of the files whose names start with both."""
    possible = {path: _site_and_subject(_POSSIBLE_PREFIX, path) for path in paths}
    prefixes_in = defaultdict(set)
    for path, found in possible.items():
        if found:
            prefixes_in[path.parent].add(found["site"])
    prefixed = {}
    for path in paths:
        found = _site_and_subject(_ABIDE_PREFIX, path)
        # A word that every file in a folder starts with need not be a site.
        if not found and (len(prefixes_in[path.parent]) > 1 or is_standard_scan(path)):
            found = possible[path]
        if found:
            prefixed[path] = found
    return prefixed


def _site_and_subject(pattern: re.Pattern[str], path: Path) -> re.Match[str] | None:
    found = pattern.match(stem(path))
    if not found or _DATA_WORD.search(found["site"]) or _SUBJECT.match(found[0]):
        return None
    return found


def _owner(path: Path, subject_folders: set[Path]) -> _Owner:
    """Take the subject from a word such as ``sub-01``, or else from the folder, or else from the name."""
    home = _home_folder(path)
    if found := _SUBJECT.search(stem(path)):
        key = subject_key(found[0])
        own_folders = [folder for folder in path.parents[:BIDS_LEVELS] if subject_key(folder.name) == key]
        return _Owner(found[0], own_folders[-1].parent if own_folders else home)
    name = _name_without_run(path)
    if not name or home.name.startswith("sub-") or path.parent in subject_folders:
        return _Owner(home.name, home.parent)
    return _Owner(name.removeprefix("ROISignals_"), home)


def _name_without_run(path: Path) -> str:
    return RUN.sub("", stem(path)).strip("-_. ")


def _home_folder(path: Path) -> Path:
    """Give the nearest folder that is not named for a run, a session or a kind of data."""
    return next(
        folder
        for folder in path.parents
        if not _DATA_FOLDER.fullmatch(folder.name) and not is_run_folder(folder)
    )


def _subject_folders(paths: Sequence[Path]) -> set[Path]:
    """Give the folders that name a subject, as in ``p1/bold.csv`` and ``p2/bold.csv``, and not a site."""
    names_in = defaultdict(set)
    folders_with = defaultdict(set)
    for path in paths:
        name = _name_without_run(path)
        names_in[path.parent].add(name)
        folders_with[name].add(path.parent)
    found = set()
    for name, folders in folders_with.items():
        is_alone = all(len(names_in[folder]) == 1 for folder in folders)
        if len(folders) > 1:
            names_a_kind = _DATA_WORD.search(name) and not _STARTS_A_NUMBER.search(name)
            if is_alone or names_a_kind:
                found |= folders
        elif is_alone and len(names_in) > 1:
            # As in p1/p1_rest.csv.
            found |= {folder for folder in folders if name.startswith(f"{folder.name}_")}
    return found


def _folder_names(folders: set[Path]) -> dict[Path, str]:
    """Name each folder, by a parent where names repeat, as in ``A/series`` and ``B/series``."""
    named_by = {folder: folder for folder in folders}
    while True:
        counts = Counter(parent.name for parent in set(named_by.values()) if parent.name)
        repeated = [folder for folder, parent in named_by.items() if counts[parent.name] > 1]
        if not repeated:
            return {folder: parent.name or "site" for folder, parent in named_by.items()}
        for folder in repeated:
            named_by[folder] = named_by[folder].parent
