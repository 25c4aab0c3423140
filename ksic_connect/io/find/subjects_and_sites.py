"""Whose a scan is and where it is from, as far as the paths tell."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.inferred_subjects import inferred_owners
from ksic_connect.io.find.path_names import names_processing
from ksic_connect.io.find.path_words import is_numbered, is_run_folder, names_a_group
from ksic_connect.io.find.run_marks import marks_of, names_a_run, session_of, without_marks
from ksic_connect.io.find.stated_subjects import Owner, site_prefixes, stated_owners, subject_key
from ksic_connect.io.find.table_columns import SURE_SUBJECT_KEYS
from ksic_connect.io.formats.text_tables import find_column
from ksic_connect.io.notes import Notes

# Judgements: so many folders of one subject each are people and not sites; fewer, if they are numbered.
_MANY_FOLDERS = 5
_MANY_NUMBERED_FOLDERS = 3


def identify(paths: Sequence[Path], all_paths: Sequence[Path] = ()) -> list[Entry]:
    """Give each file its subject and site.

    Parameters
    ----------
    paths : sequence of Path
    all_paths : sequence of Path
        The files from which ``--match`` chose ``paths``. A choice of whole subjects or sites hides what
        varies, so it leaves their reading as it is among all.
    """
    if len(all_paths) <= len(paths):
        return _entries(paths, site_prefixes(paths))
    prefixed = site_prefixes(all_paths)
    chosen = set(paths)
    among_all = _entries(all_paths, prefixed)
    kept = [entry for entry in among_all if entry.file in chosen]
    people = {(entry.site, entry.subject) for entry in kept}
    are_whole = all(entry.file in chosen for entry in among_all if (entry.site, entry.subject) in people)
    if are_whole or len(people) == 1:
        return kept
    alone = _entries(paths, prefixed)
    if _grouping(alone) == _grouping(kept):
        for entry, among_others in zip(alone, kept, strict=True):
            entry.site = among_others.site
    return alone


def split_by_phenotypes(entries: list[Entry]) -> None:
    """Where a counter was guessed to number runs, let a table that has a subject for each file overrule."""
    ids_of: defaultdict[tuple[str, str], dict[Entry, str]] = defaultdict(dict)
    for entry in entries:
        if entry.is_guess and (column := find_column(entry.phenotypes, SURE_SUBJECT_KEYS)):
            ids_of[entry.site, entry.subject][entry] = entry.phenotypes[column]
    for ids in ids_of.values():
        are_several = len(set(ids.values())) > 1
        for entry, stated in ids.items():
            entry.subject = stated if are_several else entry.subject
            entry.is_guess = False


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


def _grouping(entries: list[Entry]) -> list[tuple[int, int]]:
    """Give which entries share a site and a subject, whatever these are called."""
    first: dict[object, int] = {}
    return [
        (first.setdefault(entry.site, k), first.setdefault((entry.site, entry.subject), k))
        for k, entry in enumerate(entries)
    ]


def _entries(paths: Sequence[Path], prefixed: dict[Path, re.Match[str]]) -> list[Entry]:
    others = [path for path in paths if path not in prefixed]
    owners = stated_owners(others)
    owners |= inferred_owners([path for path in others if path not in owners])
    owners = _without_lone_sites(_without_false_sites(owners))
    site_folders = _naming_folders({owner.site_folder for owner in owners.values()})
    entries = []
    for path in paths:
        if found := prefixed.get(path):
            entry = Entry(path, found["subject"], found["site"], prefix=found["site"])
        else:
            entry = Entry(path, owners[path].subject, site_folders[owners[path].site_folder].name or "site")
            entry.is_guess = owners[path].is_guess
            entry.alias = owners[path].alias
        entry.session = session_of(path)
        entry.run = marks_of(path).get("run", "")
        entries.append(entry)
    return entries


def _without_false_sites(owners: dict[Path, Owner]) -> dict[Path, Owner]:
    """Make one site of folders that are named for runs or pipelines, if they have a subject in common."""
    merged = {
        folder: Path(
            *(name for name in folder.parts if not (names_a_run(name.casefold()) or names_processing(name)))
        )
        for folder in {owner.site_folder for owner in owners.values()}
    }
    folders_of = defaultdict(set)
    for owner in owners.values():
        folders_of[merged[owner.site_folder], subject_key(owner.subject)].add(owner.site_folder)
    revisited = {site for (site, _), folders in folders_of.items() if len(folders) > 1}
    return {
        path: owner._replace(site_folder=site) if (site := merged[owner.site_folder]) in revisited else owner
        for path, owner in owners.items()
    }


def _without_lone_sites(owners: dict[Path, Owner]) -> dict[Path, Owner]:
    """Take many folders of one subject each for the subjects' own."""
    folder_of = _naming_folders({owner.site_folder for owner in owners.values()})
    subjects_in = defaultdict(set)
    for owner in owners.values():
        subjects_in[folder_of[owner.site_folder]].add(subject_key(owner.subject))
    names = [folder.name for folder in subjects_in]
    are_numbered = all(map(is_numbered, names))
    are_many = len(names) >= (_MANY_NUMBERED_FOLDERS if are_numbered else _MANY_FOLDERS)
    if not are_many or any(map(names_a_group, names)) or max(map(len, subjects_in.values())) > 1:
        return owners
    are_distinct = len(set().union(*subjects_in.values())) == len(names)
    are_stated = all(owner.subject.casefold().startswith("sub") for owner in owners.values())
    if are_distinct and are_stated and not are_numbered:
        return owners
    keeps_id = are_distinct and (are_stated or not are_numbered)
    moved = {}
    for path, owner in owners.items():
        folder = folder_of[owner.site_folder]
        moved[path] = Owner(owner.subject if keeps_id else folder.name, folder.parent)
    return moved


def _naming_folders(folders: set[Path]) -> dict[Path, Path]:
    """Give the folder that names each site: a parent where names repeat, as in ``A/roi`` and ``B/roi``."""
    named_by = _merged_over_runs(folders)
    while True:
        counts = Counter(parent.name for parent in set(named_by.values()) if parent.name)
        repeated = [folder for folder, parent in named_by.items() if counts[parent.name] > 1]
        if not repeated:
            return named_by
        for folder in repeated:
            named_by[folder] = named_by[folder].parent


def _merged_over_runs(folders: set[Path]) -> dict[Path, Path]:
    """Give one path for ``A/ses-1/roi`` and ``A/ses-2/roi``. A folder without such a twin stays."""
    bare = {folder: Path(folder.anchor, *map(without_marks, folder.parts[1:])) for folder in folders}
    n_twins = Counter(bare.values())
    return {
        folder: path if n_twins[path] > 1 or is_run_folder(folder) else folder
        for folder, path in bare.items()
    }
