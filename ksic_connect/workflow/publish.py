"""Join the sites of an output folder, and draw the reports from what is stored."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from ksic_connect import __version__
from ksic_connect.connectivity.consensus import compare_sites
from ksic_connect.core.threads import own_threads
from ksic_connect.data.results import SCAN_COLUMNS, SCORE_COLUMNS, SiteResult, StudyResult
from ksic_connect.data.scans import LeftOut
from ksic_connect.errors import InputError
from ksic_connect.io.store.model_file import load_result
from ksic_connect.io.store.output_folder import MODEL, SITE_REPORTS, STATUS, Output, read_json
from ksic_connect.io.store.tsv import write_table
from ksic_connect.workflow.executors import run_locally
from ksic_connect.workflow.store import unused_scans

_PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "nilearn", "nibabel", "pandas")


def join_sites(output: Output) -> StudyResult:
    """Write the tables of all sites that share the last run's options, and complete ``run.json``."""
    record = output.record()
    sites: list[SiteResult] = []
    without_result, unused, outdated = {}, [], []
    for folder in output.site_folders():
        status = read_json(folder / STATUS) if (folder / STATUS).exists() else None
        result = None if status else load_result(folder / MODEL)
        origin: dict[str, Any] = status or (result.provenance if result else {})
        name, source = result.name if result else origin["site"], "; ".join(origin.get("inputs", []))
        still_there = name in record.get("sites_by_input", {}).get(source, [name])
        if origin.get("options") != record.get("options") or not still_there:
            outdated.append(folder.name)
        elif status:
            without_result[status["site"]] = status["reason"]
            unused += [
                LeftOut(site, subject, Path(file), why, False) for site, subject, file, why in status["scans"]
            ]
        elif result:
            sites.append(result)
    if not sites and not without_result:
        raise InputError(f"{output.folder} holds no finished site. Repeat `ksic-connect run` to resume.")

    warnings = list(record.get("notes", []))
    if outdated:
        warnings.append(
            f"These sites have other options or are no longer in their input: {', '.join(outdated)}. "
            "They are left out."
        )
    inputs = sorted({path for site in sites for path in site.provenance["inputs"]})
    if len({tuple(site.provenance["inputs"]) for site in sites}) > 1:
        warnings.append(
            f"The sites come from runs on different inputs: {', '.join(inputs)}. "
            "Check that these were prepared alike."
        )
    scores = _stacked([site.scores for site in sites], SCORE_COLUMNS)
    scans = _stacked([*(site.scans for site in sites), unused_scans(unused)], SCAN_COLUMNS)
    write_table(output.folder / "scores.tsv", scores)
    write_table(output.folder / "scans.tsv", scans)
    record |= {
        "inputs": inputs,
        "sites": [site.name for site in sites],
        "versions": {"ksic-connect": __version__, **{name: version(name) for name in _PACKAGES}},
        "checksums": {
            file: digest for site in sites for file, digest in site.provenance["checksums"].items()
        },
    }
    output.write_record(record)
    with own_threads():
        similarity, consensus = compare_sites(sites)
    return StudyResult(sites, without_result, scores, scans, similarity, consensus, warnings)


def draw_reports(
    output: Output, study: StudyResult, jobs: int | None, redraw: bool, progress: bool
) -> dict[str, str]:
    """Draw the study's report and those of its sites that lack one, or all. Return the failures by name."""

    def is_drawn(site: SiteResult) -> bool:
        return all((output.site_folder(site.name) / name).exists() for name in SITE_REPORTS)

    due = [site for site in study.sites if redraw or not is_drawn(site)]
    batches = [(study, [output.folder]), *((site, [output.site_folder(site.name)]) for site in due)]
    names = ["all sites", *(site.name for site in due)]
    outcomes = tqdm(
        run_locally(_draw, batches, jobs), "Reports", len(batches), disable=None if progress else True
    )
    return {names[at]: f"its report failed: {reason}" for at, _, reason in outcomes if reason}


def _draw(result: SiteResult | StudyResult, folder: Path) -> str | None:
    from ksic_connect.report import write_site_report, write_study_report

    try:
        if isinstance(result, StudyResult):
            write_study_report(result, folder)
        else:
            write_site_report(result, folder)
    except OSError:
        raise
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


def _stacked(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=columns)
