"""Subjects that a path states: by a word such as ``sub-01``, or after a site as in ``UCLA_2_0051291``."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from ksic_connect.io.find.path_names import BIDS_LEVELS, is_standard_scan
from ksic_connect.io.find.path_words import (
    common_folder,
    has_long_number,
    home_folder,
    is_generic,
    is_numbered,
    words_of,
)
from ksic_connect.io.find.run_marks import FEW_RUNS, are_counter, is_date, without_marks, without_occasions
from ksic_connect.io.formats.endings import stem

# UCLA_2_0051291 surely names a site. NYU_01 may, but so may any word before a number.
_ABIDE_PREFIX = re.compile(r"(?P<site>[^\W\d].*?)_(?P<subject>\d{5,})(?=[\W_]|$)")
_POSSIBLE_PREFIX = re.compile(r"(?P<site>[^\W\d_]{2,}(_\w)?)_(?P<subject>\d{2,})(?=[\W_]|$)")
# SPM puts a letter before the name at each step, as in swrsub-01.
_SUBJECT = re.compile(
    r"(?<![^\W_])(sub-[^\W_]+|sub(j|ject)?[-_ ]?\d[^\W_]*)|sub-\d[^\W_]*",
    re.IGNORECASE,
)
# What may be the rest of an id with inner underscores: _0295, _S_0295, _INV7X2.
_REST_OF_ID = re.compile(r"([-_][^\W\d_]{1,4})?[-_][^\W\d_]*\d[^\W_]*|_[A-Z]{5,}(?![^\W_])")


class Owner(NamedTuple):
    """A scan's subject, and the folder that stands for its site. `Entry` describes the rest."""

    subject: str
    site_folder: Path
    is_guess: bool = False
    alias: str = ""


class _Statement(NamedTuple):
    """An id in a path, the text after it that may belong to it, and whether the path sets both apart."""

    start: str
    rest: str = ""
    is_set_apart: bool = False


def subject_key(subject: str) -> str:
    """Give one spelling for ``sub-007``, ``SUB007``, ``7`` and ``7.0``."""
    bare = re.sub(r"^sub(j|ject)?([-_ ]|(?=\d))", "", subject.strip().lstrip("'").casefold())
    return re.sub(r"^0*(\d+?)([.,]0+)?$", r"\1", bare)


def site_prefixes(paths: Sequence[Path]) -> dict[Path, re.Match[str]]:
    """Give the ``site`` and ``subject`` of the files whose names start with both."""
    sure = {path: _site_and_subject(_ABIDE_PREFIX, path) for path in paths}
    possible = {path: sure[path] or _site_and_subject(_POSSIBLE_PREFIX, path) for path in paths}
    named = {path: found for path, found in possible.items() if found}
    prefixes_in = defaultdict(set)
    for path, found in named.items():
        prefixes_in[path.parent].add(found["site"])
    prefixes = set().union(*prefixes_in.values())
    # In anna_01, anna_02, ben_01 and so on, many words have a few numbers each.
    numbers = {found["subject"] for path, found in named.items() if not sure[path]}
    count_runs = len(prefixes) > FEW_RUNS >= len(numbers) and are_counter(numbers)
    is_one_word = len(prefixes) == 1 and len(prefixes_in) > 1 and min(prefixes).islower()

    def is_site(path: Path, found: re.Match[str]) -> bool:
        if is_standard_scan(path):
            return True
        if count_runs and not sure[path]:
            return False
        if len(prefixes_in[path.parent]) > 1:
            # In a subject's own folder, the words before the id tell its files apart.
            return subject_key(home_folder(path).name) != subject_key(found["subject"])
        # A word that every file in a folder starts with need not be a site.
        return bool(sure[path]) and not is_one_word

    return {path: found for path, found in named.items() if is_site(path, found)}


def _site_and_subject(pattern: re.Pattern[str], path: Path) -> re.Match[str] | None:
    found = pattern.match(stem(path))
    if not found or any(map(is_generic, words_of(found["site"]))) or _SUBJECT.search(found[0]):
        return None
    if is_date(found["subject"]):
        return found if found["site"].isupper() and not is_numbered(found["site"]) else None
    # In day_01, the number is no person's.
    return found if without_occasions(without_marks(found[0])).endswith(found["subject"]) else None


def stated_owners(paths: Sequence[Path]) -> dict[Path, Owner]:
    """Give the owner of each file whose name or folder has a word such as ``sub-01``."""
    root = common_folder(paths)
    folders = {path: _near_folders(path, root) for path in paths}
    statements = {path: found for path in paths if (found := _statement(path, folders[path], root))}
    go_on = _ids_go_on(set(statements.values()))
    subjects = {
        path: start + rest if go_on or _has_folder(start + rest, rest, folders[path]) else start
        for path, (start, rest, _) in statements.items()
    }
    doubted = set() if go_on else _doubted_starts(set(statements.values()))
    keys_in = defaultdict(set)
    for path, subject in subjects.items():
        for folder in folders[path]:
            keys_in[folder].add(subject_key(subject))

    owners = {}
    for path, subject in subjects.items():
        own = [f for f in folders[path] if len(keys_in[f]) == 1 and _is_named_for(subject, f)]
        start, rest, _ = statements[path]
        site_folder = own[-1].parent if own else home_folder(path)
        owners[path] = Owner(subject, site_folder, start in doubted, start + rest if start in doubted else "")
    return owners


