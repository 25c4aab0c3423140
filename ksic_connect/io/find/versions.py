"""Choose one version of each run, where the input has several formats, atlases, spaces or pipelines."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.errors import InputError
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.path_names import (
    entities,
    is_bids,
    is_run_folder,
    is_standard_scan,
    named_atlas,
    processing,
    run_key,
)
from ksic_connect.io.formats.endings import SCAN_FORMATS, ending, is_image, stem
from ksic_connect.io.notes import Notes, some


def choose_versions(entries: list[Entry], options: ReadOptions, notes: Notes) -> list[Entry]:
    """Keep one version of each run, and refuse a mix. Only ``--match`` applies to a manifest's scans."""
    entries = _matching(entries, options.match)
    listed = [entry for entry in entries if entry.in_manifest]
    found = [entry for entry in entries if not entry.in_manifest]
    found = _tables_or_images(found, options.voxels, notes)
    found = _of_atlas(found, str(options.atlas).casefold(), notes)
    found = _in_mni_space(found, notes)
    _refuse_mix(found)
    _note_tasks(found, notes)
    found = _in_one_format(found, notes)
    found = _without_joined_runs(found, notes)
    return listed + found


def refuse_repeated_runs(entries: Iterable[Entry]) -> None:
    """Refuse two files of one ABIDE or BIDS run among scans whose values differ: two pipelines made them."""
    first_file: dict[tuple[str, ...], Path] = {}
    for entry in entries:
        if entry.in_manifest or not is_standard_scan(entry.file):
            continue
        sessions = [folder.name for folder in entry.file.parents if is_run_folder(folder)]
        other = first_file.setdefault((*run_key(entry.file), *sessions), entry.file)
        if other != entry.file:
            raise InputError(
                f"{other} and {entry.file} are one scan with different values, as two pipelines give. "
                "Choose with --match, or list the scans in a manifest."
            )


def _matching(entries: list[Entry], texts: Sequence[str]) -> list[Entry]:
    for text in texts:
        entries = [entry for entry in entries if text.casefold() in entry.file.as_posix().casefold()]
        if not entries:
            raise InputError(f"No scan's path holds {' and '.join(map(repr, texts))}. Check --match.")
    return entries


def _without(entries: list[Entry], unwanted: list[Entry], why: str, notes: Notes) -> list[Entry]:
    for entry in unwanted:
        notes.add(why, entry.file)
    dropped = set(unwanted)
    return [entry for entry in entries if entry not in dropped]


def _tables_or_images(entries: list[Entry], voxels: bool, notes: Notes) -> list[Entry]:
    """Prefer tables, unless voxels are wanted or the tables cover less than half as many subjects."""
    images = [entry for entry in entries if is_image(entry.file)]
    tables = [entry for entry in entries if not is_image(entry.file)]
    if not images or not tables:
        return entries
    if voxels or 2 * _count_subjects(tables) < _count_subjects(images):
        return _without(entries, tables, "skipped in favour of the 4D images.", notes)
    return _without(entries, images, "skipped in favour of the tables. To read them: --match .nii", notes)


def _count_subjects(entries: list[Entry]) -> int:
    return len({entry.subject for entry in entries})


def _of_atlas(entries: list[Entry], atlas: str, notes: Notes) -> list[Entry]:
    """Drop the files that are named for other atlases, if some are named for this one."""
    if not any(named_atlas(entry.file) == atlas for entry in entries):
        return entries
    others = [entry for entry in entries if named_atlas(entry.file) not in (atlas, None)]
    return _without(entries, others, f"skipped, because the atlas is not {atlas}.", notes)


def _in_mni_space(entries: list[Entry], notes: Notes) -> list[Entry]:
    """Drop the images in other spaces, if some are in MNI space."""
    images = [entry for entry in entries if is_image(entry.file)]
    others = [entry for entry in images if not entities(entry.file).get("space", "").startswith("MNI")]
    if len(others) < len(images):
        return _without(entries, others, "skipped in favour of the images in MNI space.", notes)
    if doubtful := [entry.file for entry in images if is_bids(entry.file)]:
        notes.add(
            "the name does not state MNI space. Check that the images are aligned to the atlas.", *doubtful
        )
    return entries


def _refuse_mix(entries: list[Entry]) -> None:
    # For each kind of mark, such as the pipeline, a file with each of its values.
    examples: defaultdict[str, dict[str, Path]] = defaultdict(dict)
    for entry in entries:
        for kind, mark in processing(entry.file).items():
            examples[kind][mark] = entry.file
    for files in examples.values():
        if len(files) > 1:
            listing = some(f"{mark.strip('/')} ({file})" for mark, file in files.items())
            raise InputError(
                f"The input mixes atlases, pipelines or spaces, which cannot be pooled: {listing}. "
                f"Give one folder, or choose, as with {_option_that_chooses(next(iter(files)))}"
            )


def _option_that_chooses(mark: str) -> str:
    if named_atlas(Path(mark)):
        return f"--atlas {mark.removeprefix('rois_')}"
    if "-" in mark:
        return f"--match {mark}_"  # Without the underscore, res-1 would match res-10 too.
    return f"--match {mark}"


def _note_tasks(entries: list[Entry], notes: Notes) -> None:
    tasks = sorted({entities(entry.file).get("task", "") for entry in entries} - {""})
    if len(tasks) > 1:
        notes.add(f"Runs of several tasks are pooled: {some(tasks)}. To keep one: --match task-{tasks[0]}")


def _in_one_format(entries: list[Entry], notes: Notes) -> list[Entry]:
    same_name = defaultdict(list)
    for entry in entries:
        same_name[entry.file.parent, stem(entry.file)].append(entry)
    others = []
    for versions in same_name.values():
        versions.sort(key=lambda entry: SCAN_FORMATS.index(ending(entry.file)))
        others += versions[1:]
    return _without(entries, others, "skipped, because the same name is read in another format.", notes)


def _without_joined_runs(entries: list[Entry], notes: Notes) -> list[Entry]:
    """Drop what XCP-D writes once more: a subject's runs joined, under the same name without the run."""
    runs = [entry.file for entry in entries if "_run-" in entry.file.name]
    joined_files = {file.with_name(re.sub(r"_(run|dir)-[^_]+", "", file.name)) for file in runs}
    joined = [entry for entry in entries if entry.file in joined_files]
    return _without(entries, joined, "skipped, because the single runs are read.", notes)
