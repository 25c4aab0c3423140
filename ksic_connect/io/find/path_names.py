"""What file and folder names say: format, subject, site, atlas and pipeline."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ksic_connect.data.read_options import BUILT_IN_ATLASES, PIPELINES

_CIFTI = re.compile(r"\.([dp](tseries|scalar|label|conn))\.nii(\.gz)?$", re.IGNORECASE)
_ENDING = re.compile(r"\.((1d|txt|tsv|csv|nii)(\.gz)?|np[yz]|mat|json)$", re.IGNORECASE)
_ABIDE = re.compile(r"(?P<site>[^\W\d].*?)_(?P<subject>\d{5,})(?=[\W_]|$)")
_PREFIXED = re.compile(r"(?P<site>[^\W\d_]{2,}(_\w)?)_(?P<subject>\d{2,})(?=[\W_]|$)")
_SUBJECT = re.compile(r"(?<![^\W_])(sub-[^\W_]+|sub(j|ject)?[-_ ]?\d[^\W_]*)|^\d{3,}(?=_)", re.IGNORECASE)
_RUN = re.compile(
    r"(^|[-_. ])((run|ses|sess|session|visit|rest)[-_ ]?\d+|(run|ses|task)-[^\W_]+|lr|rl|ap|pa)(?=[-_. ]|$)",
    re.I,
)
_DATA_WORD = re.compile(
    r"(^|[-_ ])(sub|subj|subject|participant|patient|control|scan|run|ts|timeseries|series|data|bold|rest"
    r"|(rs)?fmri|roi|roisignals|id)s?($|[-_ ])",
    re.IGNORECASE,
)
_PLAIN_FOLDER = re.compile(
    r"func|rest|bold|r?s?-?fmri|results|mninonlinear|rfmri_.*|timeseries", re.IGNORECASE
)
_PIPELINE_FOLDER = re.compile(rf"{'|'.join(PIPELINES)}|(no)?filt_(no)?global")
_ATLAS = re.compile(rf"rois_({'|'.join(BUILT_IN_ATLASES)})(?![a-z0-9])")
_DERIVED = (
    "space",
    "res",
    "den",
    "atlas",
    "seg",
    "stat",
    "desc",
    "echo",
    "part",
    "feature",
    "cohort",
    "hemi",
)
_SUFFIXES = ("bold", "timeseries", "outliers", "motion", "confounds", "regressors")


@dataclass(eq=False)
class Source:
    """A file that should hold a scan, and what is known of it before it is read.

    Attributes
    ----------
    prefix : str
        The site as the file's name gives it, if it does.
    listed : bool
        A manifest names it.
    facts : dict of str to str
        Its row of the manifest and the phenotypic table.
    t_r, motion : float or None
        As those tables give them.
    """

    path: Path
    subject: str
    site: str
    prefix: str = ""
    listed: bool = False
    facts: dict[str, str] = field(default_factory=dict)
    t_r: float | None = None
    motion: float | None = None


def ending(path: Path) -> str:
    """Give the format that a name states, such as ``csv``, ``nii`` or ``ptseries``; else ``""``."""
    found = _CIFTI.search(path.name) or _ENDING.search(path.name)
    return found[1].casefold().removesuffix(".gz") if found else ""


def is_text(path: Path) -> bool:
    """Tell whether a name is that of a text table."""
    return ending(path) in ("1d", "txt", "tsv", "csv")


def stem(path: Path) -> str:
    """Give a file's name without its format."""
    found = _CIFTI.search(path.name) or _ENDING.search(path.name)
    return path.name[: found.start()] if found else path.stem


def entities(path: Path) -> dict[str, str]:
    """Give the ``key-value`` parts of a BIDS name."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([^_]+)", stem(path)))


def suffix(path: Path) -> str:
    """Give the last word of a file's name, such as ``bold``."""
    return stem(path).rpartition("_")[2].casefold()


def is_standard_scan(path: Path) -> bool:
    """Tell whether a file is named as ABIDE or BIDS names a scan."""
    if "desc-confounds" in path.name:
        return False
    if "sub" in entities(path):
        wanted = ("bold",) if ending(path) == "nii" else ("timeseries", "bold")
        return suffix(path) in wanted and (ending(path), suffix(path)) != ("tsv", "bold")
    return bool(re.search(r"_\d+_(rois_[a-z]|func_preproc|func_minimal)", path.name))


def run_key(path: Path) -> tuple[str, ...]:
    """Give the part of a name that a scan shares with its side files."""
    words = [
        word for word in stem(path).split("_") if "-" not in word or word.partition("-")[0] not in _DERIVED
    ]
    while len(words) > 1 and words[-1].casefold() in _SUFFIXES:
        words.pop()
    return tuple(words)


