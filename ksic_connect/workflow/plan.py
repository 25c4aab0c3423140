"""From a study as read to one job per site."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

from ksic_connect.connectivity.cohort import may_be_dense, outside_paper_protocol
from ksic_connect.connectivity.fitted import borrow, lend, load_fitted, whole_site
from ksic_connect.connectivity.prior import Prior
from ksic_connect.core.threads import own_threads
from ksic_connect.data.read_options import ReadOptions
from ksic_connect.data.scans import LeftOut, Site, Study
from ksic_connect.errors import InputError
from ksic_connect.io.limits import require_memory
from ksic_connect.options import Analysis
from ksic_connect.workflow.tasks import SiteJob

# Working copies of a site's scans, and dense region matrices, that one task holds at once.
_COPIES = 5
_MATRICES = 60


def make_jobs(
    study: Study, inputs: Sequence[Path], analysis: Analysis, reading: ReadOptions, simulated: bool
) -> list[SiteJob]:
    """One job for each site that the protocol can take."""
    shaping = {
        name: value for name, value in asdict(reading).items() if value and name not in ("sites", "cache")
    }
    as_text = {name: str(value) if isinstance(value, Path) else value for name, value in shaping.items()}
    jobs = []
    for name, site in study.sites.items():
        if analysis.connectomes and not _allows_dense(site):
            raise InputError(
                "--connectomes needs a matrix over all regions or voxels. Use an atlas, or drop it."
            )
        require_memory(task_memory(site), f"Fitting site {name}")
        left_out = [scan for scan in study.left_out if scan.site == name]
        jobs.append(SiteJob(site, left_out, analysis, as_text, simulated=simulated, inputs=resolved(inputs)))
    return jobs


def resolved(inputs: Sequence[Path]) -> list[str]:
    """The inputs in a form that does not depend on the working folder."""
    return sorted(str(Path(path).resolve()) for path in inputs)


def within_protocol(study: Study, analysis: Analysis) -> Study:
    """Move the scans of sites that the paper's protocol cannot take to those left out."""
    if analysis.protocol != "paper":
        return study
    sites, left_out = dict(study.sites), list(study.left_out)
    for name, site in study.sites.items():
        if reason := outside_paper_protocol(site.series, site.subjects):
            left_out += [
                LeftOut(name, scan.subject, scan.file, reason, unreadable=False) for scan in site.scans
            ]
            del sites[name]
    return replace(study, sites=sites, left_out=left_out)


def task_memory(site: Site) -> float:
    """An estimate of the bytes that one task on this site needs."""
    dense = _MATRICES * 8 * len(site.regions) ** 2 if _allows_dense(site) else 0
    in_time = sum(10 * 8 * length**2 for length in {len(series) for series in site.series})
    return _COPIES * sum(series.nbytes for series in site.series) + dense + in_time


@own_threads()
def with_priors(
    jobs: Sequence[SiteJob], lenders: Sequence[SiteJob], saved: Sequence[Path], say: Callable[[str], None]
) -> list[SiteJob]:
    """Give each job the evidence of the saved models, and of the other lenders that have its regions."""
    if not all(_allows_dense(job.site) for job in jobs):
        raise InputError(
            "Pooling needs a matrix over all regions or voxels. Use an atlas, or drop --pool and --prior."
        )
    models = {path: load_fitted(path)[1:] for path in saved}

    @cache
    def lent_by(lender: SiteJob, without: frozenset[str]) -> list[Prior]:
        cohort = lender.cohort()
        scans = [scan for scan in cohort.scans if scan.subject not in without]
        return [lend(whole_site(replace(cohort, scans=scans)))] if scans else []

    pooled = []
    for job in jobs:
        site, priors = job.site, []
        for lender in lenders:
            if lender.site.regions == site.regions and lender.site.name != site.name:
                if shared := frozenset(lender.site.subjects) & set(site.subjects):
                    say(
                        f"Note: {site.name} does not borrow the {len(shared)} subjects whose ids are also at "
                        f"{lender.site.name}. If they are other people, give them distinct ids in a manifest."
                    )
                priors += lent_by(lender, shared)
        own_scans = job.cohort().scans if models else []
        for path, (fitted, regions) in models.items():
            if fitted.has_seen(own_scans):
                raise InputError(
                    f"{path} was fitted to scans of site {site.name}. Give a prior from other scans."
                )
            try:
                priors.append(borrow(fitted, regions, len(site.regions), site.regions))
            except InputError as error:
                raise InputError(f"{path}: {error}") from error
        pooled.append(replace(job, priors=priors, prior_files=list(map(str, saved))))
    return pooled


def _allows_dense(site: Site) -> bool:
    return may_be_dense(len(site.regions), voxels=site.grid is not None)
