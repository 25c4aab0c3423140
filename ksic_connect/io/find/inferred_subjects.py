"""Subjects that no path states, inferred from what varies over the whole tree.

A path is a row of steps: its folders, then the words of its name, without what marks a run. The paths
form a tree. At each fork, a branch is either one person or a group of people. What varies inside a person,
such as the atlas or a counter, comes again in the other branches; what varies inside a group does not.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ksic_connect.io.find.kinds_or_people import judge
from ksic_connect.io.find.path_words import (
    WORD,
    common_folder,
    has_long_number,
    home_folder,
    is_data_word,
    is_numbered,
    is_passage,
    names_a_group,
    words_of,
)
from ksic_connect.io.find.run_marks import (
    FEW_RUNS,
    MOST_RUNS,
    is_date,
    marks_in,
    without_marks,
)
from ksic_connect.io.find.stated_subjects import Owner
from ksic_connect.io.formats.endings import stem

_Words = frozenset[str]


@dataclass(frozen=True, eq=False)
class _Trail:
    """A file's steps: first its ``folders``, and then the words of its ``name``."""

    file: Path
    folders: tuple[Path, ...]
    name: str
    steps: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Branch:
    """The trails that take one step at a fork.

    Attributes
    ----------
    label : str
        The step, as it is written.
    trails : list of _Trail
    shared : set of str
        The later words that all trails have.
    kinds : set of sets of str
        The other later words of each trail.
    """

    label: str
    trails: list[_Trail]
    shared: _Words
    kinds: frozenset[_Words]


@dataclass(frozen=True, eq=False)
class _Person:
    """One subject's trails, and the step that tells them from the others; None if no step does."""

    trails: list[_Trail]
    step: int | None
    is_guess: bool


def inferred_owners(paths: Sequence[Path]) -> dict[Path, Owner]:
    """Give the owner of each file."""
    root = common_folder(paths)
    names = _names(paths)
    people = list(_people([_trail(path, root, names[path]) for path in paths], 0, is_guess=False))
    folders_of = _own_folders(people)
    owners = {
        file: Owner(without_marks(folder.name) or folder.name or "subject", folder.parent)
        for file, folder in folders_of.items()
    }
    named = [person for person in people if person.trails[0].file not in owners]
    have_one_name = all(len({trail.name for trail in person.trails}) == 1 for person in named)
    for person, alias in zip(named, _ids_in_names(named), strict=True):
        # Where only marks tell a subject's files apart, programs know the subject by the whole name.
        name = person.trails[0].name
        is_whole = have_one_name and not re.match(r"\d{3,}_", name)
        subject = name.removeprefix("ROISignals_") if is_whole else alias
        for trail in person.trails:
            owners[trail.file] = Owner(subject, home_folder(trail.file), alias=alias)
    guessed = {trail.file for person in people if person.is_guess for trail in person.trails}
    return {file: owner._replace(is_guess=file in guessed) for file, owner in owners.items()}


def _names(paths: Sequence[Path]) -> dict[Path, str]:
    """Give each name without its marks, unless these number the people of a folder, as in ``rest_017``."""
    names = {path: without_marks(stem(path)) for path in paths}
    nameless_in = defaultdict(list)
    for path, name in names.items():
        if all(map(is_data_word, words_of(name))) and not is_numbered(home_folder(path).name):
            nameless_in[path.parent].append(path)
    for files in nameless_in.values():
        if _number_people([stem(file) for file in files]):
            names |= {file: stem(file) for file in files}
    return names


def _number_people(names: list[str]) -> bool:
    labels = {label for name in names for label in marks_in(name).values()}
    numbers = {label for label in labels if label.isdecimal() and not is_date(label)}
    if len(numbers) < 2:
        return False
    if all(re.search(r"rest[-_ ]?\d", name, re.IGNORECASE) for name in names):
        return len(numbers) > FEW_RUNS or max(map(len, numbers)) > 2
    return any(map(has_long_number, numbers))


