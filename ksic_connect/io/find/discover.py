"""Find the scans among the files of the input, and the tables and atlas images that go with them."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.errors import InputError
from ksic_connect.io.find import path_names as layout
from ksic_connect.io.find.path_names import Source
from ksic_connect.io.find.phenotypes import is_manifest, is_phenotypic, read_manifest
from ksic_connect.io.formats.nifti import image_shape, open_image
from ksic_connect.io.formats.text import read_text
from ksic_connect.io.formats.text_series import holds_numbers
from ksic_connect.io.notes import Notes, some

# Where one scan is saved in several formats, the first of these is read.
_FORMATS = ("nii", "mat", "npy", "npz", "1d", "tsv", "csv", "txt", "ptseries")
_SIDE_WORDS = (
    r"readme|licen[cs]e|changes|confounds?|regressors?|nuisance|motion|movement|rp|fd|outliers|censor|design"
    r"|events|physio|relmat|coverage|connectome|(roi)?correlation|fisherz|orderkey|centerofmass|labels?|dseg"
    r"|lut|coords|qc|dual_regression"
)
_SIDE_FILE = re.compile(
    rf"^({_SIDE_WORDS})(?![a-z])|(?<![a-z])({_SIDE_WORDS})$|desc-confounds|^roi_(or|ce)", re.I
)
_BIDS_SIDE_FILE = re.compile(
    rf"_({_SIDE_WORDS}|mask|boldref|T[12]w|probseg|xfm|boldmap)$|desc-confounds|stat-coverage"
)
_SUBJECT_TABLE = re.compile(r"phenotyp|^participants$", re.IGNORECASE)
_ATLAS_IMAGE = re.compile(r".*_(roi_atlas|mask_pad)|cc[24]00|rois_3mm", re.IGNORECASE)
_OTHER_FORMAT = re.compile(r"\.(xlsx?|dat|img|mgz|brik|gii|rds|pkl|h5|part|bz2|xz|npy|mat)(\.gz)?$", re.I)
_LEVELS_UP = 4  # From ABIDE's Outputs/cpac/filt_global/rois_cc400 to its phenotypic table.


@dataclass
class Found:
    """The scans of the input, and the phenotypic tables and ABIDE atlas images beside or above them."""

    sources: list[Source] = field(default_factory=list)
    phenotypes: list[Path] = field(default_factory=list)
    atlas_images: list[Path] = field(default_factory=list)


def discover(inputs: Sequence[Path], options: ReadOptions, notes: Notes) -> Found:
    """Sort the input's files. Only the beginning of a file is read, and only if its name does not tell."""
    inputs = list(dict.fromkeys(Path(os.path.abspath(path.expanduser())) for path in inputs))  # noqa: PTH100
    found = Found()
    files: list[Path] = []
    for path in inputs:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. Check the path.")
        if path.is_dir():
            files += _walk(path)
        elif layout.is_text(path) and is_manifest(_head(path)):
            found.sources += read_manifest(path, notes)
        else:
            files.append(path)
    named_in_options = (options.phenotypes, options.atlas, options.atlas_labels, options.mask)
    taken = {Path(path).resolve() for path in named_in_options if path} | {
        s.path.resolve() for s in found.sources
    }
    files = [path for path in dict.fromkeys(files) if path.resolve() not in taken]
    scans = _sort(files, found, notes)
    if not scans and files == inputs and len(files) == 1 and not found.phenotypes:
        scans = _require_known_format(files[0])
    found.sources += layout.identify(scans)
    if not found.sources:
        raise InputError(
            f"No scan files in {some(inputs)}. Expected .1D, .txt, .tsv, .csv, .npy, .npz, .mat, "
            ".ptseries.nii or 4D NIfTI files, or a manifest with the columns file, subject and site."
            + "".join(f"\n{line}" for line in notes.lines())
        )
    _look_above(inputs, found)
    return found


def _require_known_format(path: Path) -> list[Path]:
    if layout.ending(path) not in _FORMATS:
        raise InputError(
            f"{path}: is not in a format that can be read. Save it as one of {', '.join(_FORMATS)}."
        )
    return [path]


