"""Which other sites and saved models each site borrows from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ksic_connect.connectivity.fitted_site import FittedSite, site_prior
from ksic_connect.connectivity.prepare.prepared_site import PreparedSite, prepare_site
from ksic_connect.connectivity.stored_model import load_fitted
from ksic_connect.data.prior import Prior
from ksic_connect.data.scans import Site
from ksic_connect.errors import InputError
from ksic_connect.io.find.index import index_study
from ksic_connect.workflow.request import Execution, Request
from ksic_connect.workflow.survey import SiteOutline, Survey, survey_study


def gather_priors(survey: Survey, request: Request, execution: Execution) -> dict[str, list[Prior]]:
    """For each site, the priors of the other sites that have its regions, and then of the saved models."""
    priors: dict[str, list[Prior]] = {site.name: [] for site in survey.sites}
    saved = {path: load_fitted(path)[1] for path in request.prior_files}
    if request.pool_sites:
        everything = survey
        if request.reading.sites:
            # A job for one site borrows from all the others too.
            all_sites = replace(request, reading=replace(request.reading, sites=()))
            index = index_study(all_sites.inputs, all_sites.reading)
            everything = survey_study(index, all_sites, execution.progress)
        for source in everything.sites:
            borrowers = [site for site in survey.sites if _can_borrow(site, source)]
            if borrowers:
                offers = _offers(everything.load(source), borrowers, request.analysis.seed, execution.say)
                for name, prior in offers:
                    priors[name].append(prior)
    if saved:
        for outline in survey.sites:
            site = prepare_site(survey.load(outline))
            priors[site.name] += [_saved_prior(path, model, site) for path, model in saved.items()]
    return priors


def _can_borrow(site: SiteOutline, source: SiteOutline) -> bool:
    return site.name != source.name and site.space.regions == source.space.regions


def _offers(
    source: Site, borrowers: Sequence[SiteOutline], seed: int, say: Callable[[str], None]
) -> Iterator[tuple[str, Prior]]:
    """The source's prior for each borrower, without the subjects that the borrower has too."""
    prepared = prepare_site(source)
    prior_without: dict[frozenset[str], Prior] = {}
    for borrower in borrowers:
        shared = frozenset(source.subjects) & set(borrower.subjects)
        if shared:
            say(
                f"Note: {borrower.name} does not borrow the {len(shared)} subjects whose ids are also at "
                f"{source.name}. If they are other people, give them distinct ids in a manifest."
            )
        scans = [scan for scan in prepared.scans if scan.subject not in shared]
        if not scans:
            continue
        if shared not in prior_without:
            prior_without[shared] = site_prior(replace(prepared, scans=scans), seed)
        yield borrower.name, prior_without[shared]


def _saved_prior(path: Path, model: FittedSite, site: PreparedSite) -> Prior:
    if model.has_seen(site):
        raise InputError(f"{path} was fitted to scans of site {site.name}. Give a prior from other scans.")
    try:
        return model.prior_for(site.space)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
