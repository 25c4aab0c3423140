"""Decide what it means when the same words vary in every branch of a tree of paths.

In ``anna/raw, anna/clean, ben/raw, ben/clean`` the branches are people, and the words kinds of file. In
``Bern/s1, Bern/s2, Oslo/s1, Oslo/s2`` the branches are sites, and the words people.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ksic_connect.data.read_options import BUILT_IN_ATLASES
from ksic_connect.io.find.path_words import has_long_number, is_data_word, is_numbered, names_a_group
from ksic_connect.io.find.run_marks import (
    FEW_RUNS,
    MOST_RUNS,
    are_counter,
    is_date,
    names_a_run,
    without_occasions,
)

# Sites are numbered as in Leuven_2 or 7T more often than people are.
_NUMBERED_SITE = re.compile(r"[A-Z][A-Za-z]+[-_ ]\d|\d[A-Za-z]+")
_NUMBERED_PERSON = re.compile(r"[spc]\d+|\d{3,}", re.IGNORECASE)
_ROUND_NUMBER = re.compile(r"(?P<letters>\D*)[1-9]\d*[05]0")


class Verdict(NamedTuple):
    """Whether the words are kinds of file, and whether a counter left that to a guess."""

    are_kinds: bool
    is_guess: bool = False


def judge(words: Collection[str], labels: Collection[str], are_folders: bool) -> Verdict:
    """Tell whether ``words``, which vary inside the branches named ``labels``, are kinds of file or runs."""
    words = [word for word in words if not is_date(word)]
    if not words:
        return Verdict(True)
    if _most(map(names_a_group, labels)) or any(map(has_long_number, words)):
        return Verdict(False)
    if _most(map(has_long_number, labels)):
        return Verdict(True)
    series = defaultdict(list)
    for word in words:
        series[re.sub(r"\d+", "0", word)].append(word)
    verdicts = [_of_numbers(members, labels, are_folders) for members in series.values() if len(members) > 1]
    if others := [members[0] for members in series.values() if len(members) == 1]:
        verdicts.append(Verdict(_words_are_kinds(others, labels, are_folders)))
    return Verdict(all(one.are_kinds for one in verdicts), any(one.is_guess for one in verdicts))


def _words_are_kinds(words: Collection[str], labels: Collection[str], are_folders: bool) -> bool:
    """Decide for words such as ``raw, clean``, which could also be ``anna, ben``."""
    if any(map(_is_no_name, words)) or _most(map(is_numbered, labels)):
        return len(words) <= max(len(labels), MOST_RUNS)
    if _most(map(str.isupper, labels)) or all(len(word) == 1 for word in words):
        return False
    return len(words) < len(labels) if are_folders else len(words) <= max(len(labels), FEW_RUNS)


def _is_no_name(word: str) -> bool:
    is_run = names_a_run(word) or not without_occasions(word)
    return is_run or is_data_word(word) or word in BUILT_IN_ATLASES


def _of_numbers(words: Collection[str], labels: Collection[str], are_folders: bool) -> Verdict:
    """Decide for a series such as ``1, 2`` or ``shen100, shen200``, which could also be ``p1, p2``."""
    labels_count = _most(is_numbered(label) and not _NUMBERED_SITE.fullmatch(label) for label in labels)
    # The sizes of atlases are round.
    sizes = [_ROUND_NUMBER.fullmatch(word) for word in words]
    if all(found and (found["letters"] or labels_count) for found in sizes):
        return Verdict(True)
    # In p01_s4 and p01_s8, the second number is a setting.
    is_setting = labels_count and not are_folders and not are_counter(words) and max(map(len, words)) < 3
    if any(map(_NUMBERED_PERSON.fullmatch, words)) and not is_setting:
        return Verdict(False)
    if are_counter(words) or not any(map(without_occasions, words)):
        return _of_counter(words, labels, labels_count, are_folders)
    are_many = len(words) > min(len(labels), FEW_RUNS)
    return Verdict(labels_count and not are_many and not any(map(str.isdecimal, words)))


def _of_counter(
    words: Collection[str], labels: Collection[str], labels_count: bool, are_folders: bool
) -> Verdict:
    """Decide for 1, 2, 3. A study has more than a few people, and each of them only a few runs."""
    is_padded = any(word.startswith("0") for word in words)
    are_few = len(words) <= FEW_RUNS
    if labels_count:
        are_ids = _most(re.search(r"\d\d", label) is not None for label in labels)
        are_runs = are_few or (are_ids and not is_padded and len(words) <= MOST_RUNS)
        is_plain = are_runs and _most(_NUMBERED_PERSON.fullmatch(label) is not None for label in labels)
        return Verdict(are_runs, is_guess=not is_plain and len(words) <= MOST_RUNS)
    may_be_sites = is_padded or _most(map(str.isupper, labels))
    if are_folders:
        are_runs = not may_be_sites and len(words) < len(labels)
        are_runs &= len(labels) > FEW_RUNS or _most(map(str.islower, labels))
    else:
        are_runs = len(labels) > FEW_RUNS if may_be_sites else len(words) <= len(labels)
    return Verdict(are_few and are_runs, is_guess=are_few)


def _most(answers: Iterator[bool]) -> bool:
    counts = Counter(answers)
    return counts[True] > counts[False]
