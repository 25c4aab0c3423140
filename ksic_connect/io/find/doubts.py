"""Notes on a reading of sites and subjects that is probably wrong."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import combinations

from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.run_marks import MOST_RUNS
from ksic_connect.io.find.stated_subjects import subject_key
from ksic_connect.io.notes import Notes, some

_REMEDY = "If not, correct the table that `check --write-manifest FILE` writes, and give it as the input."
# Judgement: two sites of one subject each are a trial of the program, and more are a misreading.
_MANY_SITES = 3
# Judgement: a letter added to, left out of or changed in a name of eight gives at least this likeness.
_ONE_SLIP = 0.87
# A bound on time: with more sites than this, only those that differ in punctuation or accents are named.
_MOST_SITES_COMPARED = 200


def note_doubts(entries: Sequence[Entry], notes: Notes) -> None:
    """Add a note for each sign that the paths or the tables were misread."""
    _note_similar_sites(sorted({entry.site for entry in entries}), notes)
    inferred = [entry for entry in entries if not entry.in_manifest]
    n_scans: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for entry in inferred:
        n_scans[entry.site][entry.subject] += 1
    if len(n_scans) >= _MANY_SITES and all(len(subjects) == 1 for subjects in n_scans.values()):
        notes.add(f"Each of the sites {some(n_scans)} has one subject. Are they really sites? {_REMEDY}")
    for site, subjects in n_scans.items():
        (subject, count), *others = subjects.items()
        if not others and count > MOST_RUNS and not subject.casefold().startswith("sub"):
            notes.add(f"All {count} scans of {site} are read as one subject, {subject}. Are they? {_REMEDY}")
    _note_same_subjects([entry for entry in inferred if not entry.prefix], notes)


def _note_same_subjects(entries: Sequence[Entry], notes: Notes) -> None:
    subjects_at = defaultdict(set)
    for entry in entries:
        subjects_at[entry.site].add(subject_key(entry.subject))
    sites_with = defaultdict(list)
    for site, subjects in subjects_at.items():
        sites_with[frozenset(subjects)].append(site)
    for shared, sites in sites_with.items():
        if len(sites) > 1 and len(shared) > 1:
            notes.add(
                f"The sites {some(sites)} have the same {len(shared)} subject ids. Are they different "
                f"people, and not sessions or pipelines? {_REMEDY}"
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