def is_run_folder(folder: Path) -> bool:
    """Tell whether a folder is named for a run or a session."""
    return len(folder.name) > 2 and bool(_RUN.fullmatch(folder.name))


def named_atlas(path: Path) -> str | None:
    """Give the built-in atlas in an ABIDE file's name, or in its folder's."""
    found = _ATLAS.search(path.name.casefold()) or _ATLAS.search(path.parent.name.casefold())
    return found[1] if found else None


def processing(path: Path) -> dict[str, str]:
    """Give the marks of atlas, pipeline and space in a path. Scans that differ in one are not alike."""
    marks = {key: f"{key}-{value}" for key, value in entities(path).items() if key in _DERIVED}
    if derivative := re.search(r"rois_[a-z0-9]+|func_(preproc|minimal)", stem(path).casefold()):
        marks["derivative"] = derivative[0]
    for part in path.parts[-6:-1]:
        if _PIPELINE_FOLDER.fullmatch(part):
            marks["pipeline" if part in PIPELINES else "strategy"] = f"/{part}/"
    return marks


def subject_key(subject: str) -> str:
    """Give one spelling for ``sub-007``, ``SUB007``, ``7`` and ``7.0``."""
    bare = re.sub(r"^sub(j|ject)?([-_ ]|(?=\d))", "", subject.strip().lstrip("'").casefold())
    return re.sub(r"^0*(\d+?)([.,]0+)?$", r"\1", bare)


def identify(paths: Sequence[Path]) -> list[Source]:
    """Give each file its subject and site. In doubt, files are taken for runs of one subject."""
    bare = {path: _RUN.sub("", stem(path)).strip("-_. ") for path in paths}
    names_in: defaultdict[Path, set[str]] = defaultdict(set)
    prefixes_in: defaultdict[Path, set[str]] = defaultdict(set)
    for path in paths:
        names_in[path.parent].add(bare[path])
        if found := _site_and_subject(_PREFIXED, path):
            prefixes_in[path.parent].add(found["site"])
    subject_folders = _subject_folders(names_in)
    sources, folders = [], {}
    for path in paths:
        home = _own_folder(path)
        found = _site_and_subject(_ABIDE, path)
        if not found and (len(prefixes_in[path.parent]) > 1 or is_standard_scan(path)):
            found = _site_and_subject(_PREFIXED, path)
        if found:
            sources.append(Source(path, found["subject"], found["site"], prefix=found["site"]))
            continue
        if found := _SUBJECT.search(stem(path)):
            subject = found[0]
            owners = [p for p in path.parents[:4] if subject_key(p.name) == subject_key(subject)]
            folders[path] = owners[-1].parent if owners else home
        elif not bare[path] or home.name.startswith("sub-") or path.parent in subject_folders:
            subject, folders[path] = home.name, home.parent
        else:
            subject, folders[path] = bare[path].removeprefix("ROISignals_"), home
        sources.append(Source(path, subject, ""))
    site_of = _folder_names(set(folders.values()))
    for source in sources:
        source.site = source.site or site_of[folders[source.path]]
    return sources


def _subject_folders(names_in: dict[Path, set[str]]) -> set[Path]:
    """Give the folders that name a subject, as in ``p1/bold.csv`` and ``p2/bold.csv``, and not a site."""
    holders = defaultdict(list)
    for folder, names in names_in.items():
        for name in names:
            holders[name].append(folder)
    found = set()
    for name, folders in holders.items():
        alone = all(len(names_in[folder]) == 1 for folder in folders)
        if len(folders) > 1:
            names_a_kind = _DATA_WORD.search(name) and not re.search(r"(?<![^\W_])\d", name)
            found |= set(folders) if alone or names_a_kind else set()
        elif alone and len(names_in) > 1 and name.startswith(f"{folders[0].name}_"):
            found.add(folders[0])
    return found


def _site_and_subject(pattern: re.Pattern[str], path: Path) -> re.Match[str] | None:
    found = pattern.match(stem(path))
    return found if found and not _DATA_WORD.search(found["site"]) and not _SUBJECT.match(found[0]) else None


def _own_folder(path: Path) -> Path:
    """Give the nearest folder that is not named for a run, a session or a kind of data."""
    telling = (p for p in path.parents if not _PLAIN_FOLDER.fullmatch(p.name) and not is_run_folder(p))
    return next(telling)


def _folder_names(folders: set[Path]) -> dict[Path, str]:
    """Name each folder, by a parent where names repeat, as in ``A/series`` and ``B/series``."""
    named = {folder: folder for folder in folders}
    while True:
        counts = Counter(parent.name for parent in set(named.values()) if parent.name)
        repeated = [folder for folder, parent in named.items() if counts[parent.name] > 1]
        if not repeated:
            return {folder: parent.name or "site" for folder, parent in named.items()}
        named.update({folder: named[folder].parent for folder in repeated})
