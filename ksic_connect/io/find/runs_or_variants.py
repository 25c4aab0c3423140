"""Tell whether the files of a subject are runs, or variants of the processing or the atlas."""

import filecmp
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.match_choices import mix_error
from ksic_connect.io.find.path_names import is_bids, processing
from ksic_connect.io.find.path_words import WORD, below, common_folder, is_data_word, is_numbered
from ksic_connect.io.find.run_marks import (
    MOST_RUNS,
    are_counter,
    marks_of,
    names_a_run,
    occasions_in,
    without_marks,
    without_occasions,
)
from ksic_connect.io.find.stated_subjects import subject_key
from ksic_connect.io.formats.endings import stem
from ksic_connect.io.notes import some

_Words = tuple[str, ...]

# In a BIDS name, echo-1 is one word, and no counter.
_BIDS_WORD = re.compile(r"(?!sub-)[a-z]+-[^\W_]+|[^\W_]+")
_SETTING = re.compile(r"(?<![a-z])(echo|pipeline|strategy|model|version|scale|res|fwhm)[-_ ](?=\d)")
_BEFORE_RUN_NAME = ("task", "ses", "session", "visit", "run")
# Stands for the subject's id among the words.
_ID = "id"


def refuse_variants(entries: Sequence[Entry]) -> None:
    """Raise InputError, with the choices, if the scans were not all processed alike."""
    _refuse_known_marks(entries)
    files_of = defaultdict(list)
    for entry in entries:
        files_of[entry.site, entry.subject].append(entry.file)
    several = [files for files in files_of.values() if len(files) > 1]
    if not several:
        return
    root = common_folder(entry.file for entry in entries)
    words_of = {entry.file: _words(entry.file, entry.subject, root) for entry in entries}
    unexplained = _without_runs([differences({f: words_of[f] for f in files}) for files in several], words_of)

    mixed = [words for words in unexplained if len(set(words.values())) > 1 and not _are_copies(list(words))]
    if not mixed:
        return
    variants = defaultdict(list)
    known = {file: own for words in mixed for file, own in words.items()}
    kinds = set(known.values())
    telling = set().union(*kinds)
    for file, words in words_of.items():
        # The choices should serve the subjects that have only one variant too.
        own = known.get(file, tuple(sorted(telling.intersection(words))))
        if own in kinds:
            variants[own].append(file)
    example = {own: file for file, own in mixed[0].items()}
    first, second = (below(root, file) for file in list(example.values())[:2])
    raise mix_error(
        list(variants.values()),
        f"{first} and {second} are one subject's, and differ in something that does not mean a run",
    )


def differences(words_of: dict[Path, _Words]) -> dict[Path, _Words]:
    """Give, for each file, its words that not all the files have."""
    counts = {file: Counter(words) for file, words in words_of.items()}
    shared = next(iter(counts.values())).copy()
    for count in counts.values():
        shared &= count
    return {file: tuple(sorted(count - shared)) for file, count in counts.items()}


def mixed_marks(entries: Sequence[Entry]) -> dict[str, list[str]]:
    """Give the values of each mark of processing that differs anywhere, between subjects too."""
    values = defaultdict(set)
    for entry in entries:
        for kind, mark in processing(entry.file).items():
            values[kind].add(mark)
    return {kind: sorted(values[kind]) for kind in sorted(values) if len(values[kind]) > 1}


def _refuse_known_marks(entries: Sequence[Entry]) -> None:
    mixed = mixed_marks(entries)
    if not mixed:
        return
    variants = defaultdict(list)
    for entry in entries:
        variants[tuple(map(processing(entry.file).get, mixed))].append(entry.file)
    raise mix_error(list(variants.values()), f"it has {some(next(iter(mixed.values())))}")


def _words(file: Path, subject: str, root: Path) -> _Words:
    """Give the words of a path, without those that surely mean a run."""
    words = []
    for name in (*below(root, file).parent.parts, stem(file)):
        name = without_occasions(without_marks(name)).casefold()
        # Of an id that is a bare number, only the first use: in 1_1, the second is a counter.
        name = re.sub(_spellings(subject), f"_{_ID}_", name, count=1)
        words += (_BIDS_WORD if is_bids(file) else WORD).findall(_SETTING.sub(r"\1", name))
    return tuple(words)


def _spellings(subject: str) -> str:
    """Give a pattern for ``sub-007``, ``sub7`` and ``007``."""
    key = re.escape(subject_key(subject))
    bare = re.escape(subject.casefold())
    return rf"sub(j|ject)?[-_ ]?0*{key}(?!\d)|(?<!\d)({bare}|0+{key})(?!\d)"


def _without_runs(
    subjects: list[dict[Path, _Words]], words_of: dict[Path, _Words]
) -> list[dict[Path, _Words]]:
    """Take the counters, tasks, visits and one-off labels out of each subject's differences."""
    numbered = defaultdict(set)
    for word in {word for words in subjects for own in words.values() for word in own}:
        numbered[word.rstrip("0123456789")].add(word)
    counters = {word for words in numbered.values() if are_counter(words) for word in words}
    if any("retest" in file.name.casefold() for file in words_of):
        counters.add("test")
    subjects = [_without(words, counters) for words in subjects]

    # The scanner's series numbers differ from subject to subject. Settings, as in roi_7 and roi_17, do not.
    numbers = [
        {int(word) for own in words.values() for word in own if word.isdecimal()} for words in subjects
    ]
    are_series = len({frozenset(own) for own in numbers if own}) > 1
    for k, own in enumerate(numbers):
        may_count = are_series or (bool(own) and max(own) - min(own) < len(own))
        subjects[k] = _without(subjects[k], {_ID, *_names_of_runs(subjects[k], words_of, may_count)})

    # A series number or a hash that no other file has cannot be a way of processing all subjects.
    n_files_with = Counter(word for words in words_of.values() for word in set(words))
    one_off = {word for word, count in n_files_with.items() if count == 1 and is_numbered(word)}
    return [_without(words, one_off) if _are_marked(list(words)) else words for words in subjects]


def _names_of_runs(own_words: dict[Path, _Words], words_of: dict[Path, _Words], may_count: bool) -> set[str]:
    """Give a subject's words that name runs: ``rest``, ``motor`` after ``task``, ``7`` after the id."""
    names = set()
    for file, own in own_words.items():
        words = words_of[file]
        for before, word in zip((_ID, *words), words, strict=False):
            is_counted = word.isdecimal() and len(word) < 3 and (before == _ID or is_data_word(before))
            is_named = before in _BEFORE_RUN_NAME and all(before in words_of[other] for other in own_words)
            if word in own and (names_a_run(word) or (is_counted and may_count) or is_named):
                names.add(word)
    # In rest and rest_gsr, or task and task_gsr, one name only adds to the other.
    each_has_one = all(names.intersection(own) for own in own_words.values())
    return names if each_has_one and len(own_words) <= MOST_RUNS else set()


def _without(own_words: dict[Path, _Words], unwanted: set[str]) -> dict[Path, _Words]:
    return {file: tuple(word for word in own if word not in unwanted) for file, own in own_words.items()}


def _are_marked(files: list[Path]) -> bool:
    """Tell whether each file has marks of a run of its own."""
    return len({(*marks_of(file).items(), *occasions_in(file)) for file in files}) == len(files)


def _are_copies(files: list[Path]) -> bool:
    """Tell whether files are the same to the byte. Reading will name all but one as duplicates."""
    with suppress(OSError):
        return all(filecmp.cmp(files[0], file, shallow=False) for file in files[1:])
    return False
