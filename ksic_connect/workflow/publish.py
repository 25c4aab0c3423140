"""Join the sites of an output folder, and redraw its reports."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ksic_connect.data.contrasts import ContrastResult
from ksic_connect.data.results import SCAN_COLUMNS, SCORE_COLUMNS, SiteResult, StudyResult, left_out_table
from ksic_connect.errors import InputError
from ksic_connect.io.store.contrast_files import load_contrast
from ksic_connect.io.store.model_file import load_result
from ksic_connect.io.store.output_folder import CONTRASTS, MODEL, STATUS, Output
from ksic_connect.io.store.status_file import Status, load_status
from ksic_connect.io.store.tsv import write_table
from ksic_connect.workflow.draw import Reports, draw_study
from ksic_connect.workflow.join_connectomes import join_connectomes
from ksic_connect.workflow.process_count import processes_to_draw
from ksic_connect.workflow.processes import Processes
from ksic_connect.workflow.request import Execution
from ksic_connect.workflow.rerun import versions
from ksic_connect.workflow.worker import DRAWING_MODULES


def join_sites(output: Output) -> StudyResult:
    """Write the tables and connectomes of the sites with the last run's options; complete ``run.json``.

    The sites are not compared yet. Only the report shows that, so `draw_study` does it.
    """
    has_written = True
    while has_written:
        # A parallel job may finish meanwhile, and its connectomes must not give way to ours, which lack it.
        record = output.record()
        sites, statuses, outdated = _read_sites(output, record)
        has_written, connectome_warnings = join_connectomes(output, sites)
    if not sites and not statuses:
        raise InputError(f"{output.folder} holds no finished site. Repeat `ksic-connect run` to resume.")

    inputs = sorted({path for site in sites for path in site.provenance.inputs})
    warnings = [*record.get("notes", []), *connectome_warnings]
    if outdated:
        warnings.append(
            f"These sites have other options or are no longer in their input: {', '.join(outdated)}. "
            "They are left out."
        )
    if len({tuple(site.provenance.inputs) for site in sites}) > 1:
        warnings.append(
            f"The sites come from runs on different inputs: {', '.join(inputs)}. "
            "Check that these were prepared alike."
        )

    left_out = left_out_table([scan for status in statuses for scan in status.scans])
    scores = _stacked([site.scores for site in sites], SCORE_COLUMNS)
    scans = _stacked([*(site.scans for site in sites), left_out], SCAN_COLUMNS)
    write_table(output.folder / "scores.tsv", scores)
    write_table(output.folder / "scans.tsv", scans)
    record["inputs"] = inputs
    record["sites"] = [site.name for site in sites]
    record["versions"] = versions()
    record["checksums"] = {
        file: digest for site in sites for file, digest in site.provenance.checksums.items()
    }
    output.write_record(record)

    without_result = {status.site: status.reason for status in statuses}
    contrasts, damaged = _stored_contrasts(output)
    warnings += damaged
    return StudyResult(sites, without_result, scores, scans, None, None, warnings, contrasts)


def _stored_contrasts(output: Output) -> tuple[dict[str, ContrastResult], list[str]]:
    """The contrasts by their folder's name, and a warning for each that cannot be opened."""
    contrasts = {}
    warnings = []
    for folder in output.contrast_folders():
        try:
            contrasts[folder.name] = load_contrast(folder)
        except InputError as error:
            warnings.append(str(error))
    return contrasts, warnings


def redraw_contrasts(output: Output) -> list[Path]:
    """Draw the report of each stored contrast anew, and return the pages."""
    from ksic_connect.report import write_contrast_report

    contrasts, damaged = _stored_contrasts(output)
    for name, result in contrasts.items():
        write_contrast_report(result, output.folder / CONTRASTS / name)
    # With sites, the study's report carries these.
    if damaged and not output.site_folders():
        raise InputError(" ".join(damaged))
    return [output.folder / CONTRASTS / name / "report.html" for name in contrasts]


def redraw_study_report(output: Output) -> None:
    """Draw the report on all sites anew, if there is one."""
    if (output.folder / "index.html").exists() and output.site_folders():
        draw_study(join_sites(output), output.folder)


def input_key(inputs: Sequence[str]) -> str:
    """The name of a run's inputs in ``sites_by_input`` of ``run.json``."""
    return "; ".join(inputs)


def redraw_reports(output: Output, study: StudyResult, execution: Execution) -> dict[str, str]:
    """Draw the reports of the study and of all its sites anew. Return the failures by name."""
    with Processes(execution.on_compile) as processes:
        processes.start(processes_to_draw(1 + len(study.sites), execution.jobs), DRAWING_MODULES)
        return Reports(output, processes).finish(study, execution.progress, redraw=True)


def _read_sites(output: Output, record: dict[str, Any]) -> tuple[list[SiteResult], list[Status], list[str]]:
    """The current results, the current statuses, and the names of the folders that are neither."""

    def is_current(name: str, options: dict[str, Any], inputs: list[str]) -> bool:
        in_input = record.get("sites_by_input", {}).get(input_key(inputs), [name])
        return options == record.get("options") and name in in_input

    sites = []
    statuses = []
    outdated = []
    for folder in output.site_folders():
        if (folder / STATUS).exists():
            status = load_status(folder / STATUS)
            if is_current(status.site, status.options, status.inputs):
                statuses.append(status)
                continue
        else:
            result = load_result(folder / MODEL)
            if is_current(result.name, result.provenance.options, result.provenance.inputs):
                sites.append(_for_the_study(result))
                continue
        outdated.append(folder.name)
    return sites, statuses, outdated


def _for_the_study(site: SiteResult) -> SiteResult:
    """Without the large arrays that only the site's own report shows, so that many sites fit in memory."""
    return replace(site, model={}, partial_correlation=None, pearson_seed_maps=None)


def _stacked(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    filled = [table for table in tables if len(table)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=columns)
