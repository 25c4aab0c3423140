"""The section Prediction of the study's report: the ranking of the methods over sites."""

import math
from collections.abc import Sequence
from functools import partial

import pandas as pd

from ksic_connect.data.results import SiteResult, StudyResult
from ksic_connect.report.document import FULL_WIDTH, Block, Picture, Pictures, Size, Table, Text
from ksic_connect.report.figures.score_plots import (
    PANEL_COLUMNS,
    draw_ranking,
    draw_score_panels,
    ranked_differences,
)
from ksic_connect.report.picture_layout import in_parts
from ksic_connect.report.score_statistics import (
    TIE,
    compared_sites,
    has_numbers,
    mean_differences,
    pair_scores,
    ranking,
    reference_method,
    site_differences,
)
from ksic_connect.report.sections.score_notes import (
    EXPLANATION,
    difference_caption,
    glossary,
    scale_note,
    status_table,
)
from ksic_connect.report.sections.verdicts import shortfall_table
from ksic_connect.report.words import listed, numbers, paragraph


def study_prediction(study: StudyResult) -> list[Block]:
    """The comparison of methods over all sites."""
    if study.scores.empty:
        return []
    if not has_numbers(study.scores):
        return [status_table(study.scores)]
    paired = pair_scores(study.scores)
    sites = compared_sites(study)
    reference = reference_method(paired, sites)
    introduction = [EXPLANATION]
    if not_compared := [site.name for site in study.sites if site.scores.empty]:
        introduction.append(Text(f"Too few subjects for a comparison: {listed(not_compared)}."))
    return [
        *introduction,
        _ranking_picture(paired, reference),
        _ranking_table(paired, reference),
        *_site_panels(paired, reference, sites),
        shortfall_table(paired, sites),
        status_table(study.scores),
        glossary(paired),
    ]


def _ranking_picture(paired: pd.DataFrame, reference: str) -> Pictures:
    caption = paragraph(
        "Left: methods are ranked on each split and training size, and one that could not run comes last. "
        f"Right: the difference from {reference} on the same splits; an open circle marks a method that ran "
        "on only some, which may flatter it, and has no interval. Grey dots are sites, circles their "
        "mean, and bars 95% t intervals over sites (none for one site).",
        scale_note(ranked_differences(paired, reference)),
    )
    n_rows = max(len(paired.columns), 3)
    size = Size(FULL_WIDTH, 0.9 + 0.24 * n_rows)
    draw = partial(draw_ranking, paired=paired, reference=reference)
    return Pictures([Picture("ranking", "Ranking of the methods", caption, size, draw)])


def _site_panels(paired: pd.DataFrame, reference: str, sites: Sequence[SiteResult]) -> list[Pictures]:
    caption = difference_caption(paired, reference)
    blocks = []
    for name, shown in in_parts("log_scores", [site.name for site in sites]).items():
        n_rows = math.ceil(len(shown) / PANEL_COLUMNS)
        size = Size(FULL_WIDTH, 1.2 + 1.7 * n_rows)
        draw = partial(draw_score_panels, paired=paired, reference=reference, sites=shown)
        blocks.append(Pictures([Picture(name, "Log-score against training size", caption, size, draw)]))
    return blocks


def _ranking_table(paired: pd.DataFrame, reference: str) -> Table:
    ranks = ranking(paired)
    methods = list(ranks.index)
    # The reference is not compared with itself, so its cells stay empty.
    gaps = mean_differences(paired, reference).drop(reference).reindex(methods)
    by_site = site_differences(paired, reference).drop(columns=reference).reindex(columns=methods)
    return Table(
        "Ranking",
        "Every site counts once, because its trials share subjects. A fit is one site, training size and "
        "trial. Differences are in nats per value, over the fits that have a number.",
        {
            "Method": methods,
            "Mean rank": numbers(ranks["mean"], ".2f"),
            "95% interval of rank": _intervals(ranks, ".2f"),
            f"Minus {reference}": numbers(gaps["mean"], "+.3f"),
            "95% interval of difference": _intervals(gaps, "+.3f"),
            f"Sites where better than {reference}": [_wins(by_site[method]) for method in methods],
            "Fits with a number": [f"{paired[method].count()} of {len(paired)}" for method in methods],
        },
    )


def _intervals(table: pd.DataFrame, spec: str) -> list[str]:
    bounds = zip(table["low"], table["high"], strict=True)
    return ["" if pd.isna(low) else f"{low:{spec}} to {high:{spec}}" for low, high in bounds]


def _wins(gaps: pd.Series) -> str:
    """At how many sites a difference is below zero by more than a tie."""
    if not gaps.count():
        return ""
    return f"{(gaps < -TIE).sum()} of {gaps.count()}"