def _trail(path: Path, root: Path, name: str) -> _Trail:
    below_root = reversed(path.parents[: len(path.parts) - len(root.parts) - 1])
    folders = tuple(folder for folder in below_root if not is_passage(folder))
    steps = (*(without_marks(folder.name) or str(folder) for folder in folders), *WORD.findall(name))
    return _Trail(path, folders, name, steps)


def _people(trails: list[_Trail], depth: int, is_guess: bool) -> Iterator[_Person]:
    """Split trails that share their first ``depth`` steps into people."""
    if ended := [trail for trail in trails if len(trail.steps) == depth]:
        yield _Person(ended, None, is_guess)
    going_on = [trail for trail in trails if len(trail.steps) > depth]
    for at_folder in (True, False):
        branches = _branches([t for t in going_on if (depth < len(t.folders)) == at_folder], depth)
        persons, is_guess_here = _one_person_each(branches, at_folder)
        for branch in branches:
            if branch in persons:
                yield _Person(branch.trails, depth, is_guess or is_guess_here)
            else:
                yield from _people(branch.trails, depth + 1, is_guess or is_guess_here)


def _branches(trails: list[_Trail], depth: int) -> list[_Branch]:
    by_step = defaultdict(list)
    for trail in trails:
        by_step[trail.steps[depth]].append(trail)
    branches = []
    for label, members in by_step.items():
        later = [_later_words(trail, depth) for trail in members]
        shared = frozenset.intersection(*later)
        branches.append(_Branch(label, members, shared, frozenset(words - shared for words in later)))
    return branches


def _later_words(trail: _Trail, depth: int) -> _Words:
    """Give the words after a step, without that step's own name, which a file's name may repeat."""
    label = re.escape(trail.steps[depth].casefold())
    letters_may_touch = has_long_number(label)
    echo = rf"(?<!\d){label}(?!\d)" if letters_may_touch else rf"(?<![^\W_]){label}(?![^\W_])"
    later = "_".join(trail.steps[depth + 1 :]).casefold()
    later = re.sub(echo, " ", later)
    # One word for scan_2, and for a date with dashes.
    later = re.sub(r"(?<![^\W_])scan_(?=\d)", "scan", later)
    later = re.sub(r"(?<!\d)(\d{4})[-_](\d\d)[-_](\d\d)(?!\d)", r"\1\2\3", later)
    return frozenset(words_of(later))


def _one_person_each(branches: list[_Branch], at_folder: bool) -> tuple[set[_Branch], bool]:
    """Give the branches of a fork that are one person each, and whether that is a guess."""
    n_branches_with = Counter(word for branch in branches for word in branch.shared.union(*branch.kinds))

    def recur(words: _Words, branch: _Branch) -> bool:
        if _may_have_dates(branch):
            words = frozenset(word for word in words if not is_date(word))
        return all(n_branches_with[word] > max(1, len(branches) / 2) for word in words)

    persons = {branch for branch in branches if _is_an_id(branch, at_folder, len(branches))}
    if len(branches) < 2:
        return persons, False
    varied = [b for b in branches if len(b.kinds) > 1 and any(recur(kind, b) for kind in b.kinds)]
    varying = {word for branch in varied for kind in branch.kinds for word in kind}
    verdict = judge(varying, [branch.label for branch in branches], at_folder)
    if verdict.are_kinds:
        plain = [b for b in branches if len(b.kinds) == 1 and (not at_folder or recur(b.shared, b))]
        persons = persons.union(varied, plain)
    return persons, verdict.is_guess


def _may_have_dates(branch: _Branch) -> bool:
    """Tell whether dates in a branch would be one person's visits, and not the ids of a site's people."""
    if names_a_group(branch.label):
        return False
    return is_numbered(branch.label) or (len(branch.kinds) <= FEW_RUNS and not branch.label.isupper())


