"""The section Methods of both reports: paragraphs to paste into a paper, then credit and references."""

from collections.abc import Sequence

from ksic_connect.data.results import SiteResult, StudyResult
from ksic_connect.report.document import Block, SmallPrint, Text
from ksic_connect.report.sections.methods_text.analysis_paragraphs import (
    across_sites,
    comparison_paragraph,
    networks_paragraph,
)
from ksic_connect.report.sections.methods_text.data_paragraph import data_paragraph
from ksic_connect.report.sections.methods_text.model_paragraph import model_paragraph
from ksic_connect.report.sections.methods_text.references import cited_in, credit
from ksic_connect.report.site_facts import has_dense_matrix, unit_of
from ksic_connect.report.words import listed, paragraph


def site_methods(site: SiteResult) -> list[Block]:
    """The methods text of one site."""
    return _methods([site])


def study_methods(study: StudyResult) -> list[Block]:
    """The methods text of all sites. Settings that differ between sites are given as ranges."""
    if not study.sites:
        return []
    return _methods(study.sites, closing=across_sites(study))


def _methods(sites: Sequence[SiteResult], closing: str = "") -> list[Block]:
    groups = _alike(sites)
    paragraphs = []
    for group in groups:
        data = data_paragraph(group)
        if len(groups) > 1:
            data = f"For {listed(site.name for site in group)}: {data}"
        paragraphs += [data, model_paragraph(group), networks_paragraph(group)]
    paragraphs.append(paragraph(comparison_paragraph(sites), closing))

    sources = credit(sites)
    references = cited_in(paragraph(*paragraphs, sources))
    small_print = [sources, *references] if sources else references
    return [*(Text(text) for text in paragraphs if text), SmallPrint(small_print)]


def _alike(sites: Sequence[SiteResult]) -> list[list[SiteResult]]:
    """Group the sites that one text can describe."""
    groups: dict[tuple[object, ...], list[SiteResult]] = {}
    for site in sites:
        key = (site.settings.method, site.settings.atlas, unit_of(site), has_dense_matrix(site))
        groups.setdefault(key, []).append(site)
    return list(groups.values())
