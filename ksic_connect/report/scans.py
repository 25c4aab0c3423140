"""What both reports say about scans."""

from collections.abc import Sequence
from pathlib import PurePath

import pandas as pd

from ksic_connect.report.document import Cell, Table
from ksic_connect.report.words import count, numbers, span


def scan_summary(scans: pd.DataFrame) -> str:
    """How many scans were used and left out."""
    used = scans[scans["used"].astype(bool)]
    if used.empty:
        return f"None of {count(len(scans), 'scan')} could be used."
    text = (
        f"{count(len(used), 'scan')} of {count(len(used.drop_duplicates(['site', 'subject'])), 'subject')} "
        f"used, with {span(used['n_volumes'])} volumes; "
    )
    n_left = len(scans) - len(used)
    return text + (f"{n_left:,} left out (the section Scans says why)." if n_left else "none left out.")


def left_out_table(scans: pd.DataFrame, with_site: bool) -> Table:
    """Every scan that was not used, with its reason."""
    rows = scans[~scans["used"].astype(bool)]
    columns: dict[str, Sequence[str | Cell]] = {
        "Site": [str(site) * with_site for site in rows["site"].fillna("")],
        **_identity(rows),
        "Reason": rows["reason"].fillna("").tolist(),
    }
    return Table("Scans left out", "scans.tsv has the full paths.", columns)


def used_table(rows: pd.DataFrame, unit: str) -> Table:
    """Every scan that was used."""
    columns: dict[str, Sequence[str | Cell]] = {
        **_identity(rows),
        "Volumes": numbers(rows["n_volumes"]),
        "Censored": numbers(rows["n_censored"]) if rows["n_censored"].any() else [],
        f"Missing {unit}s": numbers(rows["n_missing_regions"]),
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
