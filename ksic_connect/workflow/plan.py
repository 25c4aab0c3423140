"""From a study as read to one job per site."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from ..connectivity.cohort import outside_paper_protocol
from ..connectivity.fitted import borrow, lend, load_fitted, whole_site
from ..connectivity.prior import Prior
from ..core.pseudo import DENSE_LIMIT
from ..core.threads import own_threads
from ..errors import InputError
from ..io.limits import require_memory
from ..io.options import ReadOptions
from ..io.study import LeftOut, Site, Study
from ..options import Analysis
from .tasks import SiteJob

# Working copies of a site's scans, and dense region matrices, that one task holds at once.
_COPIES = 5
_MATRICES = 60


def make_jobs(study: Study, analysis: Analysis, reading: ReadOptions, simulated: bool) -> list[SiteJob]:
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
        jobs.append(SiteJob(site, left_out, analysis, as_text, simulated=simulated))
    return jobs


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
def with_priors(jobs: Sequence[SiteJob], lenders: Sequence[SiteJob], saved: Sequence[Path]) -> list[SiteJob]:
    """Give each job the evidence of the saved models, and of the other lenders that have its regions."""
    if not all(_allows_dense(job.site) for job in jobs):
        raise InputError(
            "Pooling needs a matrix over all regions or voxels. Use an atlas, or drop --pool and --prior."
        )
    models = {path: load_fitted(path) for path in saved}
    lent = {
        lender.site.name: lend(whole_site(lender.cohort()))
        for lender in lenders
        if _allows_dense(lender.site)
    }
    pooled = []
    for job in jobs:
        priors: list[Prior] = [
            lent[other.site.name]
            for other in lenders
            if other.site.regions == job.site.regions and other.site.name != job.site.name
        ]
        for path, (result, fitted, regions) in models.items():
            if {scan.checksum for scan in job.site.scans} & set(
                result.provenance.get("checksums", {}).values()
            ):
                raise InputError(
                    f"{path} was fitted to scans of site {job.site.name}. Give a prior from other scans."
                )
            try:
                priors.append(borrow(fitted, regions, len(job.site.regions), job.site.regions))
            except InputError as error:
                raise InputError(f"{path}: {error}") from error
        pooled.append(replace(job, priors=priors))
    return pooled


def _allows_dense(site: Site) -> bool:
    return site.grid is None and len(site.regions) <= DENSE_LIMIT
