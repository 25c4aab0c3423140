"""The content of the report on all sites."""

import math
from collections.abc import Sequence
from functools import partial
from urllib.parse import quote

import numpy as np
import pandas as pd

from ksic_connect.data.results import SiteResult, StudyResult
from ksic_connect.io.store.folder_names import safe_name
from ksic_connect.report import comparison, scores
from ksic_connect.report.document import (
    FULL_WIDTH,
    Block,
    Cell,
    Document,
    Picture,
    Pictures,
    Table,
    Text,
    on_axes,
    parts,
    sections,
)
from ksic_connect.report.figures.comparison import (
    PANEL_COLUMNS,
    draw_ranking,
    draw_score_panels,
    ranked_differences,
)
from ksic_connect.report.figures.matrices import LONGEST_SITE_NAME, draw_similarity
from ksic_connect.report.methods import methods_blocks
from ksic_connect.report.networks import network_blocks, network_summary, region_table
from ksic_connect.report.scans import left_out_table, scan_summary
from ksic_connect.report.words import count, listed, numbers, span, subtitle, used_scans

FIGURES = ("ranking", "log_scores", "similarity", "networks", "network_correlation")
_PANELS_PER_FIGURE = 12


def study_document(study: StudyResult) -> Document:
    """Describe the report of all sites."""
    sites = study.sites
    return Document(
        title=f"Study of {count(len(sites) + len(study.without_result), 'site')}",
        subtitle=subtitle(sites),
        simulated=any(site.settings["simulated"] for site in sites),
        summary=_summary(study),
        warnings=_warnings(study),
        sections=sections(
            {
                "Sites": [_site_table(sites)] if sites else [],
                "Prediction": _prediction(study),
                "Similarity": _similarity(study),
                "Consensus networks": _consensus(study),
                "Scans": [table] if (table := left_out_table(study.scans, True)).shown() else [],
                "Methods": methods_blocks(sites, _across_sites(study)) if sites else [],
            }
        ),
    )


def _summary(study: StudyResult) -> list[tuple[str, str]]:
    summary = [("Data", f"{count(len(study.sites), 'site')} with a model. {scan_summary(study.scans)}")]
    if study.sites:
        summary.append(("Prediction", _prediction_summary(study)))
    if study.similarity is not None and len(pairs := _site_pairs(study.similarity)):
        text = f"The sites' correlation matrices correlate at {span(pairs, '.2f')}."
        others = study.similarity.mask(np.eye(len(study.sites), dtype=bool)).mean()
        if others.round(2).nunique() > 1:
            text += f" {others.idxmin()} is least like the others (mean {others.min():.2f})."
        summary.append(("Similarity", text))
    if study.consensus is not None:
        summary.append(("Networks", network_summary(study.consensus, "region", "sites")))
    elif study.sites:
        text = (
            "See each site's report. A consensus takes two or more sites with matrices over the same regions."
        )
        summary.append(("Networks", text))
    return summary


def _site_pairs(similarity: pd.DataFrame) -> np.ndarray:
    pairs = similarity.to_numpy(float)[np.triu_indices(len(similarity), 1)]
    return pairs[np.isfinite(pairs)]


