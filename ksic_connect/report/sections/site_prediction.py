"""The section Prediction of a site's report: each method's log-score by training size."""

from collections.abc import Sequence

import pandas as pd

from ksic_connect.data.results import SiteResult
from ksic_connect.report.document import DASH, Block, Bullets, Cell, Margins, Picture, Pictures, Size, Table
from ksic_connect.report.figures.score_plots import draw_scores
from ksic_connect.report.picture_layout import on_axes
from ksic_connect.report.score_statistics import TIE, has_numbers, pair_scores, ranking, reference_method
from ksic_connect.report.sections.score_notes import EXPLANATION, difference_caption, glossary, status_table
from ksic_connect.report.sections.verdicts import shortfall_table, standing


def site_prediction(site: SiteResult) -> list[Block]:
    """The comparison of methods at one site."""
    if site.scores.empty:
        return []
    if not has_numbers(site.scores):
        return [status_table(site.scores)]
    paired = pair_scores(site.scores)
    reference = reference_method(paired, [site])
    picture = Picture(
        "log_scores",
        "Log-score against training size",
        difference_caption(paired, reference),
        Size(6.2, 3.1),
        on_axes(draw_scores, paired, reference),
        Margins(left=0.8, bottom=0.38, right=1.9, top=0.06),
    )
    sizes = paired.index.unique("n_train")
    extreme_sizes = sorted({min(sizes), max(sizes)})
    return [
        EXPLANATION,
        Pictures([picture]),
        Bullets([standing(paired, reference, n_train) for n_train in extreme_sizes]),
        score_table(paired),
        shortfall_table(paired, [site]),
        status_table(site.scores),
        glossary(paired),
    ]


def score_table(paired: pd.DataFrame) -> Table:
    """One site's mean log-scores, the best ranked method first."""
    methods = list(ranking(paired).index)
    columns: dict[str, Sequence[str | Cell]] = {"Method": methods}
    for n_train, trials in paired[methods].groupby("n_train"):
        columns[f"n = {n_train}"] = _score_column(trials)

    caption = "Means over trials in nats per value, for n training subjects. The best is bold."
    share_scored = paired.notna().groupby("n_train").mean().stack()
    if (share_scored == 0).any():
        caption += " A dash marks a method that could not run."
    if share_scored.between(0, 1, inclusive="neither").any():
        caption += (
            " A fraction marks one that ran in only some trials; its mean is not comparable with the others."
        )
    return Table("Log-scores", caption, columns)


def _score_column(trials: pd.DataFrame) -> list[Cell]:
    """Each method's mean. Only one that ran in every trial can be the best."""
    means = trials.mean()
    counts = trials.count()
    best = means[counts == len(trials)].min()
    cells = []
    for mean, n_scored in zip(means, counts, strict=True):
        if n_scored == len(trials):
            cells.append(Cell(f"{mean:.3f}", strong=mean <= best + TIE))
        elif n_scored:
            cells.append(Cell(f"{mean:.3f} ({n_scored}/{len(trials)})"))
        else:
            cells.append(Cell(DASH))
    return cells
