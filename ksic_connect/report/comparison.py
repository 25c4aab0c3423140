"""What both reports say about the comparison of methods."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ksic_connect.data.results import SiteResult
from ksic_connect.report import scores
from ksic_connect.report.document import DASH, Cell, Table, Text
from ksic_connect.report.figures.comparison import LINEAR_RANGE, is_compressed
from ksic_connect.report.words import count, listed, span

_PAPER_METHOD, _PAPER_RIVALS = "ksic-cor", ("naive", "naive-vecchia", "naive-vecchia-cor", "mle")
_DESCRIPTIONS = {
    "naive": "The sample covariances of regions and of time, each estimated alone",
    "naive-vecchia": "Sparse factors of the sample covariances, with random neighbours",
    "naive-vecchia-cor": "Sparse factors of the sample covariances, with the most correlated neighbours",
    "mle": "The dense maximum-likelihood estimate of the Kronecker model",
    "ksic-random": "KSIC with random neighbours",
    "ksic-cor": "KSIC with the most correlated neighbours",
    "ksic-shrunk": "KSIC with a ridge and shrinkage toward a smooth kernel",
    "ksic-pooled": "ksic-shrunk, also borrowing from other sites",
    "ledoit-wolf": "Ledoit-Wolf shrinkage, nilearn's default, with the time model of ksic-shrunk",
    "glasso": "The graphical lasso, with the time model of ksic-shrunk",
    "mmcd": "The matrix minimum covariance determinant, a robust dense estimate",
    "banded": "A robust banded estimate of the Kronecker model",
    "kronecker-glasso": "The graphical lasso on both factors of the Kronecker model",
}
EXPLANATION = Text(
    "The log-score measures how well a model predicts the scans of subjects it has not seen. It is the "
    "negative log density in nats per value, so lower is better. Every method gets the same training and "
    "test subjects. Compare scores only within a site: their level depends on the length and filtering of "
    "the scans."
)


def difference_caption(cells: pd.DataFrame, reference: str) -> str:
    """How to read a plot of differences."""
    return (
        f"Each method's log-score minus that of {reference} on the same split: above zero is worse. Points "
        "are means over trials, and bars span the trials, which share subjects and are not independent. A "
        "method has no point where it could not run."
        + scale_note(scores.differences(cells, reference).to_numpy())
    )


def scale_note(gaps: np.ndarray) -> str:
    """A sentence on the axis of these differences, if it is not linear."""
    return f" The axis of differences is logarithmic beyond {LINEAR_RANGE}." * is_compressed(gaps)


def standing(cells: pd.DataFrame, method: str, size: int) -> str:
    """How a method fares against its closest rival at one site and training size."""
    trials, start = cells.xs(size, level="n_train"), f"Trained on {count(size, 'subject')}, {method}"
    gaps = scores.differences(trials, method).drop(columns=method).dropna(axis=1, how="all")
    if trials[method].isna().all():
        return f"{start} could not run."
    if gaps.empty:
        return f"{start} scores {trials[method].mean():.3f} nats per value; no other method has a number."
    rival = gaps.mean().idxmin()
    gap, paired = gaps[rival].mean(), gaps[rival].dropna()
    wins = f"better in {int((paired > 0).sum())} of {count(len(paired), 'trial')}"
    if abs(gap) <= scores.TIE:
        return f"{start} ties with {rival}."
    if gap < 0:
        return f"{start} is {-gap:.3f} nats per value worse than {rival} ({wins})."
    text = f"{start} is {gap:.3f} nats per value better than the next method, {rival} ({wins})"
    if rival != "ledoit-wolf" and "ledoit-wolf" in gaps:
        text += f", and {gaps['ledoit-wolf'].mean():.3f} better than ledoit-wolf"
    return f"{text}."


def shortfalls(cells: pd.DataFrame, sites: Sequence[SiteResult]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where a site's own method is not the best, and where `ksic-cor` does not beat the paper's baselines.

    Both are as from `scores.not_beaten`, with the ``method`` as a further column.
    """
    own = [
        scores.not_beaten(cells.loc[[site.name]], site.settings["method"], list(cells)).assign(
            method=site.settings["method"]
        )
        for site in sites
        if site.name in cells.index and site.settings["method"] in cells
    ]
    rivals = _PAPER_RIVALS if _PAPER_METHOD in cells else ()
    paper = scores.not_beaten(cells, _PAPER_METHOD, rivals).assign(method=_PAPER_METHOD)
    return pd.concat([paper.iloc[:0], *own], ignore_index=True), paper