def _walk(root: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be listed ({error.strerror}). Check its permissions.")

    seen = set()
    for name, folders, files in os.walk(root, onerror=refuse, followlinks=True):
        folder = Path(name)
        ours = "run.json" in files and _is_our_output(folder)
        if folder.resolve() in seen or (ours and folder != root):
            folders.clear()
            continue
        seen.add(folder.resolve())
        hidden = re.compile(r"\.|~\$|__MACOSX$" + (r"|(sites|scans\.tsv|scores\.tsv)$" if ours else ""))
        folders[:] = sorted(name for name in folders if not hidden.match(name))
        paths = [folder / name for name in files if not hidden.match(name)]
        # Sorted by stem, an original comes before its "copy". Pipes and devices would block.
        yield from sorted(
            (p for p in paths if p.is_file() or not p.exists()), key=lambda p: (layout.stem(p), p)
        )


def _is_our_output(folder: Path) -> bool:
    return (
        (folder / "scans.tsv").exists() or (folder / "sites").is_dir() or "ksic" in _head(folder / "run.json")
    )


def _head(path: Path) -> str:
    try:
        return read_text(path, Notes(), head=True)
    except InputError:
        return ""


def _sort(files: list[Path], found: Found, notes: Notes) -> list[Path]:
    """Give the scans among ``files``, and add tables and atlas images to ``found``."""
    scans: list[Path] = []
    doubtful: list[Path] = []
    for path in files:
        ending, stem = layout.ending(path), layout.stem(path)
        if ending == "dtseries":
            notes.add("skipped. Parcellate dense CIFTI first, with wb_command -cifti-parcellate.", path)
        elif ending not in _FORMATS:
            if _OTHER_FORMAT.search(path.name):
                notes.add("skipped, because the format cannot be read.", path)
        elif ending == "nii" and _ATLAS_IMAGE.fullmatch(stem):
            found.atlas_images.append(path)
        elif layout.is_standard_scan(path):
            scans.append(path)
        elif _SIDE_FILE.search(stem):
            continue
        elif layout.is_text(path) and is_manifest(_head(path)):
            notes.add("looks like a manifest, and is not used. To use it, give it as the input.", path)
        elif layout.is_text(path) and is_phenotypic(_head(path), named=bool(_SUBJECT_TABLE.search(stem))):
            found.phenotypes.append(path)
        else:
            (scans if _looks_like_scan(path) else doubtful).append(path)
    kept = set(_without_strays(scans + _damaged(doubtful, scans)))
    known = {*kept, *found.phenotypes, *found.atlas_images}
    if skipped := [path for path in files if path not in known and _could_be_scan(path, bool(kept))]:
        notes.add("not read as scans. If they are, list them in a manifest.", *skipped)
    return [path for path in files if path in kept]


def _damaged(doubtful: list[Path], scans: list[Path]) -> list[Path]:
    """Give the files without series that are named like scans, so that they are reported and not skipped."""
    patterns, formats = set(map(_pattern, scans)), set(map(layout.ending, scans))
    return [
        path
        for path in doubtful
        if _pattern(path) in patterns
        or layout.ending(path) == "1d"
        or (layout.is_text(path) and layout.ending(path) in formats and not _head(path).strip())
    ]


def _without_strays(scans: list[Path]) -> list[Path]:
    """In an ABIDE or BIDS tree, keep what is named as a scan, and among ABIDE's any file of their format."""
    standard = {path for path in scans if layout.is_standard_scan(path)}
    abide = {path for path in standard if "sub" not in layout.entities(path)}
    if standard == abide and 2 * len(abide) <= len(scans):
        return scans
    formats = set(map(layout.ending, abide))
    return [path for path in scans if path in standard or layout.ending(path) in formats]


def _could_be_scan(path: Path, has_scans: bool) -> bool:
    """Tell whether a skipped file deserves a word. What BIDS names as something else does not."""
    named_otherwise = (
        has_scans and "sub" in layout.entities(path) and _BIDS_SIDE_FILE.search(layout.stem(path))
    )
    routine = re.search(r"(?i)^readme|labels$", layout.stem(path))
    return layout.ending(path) in _FORMATS and not (named_otherwise or routine)


def _pattern(path: Path) -> str:
    return re.sub(r"\d+", "0", path.name)


def _looks_like_scan(path: Path) -> bool:
    if layout.is_text(path):
        return holds_numbers(_head(path))
    if layout.ending(path) != "nii":
        return True
    try:
        with open_image(path) as image:
            return len(image_shape(image)) > 3
    except InputError:
        return True


def _look_above(inputs: Sequence[Path], found: Found) -> None:
    """Add the tables and atlas images of an ABIDE or BIDS tree of which the input is a part."""
    if not any(source.prefix or layout.is_standard_scan(source.path) for source in found.sources):
        return
    for folder in dict.fromkeys(p for path in inputs for p in path.parents[: _LEVELS_UP + path.is_file()]):
        for path in sorted(folder.glob("[Pp]henotypic*.csv")) + list(folder.glob("participants.tsv")):
            # Every BIDS study has a sub-01, so its table serves only the subject folders beside it.
            ours = path.suffix == ".csv" or any(_in_subject_folder(s.path, folder) for s in found.sources)
            if ours and path not in found.phenotypes and is_phenotypic(_head(path), named=True):
                found.phenotypes.append(path)
        found.atlas_images += sorted(folder.glob("*_roi_atlas.nii.gz"))


def _in_subject_folder(path: Path, folder: Path) -> bool:
    return path.is_relative_to(folder) and path.relative_to(folder).parts[0].startswith(
        ("sub-", "derivatives")
    )


def choose_alike(sources: list[Source], options: ReadOptions, notes: Notes) -> list[Source]:
    """Keep one version of each run, and refuse a mix of atlases, pipelines or spaces."""
    for text in options.match:
        sources = [source for source in sources if text.casefold() in source.path.as_posix().casefold()]
        if not sources:
            raise InputError(f"No scan's path holds {' and '.join(map(repr, options.match))}. Check --match.")
    listed = [source for source in sources if source.listed]
    sources = _tables_or_images([source for source in sources if not source.listed], options, notes)
    atlas = str(options.atlas).casefold()
    if any(layout.named_atlas(source.path) == atlas for source in sources):
        others = [s for s in sources if layout.named_atlas(s.path) not in (atlas, None)]
        sources = _without(sources, others, f"skipped, because the atlas is not {atlas}.", notes)
    spaces = {source: layout.entities(source.path).get("space", "") for source in sources}
    images = [source for source in sources if layout.ending(source.path) == "nii"]
    if any(spaces[source].startswith("MNI") for source in images):
        native = [source for source in images if not spaces[source].startswith("MNI")]
        sources = _without(sources, native, "skipped in favour of the images in MNI space.", notes)
    elif doubtful := [source.path for source in images if "sub" in layout.entities(source.path)]:
        notes.add(
            "the name does not state MNI space. Check that the images are aligned to the atlas.", *doubtful
        )
    _refuse_mix(sources)
    tasks = sorted({layout.entities(source.path).get("task", "") for source in sources} - {""})
    if len(tasks) > 1:
        notes.add(f"Runs of several tasks are pooled: {some(tasks)}. To keep one: --match task-{tasks[0]}")
    return listed + _one_per_run(sources, notes)


def _without(sources: list[Source], unwanted: list[Source], why: str, notes: Notes) -> list[Source]:
    if unwanted:
        notes.add(why, *(source.path for source in unwanted))
    dropped = set(unwanted)
    return [source for source in sources if source not in dropped]


def _tables_or_images(sources: list[Source], options: ReadOptions, notes: Notes) -> list[Source]:
    images = [source for source in sources if layout.ending(source.path) == "nii"]
    tables = [source for source in sources if layout.ending(source.path) != "nii"]
    if not images or not tables:
        return sources
    if options.voxels or 2 * len({s.subject for s in tables}) < len({s.subject for s in images}):
        return _without(sources, tables, "skipped in favour of the 4D images.", notes)
    return _without(sources, images, "skipped in favour of the tables. To read them: --match .nii", notes)


def _refuse_mix(sources: list[Source]) -> None:
    marks = [layout.processing(source.path) for source in sources]
    for key in dict.fromkeys(key for mark in marks for key in mark):
        examples = {m[key]: source.path for m, source in zip(marks, sources, strict=True) if key in m}
        if len(examples) > 1:
            first = next(iter(examples))
            atlas = first.removeprefix("rois_")
            remedy = (
                f"--atlas {atlas}"
                if layout.named_atlas(Path(first))
                else f"--match {first}{'_' * ('-' in first)}"
            )
            listing = some(f"{mark.strip('/')} ({path})" for mark, path in examples.items())
            raise InputError(
                f"The input mixes atlases, pipelines or spaces, which cannot be pooled: {listing}. "
                f"Give one folder, or choose, as with {remedy}"
            )


def _one_per_run(sources: list[Source], notes: Notes) -> list[Source]:
    versions = defaultdict(list)
    for source in sources:
        versions[source.path.parent, layout.stem(source.path)].append(source)
    ranked = [sorted(same, key=lambda s: _FORMATS.index(layout.ending(s.path))) for same in versions.values()]
    others = [source for same in ranked for source in same[1:]]
    sources = _without(sources, others, "skipped, because the same name is read in another format.", notes)
    # XCP-D writes a subject's runs once more, joined, under the same name without the run.
    joined = {
        s.path.with_name(re.sub(r"_(run|dir)-[^_]+", "", s.path.name))
        for s in sources
        if "_run-" in s.path.name
    }
    repeats = [source for source in sources if source.path in joined]
    return _without(sources, repeats, "skipped, because the single runs are read.", notes)
