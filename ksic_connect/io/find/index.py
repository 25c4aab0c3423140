"""The index of a study: which scans there are, whose they are and where they are from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.data.scans import LeftOut
from ksic_connect.errors import InputError
from ksic_connect.io.find.discover import Found, discover
from ksic_connect.io.find.doubts import note_doubts
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.phenotypes import add_phenotypes
from ksic_connect.io.find.runs_or_variants import refuse_variants
from ksic_connect.io.find.subjects_and_sites import split_by_phenotypes, unify_spellings
from ksic_connect.io.find.versions import choose_versions
from ksic_connect.io.find.where import select
from ksic_connect.io.limits import MAX_T_R, MIN_T_R
from ksic_connect.io.notes import Notes


@dataclass(frozen=True, eq=False)
class StudyIndex:
    """What is known of a study before any series is read.

    Attributes
    ----------
    entries : list of Entry
        The scans to read, each with its site, subject, file and phenotypes.
    deselected : list of LeftOut
        The scans that ``--where`` leaves out.
    atlas_images : list of Path
        ABIDE's atlas images in or above the input.
    notes : Notes
        What was decided or doubted in making the index.
    """

    entries: list[Entry]
    deselected: list[LeftOut]
    atlas_images: list[Path]
    notes: Notes

    @property
    def site_names(self) -> list[str]:
        """The sites in sorted order, including those whose scans are all deselected."""
        return sorted({entry.site for entry in self.entries} | {scan.site for scan in self.deselected})


def index_study(inputs: Sequence[Path], options: ReadOptions) -> StudyIndex:
    """Find the scans of the input, and choose among them as the options ask.

    No series is read. Where a name does not tell whether a file is a scan, its beginning is looked at.

    Parameters
    ----------
    inputs : sequence of Path
        Folders, scan files and manifests.
    options : ReadOptions

    Returns
    -------
    StudyIndex

    Raises
    ------
    InputError
        If the options or the input as a whole are at fault.
    """
    notes = Notes()
    found = find_scans(inputs, options, notes)
    refuse_variants([entry for entry in found.entries if not entry.in_manifest])
    note_doubts(found.entries, notes)
    selected, deselected = _apply_where(found.entries, options.where, notes)
    return StudyIndex(selected, deselected, found.atlas_images, notes)


def find_scans(inputs: Sequence[Path], options: ReadOptions, notes: Notes) -> Found:
    """Give the scans with their sites and subjects, before a mix is refused and ``--where`` is applied."""
    _check_options(options)
    found = discover(inputs, options, notes)
    tables = [options.phenotypes] if options.phenotypes else found.phenotypic_tables
    is_given = options.phenotypes is not None
    add_phenotypes(found.entries, tables, notes, given_by_user=is_given, sessions=found.sessions)
    split_by_phenotypes(found.entries)
    unify_spellings(found.entries, notes)
    entries = _at_sites(found.entries, options.sites)
    return replace(found, entries=choose_versions(entries, options, notes))


def _check_options(options: ReadOptions) -> None:
    for flag, value in (("--low-pass", options.low_pass), ("--high-pass", options.high_pass)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag} is {value:g}. Give a frequency in Hz above zero.")
    if options.low_pass and options.high_pass and options.high_pass >= options.low_pass:
        raise InputError("--high-pass must be below --low-pass, as in --high-pass 0.01 --low-pass 0.1.")
    if options.t_r is not None and not MIN_T_R <= options.t_r <= MAX_T_R:
        raise InputError(f"--t-r is {options.t_r:g}. Give it in seconds, from {MIN_T_R:g} to {MAX_T_R:g}.")
    if options.voxels and (options.atlas or options.atlas_labels):
        raise InputError("--voxels does not use an atlas. Drop one of them, or choose voxels with --mask.")


def _at_sites(entries: list[Entry], names: Sequence[str]) -> list[Entry]:
    """Keep the sites that ``--site`` names, or all if it names none."""
    if not names:
        return entries
    for name in names:
        if not any(_is_at(entry, name) for entry in entries):
            known = ", ".join(sorted({entry.site for entry in entries}))
            raise InputError(f"There is no site {name!r} in the input. Choose from {known}.")
    return [entry for entry in entries if any(_is_at(entry, name) for name in names)]


def _is_at(entry: Entry, name: str) -> bool:
    return any(known and known.casefold() == name.casefold() for known in (entry.site, entry.prefix))


def _apply_where(
    entries: list[Entry], condition: str | None, notes: Notes
) -> tuple[list[Entry], list[LeftOut]]:
    """Give the entries that meet the condition, and the record of the others."""
    if condition is None:
        return entries, []
    selected = []
    deselected = []
    answers = select(condition, [entry.phenotypes for entry in entries], notes)
    for entry, meets in zip(entries, answers, strict=True):
        if meets:
            selected.append(entry)
        else:
            cause = "has no value for" if meets is None else "does not meet"
            deselected.append(entry.left_out(f"{cause} --where {condition}", unreadable=False))
    return selected, deselected
