"""Load each site when its turn comes, run its tasks, and store it as soon as the last one is in."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ksic_connect.connectivity.compare.lookup import protocol_of
from ksic_connect.data.scans import LeftOut
from ksic_connect.io.store.output_folder import Output
from ksic_connect.workflow.executors import Batch, Failure, run_on_cluster
from ksic_connect.workflow.plan import SitePlan
from ksic_connect.workflow.processes import Processes
from ksic_connect.workflow.request import Execution, Request
from ksic_connect.workflow.site_files import store_site, store_status
from ksic_connect.workflow.survey import Survey
from ksic_connect.workflow.tasks import MODEL_TASK, SiteJob, run_task


def fit_sites(
    plans: Sequence[SitePlan],
    survey: Survey,
    request: Request,
    execution: Execution,
    output: Output,
    processes: Processes,
) -> Iterator[tuple[str, Failure | None]]:
    """Carry out the plans. Yields each site's name once it is stored, and why it failed if it did."""
    survey.keep_only(plan.site.name for plan in plans)
    batches = (Batch(plan.site.name, _load_job(plan, survey, request), plan.tasks) for plan in plans)
    if execution.scheduler:
        outcomes = run_on_cluster(run_task, batches, execution.scheduler)
    else:
        outcomes = processes.map(run_task, batches)

    plan_of = {plan.site.name: plan for plan in plans}
    finished: dict[str, dict[int, Any]] = defaultdict(dict)
    n_tasks = sum(len(plan.tasks) for plan in plans)
    # None leaves the bar to terminals.
    hidden = None if execution.progress and plans else True
    for name, task, value in tqdm(outcomes, "Fitting", n_tasks, disable=hidden):
        finished[name][task] = value
        if len(finished[name]) == len(plan_of[name].tasks):
            yield name, _store(plan_of[name], finished.pop(name), request, output)


def _load_job(plan: SitePlan, survey: Survey, request: Request) -> SiteJob | Failure:
    try:
        site = protocol_of(request.analysis).prepare(survey.take(plan.site))
    except Exception as error:
        return Failure.of(error)
    return SiteJob(site, request.analysis, plan.priors, plan.origin)


def _store(plan: SitePlan, values: dict[int, Any], request: Request, output: Output) -> Failure | None:
    """Store the site's files or, if a task failed, the reason why it has none."""
    site = plan.site
    failure = next((value for value in values.values() if isinstance(value, Failure)), None)
    if failure is None:
        model_output = values.pop(MODEL_TASK)
        store_site(output, site, model_output, [score for trial in values.values() for score in trial])
        return None
    lost = [
        LeftOut(site.name, subject, Path(file), f"the site failed: {failure.reason}", unreadable=False)
        for subject, file in zip(site.subjects, site.scans["file"], strict=True)
    ]
    store_status(output, site.name, f"failed: {failure.reason}", [*lost, *site.left_out], request)
    return failure