def _is_an_id(branch: _Branch, at_folder: bool, n_branches: int) -> bool:
    """Tell whether a step is surely a person's number, whatever the other branches hold."""
    # No site has a serial number for its name, and only a few scans.
    has_serial = re.search(r"\d{4}", branch.label) and not re.search(r"(?<!\d)(19|20)\d\d", branch.label)
    if at_folder and has_serial and len(branch.kinds) <= FEW_RUNS and n_branches > 2:
        return not names_a_group(branch.label)
    varying = frozenset().union(*branch.kinds)
    if any(map(has_long_number, varying)) or len(branch.kinds) > max(MOST_RUNS, n_branches):
        return False
    if at_folder:
        is_repeated = all(branch.label in trail.name for trail in branch.trails)
        return has_long_number(branch.label) and is_repeated
    if has_long_number(branch.label):
        return n_branches > 1 or len(branch.kinds) <= FEW_RUNS
    is_number = re.fullmatch(r"\d{3,}", branch.label) and not is_date(branch.label)
    return bool(is_number) and n_branches > 1 and not any(map(is_numbered, varying))


def _own_folders(people: list[_Person]) -> dict[Path, Path]:
    """Give the folder that names the subject, for each file that has one."""
    folders: dict[Path, Path] = {}
    kinds_of_file = set()
    for person in people:
        if person.step is not None and person.step < len(person.trails[0].folders):
            folders |= {trail.file: trail.folders[person.step] for trail in person.trails}
            kinds_of_file |= {trail.name for trail in person.trails}

    # The only subject of a site is at no fork. Its folder names it if its file's name says nothing new.
    others = [person for person in people if person.trails[0].file not in folders]
    n_people_in = Counter(home_folder(person.trails[0].file) for person in others)
    n_people_named = Counter(person.trails[0].name for person in others)
    for person in others:
        name = person.trails[0].name
        home = home_folder(person.trails[0].file)
        is_kind = name in kinds_of_file or n_people_named[name] == len(others) > 1
        is_id = has_long_number(home.name) and (home.name in name or not has_long_number(name))
        is_repeated = name.startswith(f"{home.name}_") and len(n_people_in) > 1
        # As in anna/run1/bold.csv and anna/run2/bold.csv.
        is_kind |= len({trail.file.parent for trail in person.trails}) > 1 and not is_numbered(name)
        if not words_of(name) or (n_people_in[home] == 1 and (is_kind or is_id or is_repeated)):
            folders |= {trail.file: home_folder(trail.file) for trail in person.trails}
    return folders


def _ids_in_names(people: list[_Person]) -> list[str]:
    """Give each person the part of the file names that is theirs."""
    n_people_with = Counter(
        word for person in people for word in {w for trail in person.trails for w in words_of(trail.name)}
    )
    everyones = {word for word, count in n_people_with.items() if count == len(people) > 1}
    ids = [_id_in_name(person, everyones) for person in people]
    # A leading number is the whole id, as in 101_anna, unless it is shared or a longer one follows.
    numbers = [re.match(r"\d{5,}(?=_)|\d{3,}(?=_(?!.*\d{3}))", name) for name in ids]
    n_people_numbered = Counter(found[0] for found in numbers if found)
    return [
        found[0] if found and n_people_numbered[found[0]] == 1 else name
        for name, found in zip(ids, numbers, strict=True)
    ]


def _id_in_name(person: _Person, everyones: set[str]) -> str:
    first = person.trails[0]
    words = list(WORD.finditer(first.name))
    n_needed = len(words) if person.step is None else person.step - len(first.folders) + 1
    end = n_needed
    # The words that all the person's files go on with are part of the id, as in anna_smith.
    while end < len(words) and _all_have(person.trails, len(first.folders) + end, words[end][0]):
        end += 1
    least = 1 if person.step is None and everyones else n_needed
    while end > least and (words[end - 1][0].casefold() in everyones or is_date(words[end - 1][0])):
        end -= 1
    start = 0
    while start < end - 1 and is_data_word(words[start][0]):
        start += 1
    return first.name[words[start].start() : words[end - 1].end()]


def _all_have(trails: list[_Trail], depth: int, step: str) -> bool:
    return all(trail.steps[depth : depth + 1] == (step,) for trail in trails)
