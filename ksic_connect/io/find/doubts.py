"""Notes on a reading of sites and subjects that is probably wrong."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import combinations

from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.path_names import is_standard_scan
from ksic_connect.io.find.path_words import names_a_group
from ksic_connect.io.find.runs_or_variants import mixed_marks
from ksic_connect.io.find.stated_subjects import subject_key
from ksic_connect.io.notes import Notes, some

_REMEDY = "If not, correct the table that `check --write-manifest FILE` writes, and give it as the input."
_NUMBER_AND_MORE = re.compile(r"(?P<start>.*(?<!\d)(?!(19|20)\d\d\D)\d{4,}.*)[-_][^-_]+")
# Judgement: two sites of one subject each are a trial of the program, and more are a misreading.
_MANY_SITES = 3
# Judgement: with more scans, a site of one subject that no name states is more likely one of many.
_MANY_SCANS = 3
# Judgement: a letter added to, left out of or changed in a name of eight gives at least this likeness.
_ONE_SLIP = 0.87
# A bound on time: with more sites than this, only those that differ in punctuation or accents are named.
_MOST_SITES_COMPARED = 200


def note_doubts(entries: Sequence[Entry], notes: Notes) -> None:
    """Add a note for each sign that the paths or the tables were misread."""
    _note_similar_sites(sorted({entry.site for entry in entries}), notes)
    for marks in mixed_marks([entry for entry in entries if entry.in_manifest]).values():
        notes.add(f"The manifest pools files that are named for different processing: {some(marks)}.")
    inferred = [entry for entry in entries if not entry.in_manifest]
    n_scans: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for entry in inferred:
        n_scans[entry.site][entry.subject] += 1
    if len(n_scans) >= _MANY_SITES and all(len(subjects) == 1 for subjects in n_scans.values()):
        notes.add(f"Each of the sites {some(n_scans)} has one subject. Are they really sites? {_REMEDY}")
    for site, subjects in n_scans.items():
        (subject, count), *others = subjects.items()
        if not others and count > _MANY_SCANS and not subject.casefold().startswith("sub"):
            notes.add(f"All {count} scans of {site} are read as one subject, {subject}. Are they? {_REMEDY}")
    # ABIDE's names and prefixes leave no doubt of who is where.
    _note_same_subjects([e for e in inferred if not (e.prefix and is_standard_scan(e.file))], notes)
    _note_guesses([entry for entry in inferred if entry.is_guess], notes)
    _note_shared_numbers(inferred, notes)
    _note_crossed_ids([entry for entry in inferred if not entry.is_guess], notes)


def _note_same_subjects(entries: Sequence[Entry], notes: Notes) -> None:
    sites_of = defaultdict(set)
    for entry in entries:
        sites_of[subject_key(entry.subject)].add(entry.site)
    n_subjects = Counter(site for sites in sites_of.values() for site in sites)
    n_shared = Counter(site for sites in sites_of.values() if len(sites) > 1 for site in sites)
    if any(count > max(1, n_subjects[site] / 2) for site, count in n_shared.items()):
        notes.add(
            f"The sites {some(sorted(n_shared))} share subject ids. Are they different people, and not "
            f"sessions or pipelines? {_REMEDY}"
        )


def _note_guesses(entries: Sequence[Entry], notes: Notes) -> None:
    if len({(entry.site, entry.subject) for entry in entries}) < len(entries):
        reading = "one subject's runs. Are they, and not people?"
    elif len({entry.site for entry in entries}) == 1:
        reading = "people. Are they, and not runs?"
    else:
        return  # For several sites, the note on shared ids says as much.
    files = [entry.file for entry in entries]
    notes.add(f"files that differ in a counter are read as {reading} {_REMEDY}", *files)


def _note_shared_numbers(entries: Sequence[Entry], notes: Notes) -> None:
    """Doubt ids that differ only in their last word, after a number that could be the whole id."""
    subjects_with = defaultdict(set)
    for entry in entries:
        if found := _NUMBER_AND_MORE.fullmatch(entry.subject):
            subjects_with[entry.site, found["start"]].add(entry.subject)
    shared = [sorted(subjects) for subjects in subjects_with.values() if len(subjects) > 1]
    if len(shared) > 1:
        notes.add(f"The subjects {some(shared[0])} have one number. Are they different people? {_REMEDY}")


def _note_crossed_ids(entries: Sequence[Entry], notes: Notes) -> None:
    """Doubt ids such as ``gsr_p01`` and ``raw_p01``. Those such as ``HC01`` and ``patient01`` are groups."""
    subjects = {(entry.site, entry.subject) for entry in entries}
    with_number = defaultdict(list)
    for site, subject in sorted(subjects):
        found = re.match(r"(?P<word>[a-z]+)\D*(?P<number>\d+)\D*$", subject)
        if found and not names_a_group(found["word"]):
            with_number[site, found["number"]].append(subject)
    shared = [namesakes for namesakes in with_number.values() if len(namesakes) > 1]
    if len(shared) > 1 and 2 * sum(map(len, shared)) > len(subjects):
        notes.add(
            f"Subjects such as {some(shared[0])} have one number. Are they different people, and not "
            f"pipelines? {_REMEDY}"
        )


def _note_similar_sites(sites: list[str], notes: Notes) -> None:
    spelled = defaultdict(list)
    for site in sites:
        spelled[_letters_and_digits(site)].append(site)
    similar = [names for names in spelled.values() if len(names) > 1]
    if len(spelled) <= _MOST_SITES_COMPARED:
        pairs = combinations(spelled, 2)
        similar += [spelled[one] + spelled[other] for one, other in pairs if _differ_by_a_slip(one, other)]
    for names in similar:
        notes.add(
            f"The sites {' and '.join(map(repr, names))} have nearly the same name, and are analysed apart. "
            "If they are one site, correct the spelling."
        )


def _letters_and_digits(name: str) -> str:
    plain = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))
    return re.sub(r"(?<!\d)0+(?=\d)", "", plain)


def _differ_by_a_slip(one: str, other: str) -> bool:
    """Tell a typing error from a series of names, which differ in a number or in their last letter."""
    is_series = re.findall(r"\d+", one) != re.findall(r"\d+", other) or one[:-1] == other[:-1]
    return not is_series and SequenceMatcher(None, one, other).ratio() >= _ONE_SLIP