def _warnings(study: StudyResult) -> list[str]:
    """The study's warnings, and each site's once, with the sites that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, reason in study.without_result.items():
        concerned.setdefault(f"No result ({reason.rstrip('.')}).", []).append(name)
    for site in study.sites:
        for warning in site.warnings:
            concerned.setdefault(warning, []).append(site.name)
    everyone = [site.name for site in study.sites]
    by_site = [
        f"{'All sites with a model' if names == everyone and len(names) > 1 else ', '.join(names)}: {text}"
        for text, names in sorted(concerned.items(), key=lambda item: -len(item[1]))
    ]
    return [*by_site, *study.warnings]


def _compared(study: StudyResult) -> list[SiteResult]:
    return [site for site in study.sites if len(site.scores)]


def _prediction_summary(study: StudyResult) -> str:
    if not scores.has_numbers(study.scores):
        return (
            "None of the compared methods could run." if len(study.scores) else "Methods were not compared."
        )
    cells = scores.by_cell(study.scores)
    return " ".join([_leader(cells), *comparison.verdicts(cells, _compared(study))])


def _leader(cells: pd.DataFrame) -> str:
    """The method ranked first, and its lead over the second."""
    ranking, first = scores.ranking(cells), scores.first_ranked(cells)
    if cells.notna().any().sum() == 1:
        return f"Only {first[0]} has log-scores."
    place = f"first at predicting new subjects (mean rank {ranking['mean'].iloc[0]:.1f})."
    if len(first) > 1:
        return f"{listed(first)} rank joint {place}"
    text, second = f"{first[0]} ranks {place}", ranking.index[1]
    mean, low, high = scores.mean_differences(cells, first[0]).loc[second]
    if pd.notna(mean):
        interval = f" (95% interval over sites {low:+.3f} to {high:+.3f})" if pd.notna(low) else ""
        text += (
            f" The log-score of the second, {second}, is {abs(mean):.3f} nats per value "
            f"{'worse' if mean >= 0 else 'better'}{interval}."
        )
    return text + " These sites do not tell the two apart." * bool(low <= 0 <= high)


def _site_table(sites: Sequence[SiteResult]) -> Table:
    used = [used_scans(site) for site in sites]
    return Table(
        "Overview",
        "Each site has a report of its own. The slope is of the model's correlations against Pearson's. "
        "The agreement is the adjusted mutual information of its clusters with the Yeo 7 networks.",
        {
            "Site": [Cell(s.name, link=f"sites/{quote(safe_name(s.name))}/report.html") for s in sites],
            "Subjects": numbers(scans["subject"].nunique() for scans in used),
            "Scans used": numbers(map(len, used)),
            "Left out": numbers(
                len(site.scans) - len(scans) for site, scans in zip(sites, used, strict=True)
            ),
            "Volumes": [span(scans["n_volumes"]) for scans in used],
            "Best ranked": [
                listed(scores.first_ranked(scores.by_cell(site.scores)))
                if scores.has_numbers(site.scores)
                else ""
                for site in sites
            ],
            "Slope": numbers((site.settings.get("pearson_slope", np.nan) for site in sites), ".2f"),
            "Yeo agreement": numbers((site.networks.agreement for site in sites), ".2f"),
            "Warnings": numbers(len(site.warnings) for site in sites),
        },
    )


def _prediction(study: StudyResult) -> list[Block]:
    if not scores.has_numbers(study.scores):
        return [comparison.status_table(study.scores)] if len(study.scores) else []
    cells, sites = scores.by_cell(study.scores), _compared(study)
    reference = scores.reference_method(cells, sites)
    ranking = Picture(
        "ranking",
        "Ranking of the methods",
        "Left: methods are ranked on each split and training size, and one that could not run comes last. "
        f"Right: the difference from {reference} on the same splits; an open circle marks a method that ran "
        "on only some, which may flatter it, and has no interval. Grey dots are sites, circles their "
        "mean, and bars 95% t intervals over sites (none for one site)."
        + comparison.scale_note(ranked_differences(cells, reference)),
        (FULL_WIDTH, 0.9 + 0.24 * max(cells.shape[1], 3)),
        partial(draw_ranking, cells=cells, reference=reference),
    )
    panels = [
        Picture(
            name,
            "Log-score against training size",
            comparison.difference_caption(cells, reference),
            (FULL_WIDTH, 1.2 + 1.7 * math.ceil(len(shown) / PANEL_COLUMNS)),
            partial(draw_score_panels, cells=cells, reference=reference, sites=shown),
        )
        for name, shown in parts("log_scores", [site.name for site in sites], _PANELS_PER_FIGURE)
    ]
    absent = [site.name for site in study.sites if not len(site.scores)]
    return [
        comparison.EXPLANATION,
        *([Text(f"Too few subjects for a comparison: {listed(absent)}.")] if absent else []),
        Pictures([ranking]),
        _ranking_table(cells, reference),
        *(Pictures([picture]) for picture in panels),
        comparison.shortfall_table(cells, sites),
        comparison.status_table(study.scores),
        comparison.glossary(cells),
    ]


def _ranking_table(cells: pd.DataFrame, reference: str) -> Table:
    ranks, by_site = scores.ranking(cells), scores.site_differences(cells, reference)
    gaps = scores.mean_differences(cells, reference).drop(reference).reindex(ranks.index)

    def intervals(table: pd.DataFrame, spec: str) -> list[str]:
        bounds = zip(numbers(table["low"], spec), numbers(table["high"], spec), strict=True)
        return [low and f"{low} to {high}" for low, high in bounds]

    return Table(
        "Ranking",
        "Every site counts once, because its trials share subjects. A fit is one site, training size and "
        "trial. Differences are in nats per value, over the fits that have a number.",
        {
            "Method": list(ranks.index),
            "Mean rank": numbers(ranks["mean"], ".2f"),
            "95% interval of rank": intervals(ranks, ".2f"),
            f"Minus {reference}": numbers(gaps["mean"], "+.3f"),
            "95% interval of difference": intervals(gaps, "+.3f"),
            f"Sites where better than {reference}": [
                f"{(by_site[method] < -scores.TIE).sum()} of {by_site[method].count()}"
                * (method != reference and bool(by_site[method].count()))
                for method in ranks.index
            ],
            "Fits with a number": [f"{cells[method].count()} of {len(cells)}" for method in ranks.index],
        },
    )


def _similarity(study: StudyResult) -> list[Block]:
    if study.similarity is None:
        return []
    side = min(1.6 + 0.17 * len(study.similarity), 4.4)
    names = 0.2 + 0.075 * min(max(map(len, study.similarity.index)), LONGEST_SITE_NAME)
    picture = Picture(
        "similarity",
        "Similarity between sites",
        "The Pearson correlation between two sites' correlation matrices, over the pairs of regions that "
        "both have. A site with few subjects has a noisier matrix, and is less alike for that alone.",
        (names + side + 0.85, 0.8 * names + side + 0.2),
        on_axes(draw_similarity, study.similarity),
        (names, 0.8 * names, 0.85, 0.2),
    )
    return [Pictures([picture])]


def _consensus(study: StudyResult) -> list[Block]:
    if study.consensus is None:
        return []
    return [
        Text(
            "The clusters of the sites' mean correlation matrix. Their numbers are not those of any one site."
        ),
        *network_blocks(study.consensus, "region", "sites"),
        region_table(study.consensus),
    ]


def _across_sites(study: StudyResult) -> str:
    sentences = []
    if len(_compared(study)) > 1:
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
    return " ".join(sentences)
