"""Draw the reports of an output folder from what is stored, in any of the local processes."""

from collections.abc import Callable
from concurrent.futures import Future, as_completed
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ksic_connect.core.threads import own_threads
from ksic_connect.data.results import StudyResult
from ksic_connect.group.consensus import compare_sites
from ksic_connect.io.store.checksum_lists import changed_files, checksums_in, save_checksums
from ksic_connect.io.store.model_file import load_result
from ksic_connect.io.store.output_folder import MODEL, REPORT_CHECKSUMS, SITE_REPORTS, Output
from ksic_connect.workflow.executors import Failure
from ksic_connect.workflow.processes import Processes

_STUDY = "all sites"


class Reports:
    """The reports that one command draws.

    Parameters
    ----------
    output : Output
    processes : Processes
    """

    def __init__(self, output: Output, processes: Processes) -> None:
        self._output = output
        self._processes = processes
        self._sites: dict[str, Future[Failure | None]] = {}

    def start_site(self, name: str) -> None:
        """Have a stored site's report drawn."""
        self._sites[name] = self._processes.submit(_attempt, _draw_site, self._output.site_folder(name))

    def finish(self, study: StudyResult, progress: bool, redraw: bool = False) -> dict[str, str]:
        """Draw the study's report and those that its sites lack, or all. Return the failures by name."""
        # First, since it takes longest.
        names = {self._processes.submit(_attempt, draw_study, study, self._output.folder): _STUDY}
        for site in study.sites:
            if site.name not in self._sites and (redraw or not has_report(self._output, site.name)):
                self.start_site(site.name)
        names |= {future: name for name, future in self._sites.items()}
        for future in tqdm(as_completed(names), "Reports", len(names), disable=None if progress else True):
            future.result()
        failures = {name: future.result() for future, name in names.items()}
        return {name: f"its report failed: {failure.reason}" for name, failure in failures.items() if failure}


def has_report(output: Output, name: str) -> bool:
    """Whether a site's report is whole, and shows the stored result."""
    folder = output.site_folder(name)
    is_there = all((folder / file).exists() for file in SITE_REPORTS)
    return is_there and not changed_files(folder / REPORT_CHECKSUMS)


def draw_study(study: StudyResult, folder: Path) -> None:
    """Compare the sites that `join_sites` gave, and draw the report on all of them."""
    # Imported here, so that a run without reports does not wait for the drawing libraries.
    from ksic_connect.report import write_study_report

    with own_threads():
        similarity, consensus = compare_sites(study.sites)
    write_study_report(replace(study, similarity=similarity, consensus=consensus), folder)


def _draw_site(folder: Path) -> None:
    from ksic_connect.report import write_site_report

    source = checksums_in(folder, [folder / MODEL])
    write_site_report(load_result(folder / MODEL), folder)
    drawn = [*(folder / name for name in SITE_REPORTS), *sorted(folder.glob("figures/[!.]*.png"))]
    save_checksums(folder / REPORT_CHECKSUMS, source | checksums_in(folder, drawn))


def _attempt(draw: Callable[..., None], *arguments: Any) -> Failure | None:
    """One failing report must not stop the others. A full disk stops all."""
    try:
        draw(*arguments)
    except OSError:
        raise
    except Exception as error:
        return Failure.of(error)
    return None
