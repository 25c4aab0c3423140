"""Find the scans that are no new evidence: near copies, parts and joins of other scans."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.scans import LeftOut, Scan
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.match_choices import mix_error
from ksic_connect.io.find.path_words import words_of
from ksic_connect.io.find.runs_or_variants import differences
from ksic_connect.io.notes import Notes
from ksic_connect.io.read.fingerprint import Fingerprint, best_overlap, ends, fingerprint

# Judged on ABIDE, CNI and STAGES, for correlations of fingerprints. Another atlas or global signal regression
# leaves more than the first; a band-pass mostly leaves more than the second, and other scans have less.
_COPY = 0.8
_RELATED = 0.5
# Judgement: two versions of one run differ in length by a few dropped volumes, and a join by much more.
_SAME_LENGTH = 0.8


@dataclass(frozen=True, eq=False)
class Trace:
    """What is kept of a scan to compare it with later ones."""

    entry: Entry
    n_volumes: int
    fingerprint: Fingerprint
    ends: NDArray[np.float32]


class _Pair(NamedTuple):
    """Two scans in the order in which they were read, and how their fingerprints overlap."""

    first: Trace
    second: Trace
    correlation: float
    offset: int

    @property
    def are_same_length(self) -> bool:
        lengths = sorted((self.first.n_volumes, self.second.n_volumes))
        return lengths[0] > _SAME_LENGTH * lengths[1]


def traces_of(scans: Sequence[Scan], entries: Sequence[Entry]) -> list[Trace]:
    """Give the trace of each scan that is long enough to have one."""
    entry_of: dict[Path | None, Entry] = {entry.file: entry for entry in reversed(entries)}
    found = ((entry_of[scan.file], len(scan.series), fingerprint(scan.series)) for scan in scans)
    return [Trace(entry, length, whole, ends(whole)) for entry, length, whole in found if whole is not None]


def find_repeats(traces: list[Trace], earlier: list[Trace], notes: Notes) -> dict[Entry, LeftOut]:
    """Give the scans of a site that repeat others of it, or of the ``earlier`` sites.

    Raises
    ------
    InputError
        If what was taken for two sites or groups is one set of scans, processed in two ways.
    """
    pairs = [
        _Pair(first, second, *best_overlap(first.fingerprint, second.fingerprint))
        for first, second in _candidates(traces, earlier)
    ]
    _refuse_variants(pairs)
    repeats = _repeats([pair for pair in pairs if pair.correlation >= _COPY], traces, notes)
    for first, second, correlation, _ in pairs:
        if correlation >= _RELATED and first.entry not in repeats and second.entry not in repeats:
            notes.add(
                "rise and fall together with another scan. A shared task can do that. If they are one run, "
                "processed in two ways, keep one with --match.",
                first.entry.file,
                second.entry.file,
            )
    return repeats


def _candidates(traces: list[Trace], earlier: list[Trace]) -> Iterator[tuple[Trace, Trace]]:
    """Give the pairs whose ids have one number, or that begin or end alike. All pairs would take too long."""
    if not traces:
        return
    everyone = earlier + traces
    all_ends = np.stack([trace.ends for trace in everyone], axis=1)
    are_alike = (all_ends[:, len(earlier) :] @ all_ends.mT).max(axis=0) > _RELATED
    numbers = np.array([_number_of(trace.entry) for trace in everyone])
    for k, trace in enumerate(traces, len(earlier)):
        is_candidate = are_alike[k - len(earlier), :k] | (numbers[:k] == numbers[k])
        yield from ((everyone[other], trace) for other in np.flatnonzero(is_candidate))


def _number_of(entry: Entry) -> str:
    """Give the longest number in a subject's id, or the id if it has none."""
    numbers = re.findall(r"\d+", entry.subject)
    return max(reversed(numbers), key=len).lstrip("0") if numbers else entry.subject.casefold()


def _refuse_variants(pairs: list[_Pair]) -> None:
    """Refuse a difference in the path that mostly tells versions of one scan apart, and not people."""
    by_difference = defaultdict(list)
    for pair in pairs:
        one, other = pair.first.entry, pair.second.entry
        are_two_people = (one.site, one.subject) != (other.site, other.subject)
        if are_two_people and pair.are_same_length and not (one.in_manifest or other.in_manifest):
            words = {e.file: tuple(words_of(re.sub(r"\d{3,}", " ", e.file.as_posix()))) for e in (one, other)}
            by_difference[tuple(differences(words).values())].append(pair)
    for difference, alike in by_difference.items():
        related = [pair for pair in alike if pair.correlation >= _RELATED]
        if any(difference) and len(related) > max(1, len(alike) / 2):
            firsts = [pair.first.entry.file for pair in related]
            seconds = [pair.second.entry.file for pair in related]
            raise mix_error(
                [firsts, seconds],
                f"the values show that {firsts[0]} and {seconds[0]} are one scan, and so for "
                f"{len(related)} pairs of files",
            )


def _repeats(copies: list[_Pair], traces: list[Trace], notes: Notes) -> dict[Entry, LeftOut]:
    """Keep the first of two copies, the runs of a join, and otherwise the whole rather than a part."""
    repeats: dict[Entry, LeftOut] = {}

    def are_in_use(pair: _Pair) -> bool:
        return pair.first.entry not in repeats and pair.second.entry not in repeats

    def leave_out(trace: Trace, relation: str, original: Trace) -> None:
        reason = f"is a {relation} {original.entry.file}, so it is no new evidence. Remove one of them."
        repeats[trace.entry] = trace.entry.left_out(reason, unreadable=True)

    for pair in copies:
        if pair.are_same_length and are_in_use(pair):
            leave_out(pair.second, "duplicate or near copy of", pair.first)
    for trace in sorted(traces, key=lambda trace: -trace.n_volumes):
        if _is_join(trace, list(filter(are_in_use, copies))):
            reason = "joins other scans of the input, and the single runs are read."
            notes.add(reason, trace.entry.file)
            repeats[trace.entry] = trace.entry.left_out(reason, unreadable=False)
    for pair in filter(are_in_use, copies):
        if pair.second.n_volumes < pair.first.n_volumes:
            leave_out(pair.second, "part of", pair.first)
        elif pair.first in traces:
            leave_out(pair.first, "part of", pair.second)
        else:
            leave_out(pair.second, "longer version of", pair.first)
    return repeats


def _is_join(trace: Trace, copies: Sequence[_Pair]) -> bool:
    """Tell whether two other scans lie side by side in this one."""
    spans = []
    for first, second, _, offset in copies:
        part = first if second is trace else second
        if trace in (first, second) and part.n_volumes < trace.n_volumes:
            spans.append((offset, offset + len(part.fingerprint)))
    return any(earlier[1] <= later[0] for earlier, later in combinations(sorted(spans), 2))
