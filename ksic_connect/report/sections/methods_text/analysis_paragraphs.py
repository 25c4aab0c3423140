"""The paragraphs on what followed the fit: networks, the comparison of methods, and the sites together."""

from collections.abc import Sequence

import pandas as pd

from ksic_connect.data.results import Networks, SiteResult, StudyResult
from ksic_connect.report import method_facts
from ksic_connect.report.protocol_phrases import phrases
from ksic_connect.report.score_statistics import compared_sites
from ksic_connect.report.site_facts import has_dense_matrix, unit_of
from ksic_connect.report.words import alternatives, count, listed, paragraph, span

# Derived: the limit above which the analysis clusters by k-means. A test keeps the two equal.
MOST_FOR_WARD = 2048


def networks_paragraph(sites: Sequence[SiteResult]) -> str:
    """Describe the clustering of sites that share their kind of region."""
    found = [site.networks for site in sites]
    n_clusters = [len(networks.clusters) for networks in found]
    if max(n_clusters) == 1:
        return ""
    unit = unit_of(sites[0])
    text = (
        f"{unit.capitalize()}s were grouped into {span(n_clusters)} clusters by "
        f"{alternatives(map(_algorithm, found))} on the rows of the model's correlation matrix"
    )
    if not has_dense_matrix(sites[0]):
        text += ", reduced to its leading eigenvectors"
    text += "."
    if any(pd.notna(networks.agreement) for networks in found):
        text += (
            " Each cluster was named after the most common Yeo 7 network (Yeo et al., 2011) among its "
            f"{unit}s, or 'Other' where more lay outside these networks."
        )
    if any(networks.clusters["stability"].notna().any() for networks in found):
        text += (
            " A cluster's stability is its mean best Jaccard overlap with the clusters of the mean Pearson "
            "correlations of subjects drawn with replacement."
        )
    return text


def comparison_paragraph(sites: Sequence[SiteResult]) -> str:
    """Describe the comparison of methods, if there was one."""
    compared = [site for site in sites if len(site.scores)]
    if not compared:
        return ""
    scores = pd.concat([site.scores for site in compared])
    methods = [_with_citation(method) for method in scores["method"].unique()]
    splits = count(scores["trial"].nunique(), "random split")
    if len(compared) > 1:
        splits += " per site"
    return (
        f"We compared {listed(methods)} in {splits}. In each, a third of the subjects was held out, and "
        f"every method was fitted to the same nested sets of {span(scores['n_train'])} of the other "
        "subjects. The log-score is the negative log density of the held-out scans on "
        f"{phrases(compared[0]).scored_part}, in nats per value. Held-out subjects took no part in fitting "
        "or tuning."
    )


def across_sites(study: StudyResult) -> str:
    """Describe how the sites' results were combined."""
    sentences = []
    if len(compared_sites(study)) > 1:
        sentences.append(
            "Methods were ranked within each split and training size, those that could not run last. Ranks "
            "and paired differences were averaged within each site, and 95% t intervals taken over sites."
        )
    if study.consensus is not None:
        sentences.append(
            "Consensus networks were found by clustering the unweighted mean of the sites' correlation "
            "matrices in the same way."
        )
        if study.consensus.clusters["stability"].notna().any():
            sentences.append("Their stability is over sites drawn with replacement.")
    return paragraph(*sentences)


def _algorithm(networks: Networks) -> str:
    if networks.clusters["n_regions"].sum() > MOST_FOR_WARD:
        return "k-means"
    return "Ward's method (Ward, 1963)"


def _with_citation(method: str) -> str:
    citation = method_facts.citation(method)
    return f"{method} ({citation})" if citation else method
