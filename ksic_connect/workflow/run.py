"""The main job: read scans, fit every site, compare methods, write results and reports."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from joblib import cpu_count
from tqdm import tqdm

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.data.results import StudyResult
from ksic_connect.data.scans import LeftOut, Study
from ksic_connect.errors import InputError
from ksic_connect.io.limits import memory_limit
from ksic_connect.io.read.load_sites import read_study
from ksic_connect.io.store.output_folder import Output
from ksic_connect.options import Analysis
from ksic_connect.workflow.executors import run_locally, run_on_cluster
from ksic_connect.workflow.plan import make_jobs, task_memory, with_priors, within_protocol
from ksic_connect.workflow.publish import draw_reports, join_sites
from ksic_connect.workflow.store import is_current, store_site, store_status
from ksic_connect.workflow.tasks import MODEL_TASK, Failure, SiteJob, run_task


@dataclass(frozen=True)
class Execution:
    """The options of a run that leave its results as they are.

    Attributes
    ----------
    jobs : int or None
        Local processes; by default one per core, as far as memory allows.
    scheduler : str or None
        The address of a Dask scheduler.
    strict : bool
        Stop if any scan is unreadable.
    report : bool
    progress : bool
    say : callable
        Takes each warning and notice.
    """

    jobs: int | None = None
    scheduler: str | None = None
    strict: bool = False
    report: bool = True
    progress: bool = False
    say: Callable[[str], None] = print


def run(
    inputs: Sequence[Path],
    folder: Path,
    reading: ReadOptions,
    analysis: Analysis,
    execution: Execution,
    *,
    pool_sites: bool = False,
    saved_priors: Sequence[Path] = (),
    simulated: bool = False,
) -> tuple[StudyResult, dict[str, str]]:
    """Do the main job, keeping the sites that ``folder`` already holds for the same input and options.

    Returns
    -------
    study : StudyResult
    failures : dict of str to str
        The reason for each site that failed.
    """
    output = Output(folder)
    output.check()
    study = within_protocol(_read(inputs, reading, execution), analysis)
    _require_usable(study)
    jobs = make_jobs(study, inputs, analysis, reading, simulated)
    if analysis.pool:
        lenders = jobs if pool_sites else []
        if pool_sites and reading.sites:
            everything = read_study(inputs, replace(reading, sites=()), execution.progress)
            lenders = make_jobs(everything, inputs, analysis, reading, simulated)
        jobs = with_priors(jobs, lenders, saved_priors, execution.say)

    _record_run(output, study, jobs[0], whole_input=not reading.sites)
    for name in {scan.site for scan in study.left_out} - set(study.sites):
        scans = [scan for scan in study.left_out if scan.site == name]
        reason = "; ".join(dict.fromkeys("unreadable" if scan.unreadable else scan.reason for scan in scans))
        store_status(output, name, reason, scans, jobs[0])
    due = [job for job in jobs if not is_current(output, job)]
    if len(due) < len(jobs):
        execution.say(
            f"Keeping {len(jobs) - len(due)} of {len(jobs)} sites, whose input and options are unchanged."
        )
    failures = _run_jobs(output, due, execution)
    joined = join_sites(output)
    for warning in joined.warnings:
        if warning not in study.notes:
            execution.say(f"Note: {warning}")
    if execution.report:
        failures |= draw_reports(output, joined, execution.jobs, redraw=False, progress=execution.progress)
    elif due:
        output.remove_study_reports()
    return joined, failures


def _read(inputs: Sequence[Path], reading: ReadOptions, execution: Execution) -> Study:
    study = read_study(inputs, reading, execution.progress)
    unreadable = [scan for scan in study.left_out if scan.unreadable]
    for note in study.notes:
        execution.say(f"Note: {note}")
    for scan in unreadable:
        execution.say(f"Warning: left out {scan.file}: {scan.reason}")
    if execution.strict and unreadable:
        raise InputError(
            f"{len(unreadable)} unreadable, listed above. Mend or remove them, or drop --strict."
        )
    return study


def _require_usable(study: Study) -> None:
    if not study.sites:
        reasons = dict.fromkeys(scan.reason for scan in study.left_out if not scan.unreadable)
        raise InputError(f"No scan is usable: {'; '.join(reasons) or 'see the warnings above'}.")


def _record_run(output: Output, study: Study, like: SiteJob, whole_input: bool) -> None:
    """Note the options and, where all sites were read, which ones the input has."""
    earlier = output.claim()
    if earlier.get("options") != like.options:
        earlier = {}
    input_name, found = "; ".join(like.inputs), earlier.get("sites_by_input", {})
    names = {*study.sites, *(scan.site for scan in study.left_out)}
    if whole_input or input_name in found:
        found[input_name] = sorted(names if whole_input else names | set(found[input_name]))
    notes = study.notes if whole_input and len(found) == 1 else [*earlier.get("notes", []), *study.notes]
    record = {"options": like.options, "seed": like.analysis.seed, "notes": list(dict.fromkeys(notes))}
    output.write_record({**record, "sites_by_input": found})


def _run_jobs(output: Output, jobs: Sequence[SiteJob], execution: Execution) -> dict[str, str]:
    """Run all tasks, and store each site as soon as its last one is in."""
    batches = [(job, job.tasks) for job in jobs]
    if execution.scheduler:
        outcomes = run_on_cluster(run_task, batches, execution.scheduler)
    else:
        outcomes = run_locally(run_task, batches, execution.jobs or _processes_that_fit(jobs))
    finished: dict[int, dict[int, Any]] = defaultdict(dict)
    failures, n_tasks = {}, sum(len(job.tasks) for job in jobs)
    for at, task, outcome in tqdm(
        outcomes, "Fitting", n_tasks, disable=None if execution.progress and jobs else True
    ):
        job, name = jobs[at], jobs[at].site.name
        finished[at][task] = outcome
        if len(finished[at]) < len(job.tasks):
            continue
        parts = finished.pop(at)
        if reason := next((part.reason for part in parts.values() if isinstance(part, Failure)), None):
            failures[name] = reason
            lost = [
                LeftOut(name, scan.subject, scan.file, f"the site failed: {reason}", False)
                for scan in job.site.scans
            ]
            store_status(output, name, f"failed: {reason}", [*lost, *job.left_out], job)
        else:
            store_site(output, job, parts.pop(MODEL_TASK), [row for rows in parts.values() for row in rows])
    return failures


def _processes_that_fit(jobs: Sequence[SiteJob]) -> int:
    needed = max((task_memory(job.site) for job in jobs), default=0) + 2**29
    return max(min(cpu_count(), int((memory_limit() or 2**62) * 0.8 // needed)), 1)
