"""How many local processes a run takes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from joblib import cpu_count

from ksic_connect.io.find.index import StudyIndex
from ksic_connect.io.limits import memory_limit
from ksic_connect.io.store.output_folder import MODEL, Output
from ksic_connect.workflow.request import Execution, Request

if TYPE_CHECKING:
    from ksic_connect.workflow.survey import SiteOutline

# Generous guesses: what a process needs before it holds any data, and the share of memory to plan for.
_BYTES_PER_PROCESS = 2**29
_USABLE_MEMORY = 0.8
# Derived: for each process the parent holds a site, its pickle, and the scans that the next is prepared from.
_SITES_HELD_PER_PROCESS = 3
# A judgement: a site of more bytes is fitted by the threads of one process, which share its scans.
_LARGEST_TO_COPY = 2**28
# A judgement: new processes would take longer to start than so few reports take, and twice the memory.
_MOST_REPORTS_WITHOUT_PROCESSES = 2


def likely_processes(index: StudyIndex, request: Request, execution: Execution, output: Output) -> int:
    """A guess at `needed_processes` before any scan is read. It is 1 where a guess would often be wrong."""
    if execution.scheduler or request.reading.voxels:
        return 1
    stored = [name for name in index.site_names if (output.site_folder(name) / MODEL).exists()]
    n_kept = len(stored) if stored and output.record().get("options") == request.options else 0
    n_tasks = (len(index.site_names) - n_kept) * (1 + request.analysis.trials)
    return max(min(execution.jobs or _that_fit(0), n_tasks), 1)


def needed_processes(due: Sequence[tuple["SiteOutline", int]], n_reports: int, execution: Execution) -> int:
    """For these sites, each with its number of tasks, and for so many reports."""
    if execution.scheduler or not due:
        return processes_to_draw(n_reports, execution.jobs)
    n_tasks = sum(n for _, n in due)
    # The study's report comes last, and needs no process of its own.
    n_useful = max(n_tasks, processes_to_draw(n_reports - 1, execution.jobs))
    if execution.jobs:
        return min(execution.jobs, n_useful)
    if any(site.n_bytes > _LARGEST_TO_COPY for site, _ in due):
        return 1
    n_bytes = max(site.task_memory + _SITES_HELD_PER_PROCESS * site.n_bytes for site, _ in due)
    return min(_that_fit(n_bytes), n_useful)


def processes_to_draw(n_reports: int, jobs: int | None) -> int:
    """For reports alone."""
    if n_reports <= _MOST_REPORTS_WITHOUT_PROCESSES:
        return 1
    return min(jobs or _that_fit(0), n_reports)


def _that_fit(n_bytes_each: float) -> int:
    limit = memory_limit()
    if limit is None:
        return cpu_count()
    return max(min(cpu_count(), int(limit * _USABLE_MEMORY // (_BYTES_PER_PROCESS + n_bytes_each))), 1)