def verdicts(cells: pd.DataFrame, sites: Sequence[SiteResult]) -> list[str]:
    """`shortfalls` in sentences: by training size for one site, and by site for several."""
    own, paper = shortfalls(cells, sites)
    methods = list(dict.fromkeys(site.settings["method"] for site in sites))
    whose = "site's" if len(sites) == 1 else "sites'"
    model = f"The {whose} own method, {listed(methods)},"
    everywhere = "at every training size" + " and site" * (len(sites) > 1)
    sentences = []
    if not set(methods) & set(cells):
        sentences.append(f"{model} was not in the comparison.")
    elif len(own):
        sentences.append(f"{model} is not always the best: it does not beat {_where(own, len(sites))}.")
    elif cells.notna().any().sum() > 1:
        sentences.append(f"{model} has the best mean score {everywhere}.")
    rivals = [rival for rival in _PAPER_RIVALS if rival in cells and cells[rival].notna().any()]
    if len(paper) and methods != [_PAPER_METHOD]:
        sentences.append(f"The paper's {_PAPER_METHOD} does not beat {_where(paper, len(sites))}.")
    elif rivals and _PAPER_METHOD in cells and methods != [_PAPER_METHOD]:
        sentences.append(f"The paper's {_PAPER_METHOD} beats {listed(rivals)} wherever they have a number.")
    return sentences


def _where(shortfall: pd.DataFrame, n_sites: int) -> str:
    places = []
    for rival, rows in shortfall.groupby("rival", sort=False):
        sizes = f"{listed(sorted(set(rows['n_train'])))} training subjects"
        at = f"with {sizes}" if n_sites == 1 else f"at {rows['site'].nunique()} of {n_sites} sites ({sizes})"
        places.append(f"{rival} {at}")
    return ", nor ".join(places)


def shortfall_table(cells: pd.DataFrame, sites: Sequence[SiteResult]) -> Table:
    """Every case of `shortfalls`, with its size."""
    rows = pd.concat(shortfalls(cells, sites)).drop_duplicates()
    behind = [
        DASH if pd.isna(gap) else "0.000 (tie)" if abs(gap) <= scores.TIE else f"{gap:.3f}"
        for gap in rows["behind"]
    ]
    return Table(
        "Where KSIC does not win",
        "Each training size at which a site's own method does not beat another, or ksic-cor does not beat a "
        "naive method or mle. The gap is the mean over shared trials, in nats per value."
        + " A dash means that only the other method has a number."
        * bool(rows["behind"].isna().any()),
        {
            "Site": rows["site"].tolist() if len(sites) > 1 else [""] * len(rows),
            "Method": rows["method"].tolist(),
            "Does not beat": rows["rival"].tolist(),
            "Training subjects": rows["n_train"].astype(str).tolist(),
            "Behind by": behind,
        },
    )


def score_table(cells: pd.DataFrame) -> Table:
    """One site's mean log-scores."""
    methods = scores.ranking(cells).index
    columns: dict[str, Sequence[str | Cell]] = {"Method": list(methods)}
    for size, trials in cells[methods].groupby("n_train"):
        means, counts = trials.mean(), trials.count()
        best = means[counts == len(trials)].min()
        columns[f"n = {size}"] = [
            Cell(f"{mean:.3f}", strong=mean <= best + scores.TIE)
            if number == len(trials)
            else f"{mean:.3f} ({number}/{len(trials)})"
            if number
            else DASH
            for mean, number in zip(means, counts, strict=True)
        ]
    ran = cells.notna().groupby("n_train").mean().stack()
    caption = (
        "Means over trials in nats per value, for n training subjects. The best is bold."
        + " A dash marks a method that could not run." * bool((ran == 0).any())
        + " A fraction marks one that ran in only some trials; its mean is not comparable with the others."
        * bool(ran.between(0, 1, "neither").any())
    )
    return Table("Log-scores", caption, columns)


def status_table(table: pd.DataFrame) -> Table:
    """Why methods have no number. Statuses that differ only in their figures share a row."""
    failed = table[table["status"] != "ok"]
    kinds = failed["status"].astype(str).str.replace(r"\d+", "", regex=True)
    groups = [rows for _, rows in failed.groupby([failed["method"], kinds], sort=False)]
    several = table["site"].nunique() > 1
    return Table(
        "Methods without a number",
        "A method that cannot run has a status instead of a score. Where statuses differ only in their "
        "figures, the first is shown; scores.tsv has each one.",
        {
            "Method": [rows["method"].iloc[0] for rows in groups],
            "Sites": [str(rows["site"].nunique()) * several for rows in groups],
            "Training subjects": [span(rows["n_train"]) for rows in groups],
            "Fits": [
                f"{len(rows)} of {(table['method'] == rows['method'].iloc[0]).sum()}" for rows in groups
            ],
            "Status": [rows["status"].iloc[0] for rows in groups],
        },
    )


def glossary(cells: pd.DataFrame) -> Table:
    """What each compared method is."""
    described = [_DESCRIPTIONS[method] for method in cells]
    return Table(
        "The methods",
        "What each name stands for.",
        {"Method": list(cells), "Estimator": described},
        folded=True,
    )