def _near_folders(path: Path, root: Path) -> Sequence[Path]:
    """Give a file's folders up to the one that holds the whole input, or as many as BIDS has."""
    return path.parents[: max(BIDS_LEVELS, len(path.parts) - len(root.parts))]


def _statement(path: Path, folders: Sequence[Path], root: Path) -> _Statement | None:
    # A folder that holds the whole input, such as sub-study, may only look like a subject's.
    may_own = None if has_long_number(stem(path)) else home_folder(path)
    candidates = [folder for folder in folders if len(folder.parts) > len(root.parts) or folder == may_own]
    in_folders = (_SUBJECT.match(without_marks(folder.name)) for folder in candidates)
    found = _SUBJECT.search(without_marks(stem(path))) or next(filter(None, in_folders), None)
    if not found:
        return None
    start = found[0]
    after = found.string[found.end() :]
    names = (without_marks(folder.name) for folder in candidates)
    in_folder = next((name.removeprefix(start) for name in names if name.startswith(f"{start}_")), "")
    if in_folder and not is_numbered(start) and after.startswith(in_folder):
        return _Statement(start, in_folder, is_set_apart=True)
    rest = _REST_OF_ID.match(after)
    is_entity = rest and re.match(r"_[a-z]+-", rest[0])
    if not rest or is_entity or without_occasions(after) != after.strip("-_. "):
        return _Statement(start)
    # In a BIDS name, nothing but the subject comes before the session and the task.
    is_set_apart = re.search(rf"{re.escape(start + rest[0])}_(ses|task)-", path.name) is not None
    return _Statement(start, rest[0], is_set_apart)


def _rests_of(statements: Iterable[_Statement]) -> dict[str, set[str]]:
    """Give the rests of each start that has several."""
    rests_of = defaultdict(set)
    for start, rest, _ in statements:
        if rest:
            rests_of[start].add(rest)
    return {start: rests for start, rests in rests_of.items() if len(rests) > 1}


def _ids_go_on(statements: set[_Statement]) -> bool:
    """Tell whether ids have inner underscores: whether what follows one start tells people apart."""
    if _rests_of(one for one in statements if one.is_set_apart and one.rest[1:].isdecimal()):
        return True
    # Atlases, pipelines and counters of runs come again with every subject. People do not.
    n_starts_with = Counter(rest for _, rest in {one[:2] for one in statements} if rest)
    recur = any(count > 1 for count in n_starts_with.values())
    return any(_are_people(start, rests, recur) for start, rests in _rests_of(statements).items())


def _doubted_starts(statements: set[_Statement]) -> set[str]:
    """Give the ids whose counters, being padded or many, could number people as well as runs."""
    doubted = set()
    for start, rests in _rests_of(statements).items():
        numbers = [rest[1:] for rest in rests]
        is_padded = any(number.startswith("0") for number in numbers)
        if all(map(str.isdecimal, numbers)) and (
            is_padded or len(rests) > FEW_RUNS or not is_numbered(start)
        ):
            doubted.add(start)
    return doubted


def _are_people(start: str, rests: set[str], recur: bool) -> bool:
    if is_numbered(start):
        # Each centre may have its own 001, but hardly a subject has many runs that are numbered so.
        n_serial = sum(map(_is_serial_number, rests))
        return n_serial > (FEW_RUNS if recur else 0)
    numbers = [rest[1:] for rest in rests]
    if all(map(str.isdecimal, numbers)):
        # sub-HC_01 is a person, and sub-anna_1 a run.
        is_padded = any(number.startswith("0") for number in numbers)
        return is_padded or len(numbers) > FEW_RUNS or not (recur or are_counter(numbers))
    return not recur


def _is_serial_number(text: str) -> bool:
    """Tell whether a text ends in a number of three digits or more. An atlas's size is round."""
    return re.search(r"[-_]\d{2,}[1-9]$", text) is not None


def _has_folder(subject: str, rest: str, folders: Sequence[Path]) -> bool:
    """Tell whether a longer id is confirmed by a folder of that name."""
    is_number = re.search(r"[-_]\d{3,}$", rest) is not None
    return is_number and any(without_marks(folder.name) == subject for folder in folders)


def _is_named_for(subject: str, folder: Path) -> bool:
    name = without_marks(folder.name)
    stated = _SUBJECT.match(name)
    return subject_key(subject) in (subject_key(name), stated and subject_key(stated[0])) or (
        name.startswith(f"{subject}_")
    )
