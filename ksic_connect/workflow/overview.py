"""Show how the input was read, before any work is done."""

from collections import Counter, defaultdict

from ksic_connect.data.scans import LeftOut
from ksic_connect.errors import InputError
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.index import StudyIndex
from ksic_connect.io.find.path_words import below, common_folder
from ksic_connect.io.notes import counted, some
from ksic_connect.io.read.left_out_lines import left_out_lines
from ksic_connect.workflow.request import Execution

# Judgement: about two lines of sites.
_SHOWN_SITES = 12


def overview(index: StudyIndex) -> str:
    """Give the numbers of scans, subjects and sites, and an example of whose a file is taken to be."""
    scans: list[Entry | LeftOut] = [*index.entries, *index.deselected]
    files_of = defaultdict(list)
    for scan in scans:
        if scan.file:
            files_of[scan.site, scan.subject].append(scan.file)
    n_subjects_at = Counter(site for site, _ in files_of)
    sites = some((f"{site} ({n_subjects_at[site]})" for site in sorted(n_subjects_at)), _SHOWN_SITES)
    lines = [
        f"Found {counted(len(scans), 'scan')} of {counted(len(files_of), 'subject')} at "
        f"{counted(len(n_subjects_at), 'site')}: {sites}."
    ]
    if all(entry.in_manifest for entry in index.entries):
        return lines[0]

    (site, subject), files = max(files_of.items(), key=lambda item: len(item[1]))
    root = common_folder(file for files in files_of.values() for file in files)
    others = f", with {counted(len(files) - 1, 'more run')}" if len(files) > 1 else ""
    lines.append(f"  For example, {below(root, files[0])} is subject {subject} at {site}{others}.")
    lines.append("  If that is wrong, correct the table that `check --write-manifest FILE` writes.")
    return "\n".join(lines)


def report_reading(notes: list[str], left_out: list[LeftOut], execution: Execution) -> None:
    """Say what the reader decided and could not read, and stop at the latter if asked to."""
    unreadable = [scan for scan in left_out if scan.unreadable]
    for note in notes:
        execution.say(f"Note: {note}")
    for line in left_out_lines(unreadable):
        execution.say(f"Warning: left out {line}")
    if execution.strict and unreadable:
        raise InputError(
            f"{len(unreadable)} unreadable, listed above. Mend or remove them, or drop --strict."
        )
