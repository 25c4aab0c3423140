"""The contrast command: read the scans, test the effect, write tables and reports."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from ksic_connect.core._fast.compiler import when_compiling
from ksic_connect.data.contrasts import ContrastResult
from ksic_connect.data.question import Question
from ksic_connect.data.read_options import ReadOptions
from ksic_connect.data.results import left_out_table
from ksic_connect.data.scans import LeftOut, Site
from ksic_connect.errors import InputError
from ksic_connect.group.contrast.analysis import analyse
from ksic_connect.group.contrast.scan_edges import ScanEdges, edges_of_sites
from ksic_connect.io.find.index import index_study
from ksic_connect.io.find.versions import TASKS_ARE_POOLED
from ksic_connect.io.notes import counted
from ksic_connect.io.read.study_reader import StudyReader
from ksic_connect.io.store.contrast_files import save_contrast
from ksic_connect.io.store.output_folder import CONTRAST, CONTRASTS, Output
from ksic_connect.report import write_contrast_report
from ksic_connect.workflow.overview import overview, report_reading
from ksic_connect.workflow.publish import redraw_study_report
from ksic_connect.workflow.request import Execution


def run_contrast(
    inputs: Sequence[Path], reading: ReadOptions, question: Question, folder: Path, execution: Execution
) -> tuple[ContrastResult, Path]:
    """Do a contrast, and link it from any study report in ``folder``. Also return its own folder."""
    output = Output(folder)
    output.check(also=CONTRASTS)
    if reading.voxels:
        raise InputError("A contrast tests pairs of regions, and voxels have too many. Use --atlas instead.")
    with threadpool_limits(execution.jobs), when_compiling(execution.on_compile):
        scans, left_out, notes = _read(inputs, reading, question, execution)
        result = analyse(scans, question, execution.progress)
    for warning in result.warnings:
        execution.say(f"Warning: {warning}")
    for note in result.notes:
        execution.say(f"Note: {note}")
    result = _with_reading(replace(result, reading=reading), left_out, notes)

    output.claim()
    own_folder = output.contrast_folder(question.effect)
    if (own_folder / CONTRAST).exists():
        execution.say(f"Replacing the earlier contrast in {own_folder}.")
    save_contrast(own_folder, result)
    write_contrast_report(result, own_folder)
    redraw_study_report(output)
    return result, own_folder


def _read(
    inputs: Sequence[Path], reading: ReadOptions, question: Question, execution: Execution
) -> tuple[ScanEdges, list[LeftOut], list[str]]:
    index = index_study(inputs, reading)
    execution.say(overview(index))
    reader = StudyReader(index, reading)
    left_out: list[LeftOut] = []

    def notes() -> list[str]:
        keeps_tasks_apart = question.effect.casefold() == "task"
        return [note for note in reader.notes() if not (keeps_tasks_apart and TASKS_ARE_POOLED in note)]

    def sites() -> Iterator[Site]:
        for name in index.site_names:
            read = reader.read_site(name, execution.progress)
            left_out.extend(read.left_out)
            if read.site:
                yield read.site
        report_reading(notes(), left_out, execution)

    return edges_of_sites(sites()), left_out, notes()


def _with_reading(result: ContrastResult, left_out: list[LeftOut], notes: list[str]) -> ContrastResult:
    """Add the scans that never reached the test, and what the reader decided."""
    warnings = list(result.warnings)
    if n_unreadable := sum(scan.unreadable for scan in left_out):
        warnings.append(f'{counted(n_unreadable, "scan")} could not be used: see "Who was compared".')
    tables = [result.left_out, left_out_table(left_out)[result.left_out.columns]]
    joined = pd.concat([table.astype(object) for table in tables], ignore_index=True)
    return replace(result, left_out=joined, warnings=warnings, notes=[*result.notes, *notes])
