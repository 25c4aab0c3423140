"""Say why scans are left out: each cause once, with a count and a few examples."""

import re
from collections import defaultdict
from collections.abc import Iterable

from ksic_connect.data.scans import LeftOut
from ksic_connect.io.notes import SHOWN_FEW, file_names

# What differs from file to file in the words for one cause: paths, quoted cells, lists and numbers.
_DETAILS = re.compile(r"(?:\S:)?[/\\].*?\.\w+(?=[:,.]?(?: |$))|'[^']*'|\([^()]*\)|\S*\d\S*")


def left_out_lines(scans: Iterable[LeftOut]) -> list[str]:
    """Give a line for each cause. A few scans whose details differ get a line each."""
    by_cause = defaultdict(list)
    for scan in scans:
        by_cause[re.sub(r"[#, ]*#[#, ]*(and # more)?", "#", _DETAILS.sub("#", scan.reason))].append(scan)
    lines = []
    for alike in by_cause.values():
        first = alike[0]
        are_same = all(scan.reason == first.reason for scan in alike)
        if len(alike) == 1 or (len(alike) <= SHOWN_FEW and not are_same):
            lines += [f"{scan.file}: {scan.reason}" for scan in alike]
        else:
            files = file_names([scan.file for scan in alike if scan.file])
            lines.append(
                f"{len(alike)} scans ({files}). {'Each' if are_same else 'The first'}: {first.reason}"
            )
    return lines
