"""Paired comparisons of log-scores. A cell is one site, training size and trial: the same split for all."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from ksic_connect.data.results import SiteResult
from ksic_connect.options import METHODS

# Means that agree to the three decimals shown are a tie.
TIE = 5e-4


def by_cell(scores: pd.DataFrame) -> pd.DataFrame:
    """One row per cell and one column per method; NaN where a method has a status instead of a number."""
    valid = scores["log_score"].astype(float).where(scores["status"] == "ok")
    cells = scores.assign(log_score=valid.where(np.isfinite(valid))).pivot(
        index=["site", "n_train", "trial"], columns="method", values="log_score"
    )
    return cells[[method for method in METHODS if method in cells]]


def has_numbers(scores: pd.DataFrame) -> bool:
    """Whether any method was scored."""
    return len(scores) > 0 and bool(by_cell(scores).notna().any(axis=None))


def reference_method(cells: pd.DataFrame, sites: Sequence[SiteResult]) -> str:
    """The method that others are measured from: the one scored most often, the sites' own if possible."""
    counts, own = cells.count(), [site.settings["method"] for site in sites]
    return max(cells.columns, key=lambda name: (counts[name], own.count(name), -cells[name].mean()))


def differences(cells: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Each method's log-score minus the reference's in the same cell. Positive is worse."""
    return cells.sub(cells[reference], axis=0)


def not_beaten(cells: pd.DataFrame, method: str, rivals: Sequence[str]) -> pd.DataFrame:
    """Where a method is, on average over shared trials, no better than a rival.

    Returns
    -------
    DataFrame
        ``site``, ``n_train``, ``rival`` and ``behind``, the method's mean log-score minus the rival's:
        NaN where only the rival has a number.
    """
    rows = []
    for (site, size), trials in cells.groupby(["site", "n_train"]):
        for rival in rivals:
            if rival != method and rival in trials and trials[rival].notna().any():
                behind = (trials[method] - trials[rival]).mean()
                if not behind < -TIE:
                    rows.append((site, size, rival, behind))
    return pd.DataFrame(rows, columns=["site", "n_train", "rival", "behind"])


def site_ranks(cells: pd.DataFrame) -> pd.DataFrame:
    """Each site's mean rank of each method. Methods without a number share the last places of their cell."""
    return cells.dropna(how="all").rank(axis=1, na_option="bottom").groupby("site").mean()


def site_differences(cells: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Each site's mean difference from the reference, over the cells where both have a number."""
    return differences(cells, reference).groupby("site").mean()


def over_sites(by_site: pd.DataFrame) -> pd.DataFrame:
    """Each method's ``mean`` with a 95% t interval (``low``, ``high``), NaN for one site.

    Sites are the units, because the trials of a site share their subjects.
    """
    mean, margin = by_site.mean(), by_site.sem() * stats.t.ppf(0.975, by_site.count() - 1)
    return pd.DataFrame({"mean": mean, "low": mean - margin, "high": mean + margin})


def is_complete(cells: pd.DataFrame) -> pd.Series:
    """Whether each method has a number wherever any has."""
    return cells.dropna(how="all").notna().all()


def mean_differences(cells: pd.DataFrame, reference: str) -> pd.DataFrame:
    """`over_sites` of the differences, without an interval for a method that ran in only some cells."""
    table = over_sites(site_differences(cells, reference))
    table.loc[~is_complete(cells), ["low", "high"]] = np.nan
    return table


def first_ranked(cells: pd.DataFrame) -> list[str]:
    """The method with the best mean rank, and any that tie with it."""
    ranks = ranking(cells)["mean"]
    return ranks.index[np.isclose(ranks, ranks.min())].tolist()


def ranking(cells: pd.DataFrame) -> pd.DataFrame:
    """`over_sites` of the ranks, the best method first."""
    return over_sites(site_ranks(cells)).clip(1, cells.shape[1]).sort_values("mean", kind="stable")
