"""The section Scans of both reports, and the scans in a summary."""

from collections.abc import Sequence
from pathlib import PurePath

import pandas as pd

from ksic_connect.data.results import SiteResult, StudyResult
from ksic_connect.report.document import Block, Cell, Table
from ksic_connect.report.site_facts import n_subjects, unit_of, used_scans
from ksic_connect.report.words import count, numbers, span


def site_scans(site: SiteResult) -> list[Block]:
    """The scans that were left out, and those that were used."""
    return [_left_out_table(site.scans, with_site=False), _used_table(site)]


def study_scans(study: StudyResult) -> list[Block]:
    """The scans that were left out at any site."""
    table = _left_out_table(study.scans, with_site=True)
    return [table] if table.shown() else []


def scan_summary(scans: pd.DataFrame) -> str:
    """How many scans were used and left out."""
    used = scans[scans["used"].astype(bool)]
    if used.empty:
        return f"None of {count(len(scans), 'scan')} could be used."
    text = (
        f"{count(len(used), 'scan')} of {count(n_subjects(used), 'subject')} used, "
        f"with {span(used['n_volumes'])} volumes"
    )
    if n_left_out := len(scans) - len(used):
        return f"{text}; {n_left_out:,} left out (the section Scans says why)."
    return f"{text}; none left out."


def _left_out_table(scans: pd.DataFrame, with_site: bool) -> Table:
    rows = scans[~scans["used"].astype(bool)]
    columns: dict[str, Sequence[str | Cell]] = {
        "Site": rows["site"].fillna("").astype(str).tolist() if with_site else [],
        **_identity(rows),
        "Reason": rows["reason"].fillna("").tolist(),
    }
    return Table("Scans left out", "scans.tsv has the full paths.", columns)


def _used_table(site: SiteResult) -> Table:
    rows = used_scans(site)
    columns: dict[str, Sequence[str | Cell]] = {
        **_identity(rows),
        "Volumes": numbers(rows["n_volumes"]),
        "Censored": numbers(rows["n_censored"]) if rows["n_censored"].any() else [],
        f"Missing {unit_of(site)}s": numbers(rows["n_missing_regions"]),
        "Motion (mm)": numbers(rows["motion"], ".2f"),
        "Weight": numbers(rows["weight"], ".2f"),
        "Held-out log-score": numbers(rows["log_score"], ".3f"),
    }
    return Table("Scans used", "A weight below 1 marks a scan unlike the others.", columns, folded=True)


def _identity(rows: pd.DataFrame) -> dict[str, Sequence[str | Cell]]:
    return {
        "Subject": rows["subject"].fillna("").astype(str).tolist(),
        "File": [PurePath(file).name for file in rows["file"].fillna("")],
    }
