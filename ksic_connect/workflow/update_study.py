"""Bring an output folder up to date with the input: check all sites, fit those that are due, and publish."""

from dataclasses import replace

from ksic_connect.data.results import StudyResult
from ksic_connect.io.find.index import StudyIndex
from ksic_connect.io.store.output_folder import Output
from ksic_connect.io.store.receipt_file import Receipt, is_reserved_by, reserve_receipt, save_receipt
from ksic_connect.io.watch import watch_reading
from ksic_connect.workflow.draw import Reports, has_report
from ksic_connect.workflow.fit_sites import fit_sites
from ksic_connect.workflow.gather_priors import gather_priors
from ksic_connect.workflow.overview import report_reading
from ksic_connect.workflow.plan import SitePlan, plan_site
from ksic_connect.workflow.process_count import needed_processes
from ksic_connect.workflow.processes import Processes
from ksic_connect.workflow.publish import input_key, join_sites
from ksic_connect.workflow.request import Execution, Request
from ksic_connect.workflow.rerun import output_checksums
from ksic_connect.workflow.site_files import is_current, store_status
from ksic_connect.workflow.summary import summary
from ksic_connect.workflow.survey import Survey, require_feasible, survey_study

# Measured: the study's report takes about as long as two sites'. So many wait to be drawn beside it.
_REPORTS_BESIDE_STUDY = 2


def update_study(
    index: StudyIndex, key: str, request: Request, execution: Execution, output: Output, processes: Processes
) -> tuple[str, dict[str, str]]:
    """Do all of `run` that needs the scans' values, and leave a receipt with this key if nothing failed."""
    # What a repetition of this run will say.
    messages = []

    def say(message: str) -> None:
        messages.append(message)
        execution.say(message)

    # Whatever can refuse the request comes before anything is written.
    with watch_reading([entry.file for entry in index.entries], output.folder, request.reading.cache) as read:
        survey, plans = _plan(index, request, replace(execution, say=say))

    _record_run(output, survey, request)
    mark = reserve_receipt(output.receipt)
    due = [plan for plan in plans if not is_current(output, plan, execution.say)]
    if len(due) < len(plans):
        execution.say(_keeping(len(plans) - len(due), len(plans)))
    messages.append(_keeping(len(plans), len(plans)))

    reports = Reports(output, processes)
    undrawn = [plan for plan in plans if plan in due or not has_report(output, plan.site.name)]
    n_reports = 1 + len(undrawn) if execution.report else 0
    processes.resize(needed_processes([(plan.site, len(plan.tasks)) for plan in due], n_reports, execution))
    failures = _fit(due, survey, request, execution, output, processes, reports)

    joined = output.result_stamps()
    study = join_sites(output)
    for warning in study.warnings:
        if warning not in survey.notes:
            say(f"Note: {warning}")
    if execution.report:
        failures |= reports.finish(study, execution.progress)
    elif due:
        output.remove_study_reports()

    closing = summary(study)
    may_vouch = read.is_complete and not failures and _holds_all(study, plans)
    outputs = output_checksums(output) if may_vouch else {}
    # The checksums must not cover the work of a parallel job, which the tables and the summary may lack.
    if may_vouch and output.result_stamps() == joined and is_reserved_by(output.receipt, mark):
        save_receipt(output.receipt, Receipt(key, read, outputs, messages, closing))
    else:
        output.receipt.unlink(missing_ok=True)
    return closing, failures


def _plan(index: StudyIndex, request: Request, execution: Execution) -> tuple[Survey, list[SitePlan]]:
    survey = survey_study(index, request, execution.progress)
    report_reading(survey.notes, survey.left_out, execution)
    require_feasible(survey, request)
    priors = gather_priors(survey, request, execution)
    return survey, [plan_site(site, request, priors[site.name]) for site in survey.sites]


def _fit(
    due: list[SitePlan],
    survey: Survey,
    request: Request,
    execution: Execution,
    output: Output,
    processes: Processes,
    reports: Reports,
) -> dict[str, str]:
    """Fit and store the sites, and start each one's report. Returns the reason for each that failed."""
    failures = {}
    n_last = min(processes.count, _REPORTS_BESIDE_STUDY)
    stored = fit_sites(due, survey, request, execution, output, processes)
    for n_stored, (name, failure) in enumerate(stored, 1):
        if failure:
            failures[name] = failure.reason
        elif execution.report and n_stored <= len(due) - n_last:
            reports.start_site(name)
    return failures


def _keeping(n_kept: int, n_sites: int) -> str:
    return f"Keeping {n_kept} of {n_sites} sites, whose input and options are unchanged."


def _holds_all(study: StudyResult, plans: list[SitePlan]) -> bool:
    stored = {site.provenance.fingerprint for site in study.sites}
    return all(plan.origin.provenance.fingerprint in stored for plan in plans)


def _record_run(output: Output, survey: Survey, request: Request) -> None:
    """Note the options, which sites the input has if all were read, and why some have no usable scan."""
    earlier = output.claim()
    if earlier.get("options") != request.options:
        earlier = {}
    sites_by_input = earlier.get("sites_by_input", {})
    key = input_key(request.resolved_inputs)
    names = {*(site.name for site in survey.sites), *survey.without_scans}
    read_all_sites = not request.reading.sites
    if read_all_sites:
        sites_by_input[key] = sorted(names)
    elif key in sites_by_input:
        sites_by_input[key] = sorted(names | set(sites_by_input[key]))

    notes = survey.notes
    if not read_all_sites or len(sites_by_input) > 1:
        # The earlier notes are about sites that this run has not read.
        notes = [*earlier.get("notes", []), *notes]
    output.write_record(
        {
            "options": request.options,
            "seed": request.analysis.seed,
            "notes": list(dict.fromkeys(notes)),
            "sites_by_input": sites_by_input,
        }
    )
    for name, scans in survey.without_scans.items():
        reasons = dict.fromkeys("unreadable" if scan.unreadable else scan.reason for scan in scans)
        store_status(output, name, "; ".join(reasons), scans, request)
