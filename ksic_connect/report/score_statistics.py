"""Paired comparisons of log-scores.

All methods are fitted to the same splits, where a split is one site, training size and trial. So the
functions here take ``paired``, the table of `pair_scores`, and compare methods only within its rows.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from ksic_connect.data.results import SiteResult, StudyResult
from ksic_connect.report import method_facts

# Derived: a smaller difference is zero to the three decimals shown.
TIE = 5e-4
# The conventional level. The texts say "95%".
_CONFIDENCE = 0.95


def pair_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """One row per split and one column per method; NaN where a method has a status instead of a number."""
    log_scores = scores["log_score"].astype(float)
    is_valid = (scores["status"] == "ok") & np.isfinite(log_scores)
    valid = scores.assign(log_score=log_scores.where(is_valid))
    paired = valid.pivot(index=["site", "n_train", "trial"], columns="method", values="log_score")
    return paired[method_facts.in_order(paired.columns)]


def compared_sites(study: StudyResult) -> list[SiteResult]:
    """The sites at which methods were compared."""
    return [site for site in study.sites if len(site.scores)]


def scored_methods(paired: pd.DataFrame) -> list[str]:
    """The methods that have a number on any split."""
    return paired.columns[paired.notna().any()].tolist()


def has_numbers(scores: pd.DataFrame) -> bool:
    """Whether any method was scored."""
    return len(scores) > 0 and len(scored_methods(pair_scores(scores))) > 0


def reference_method(paired: pd.DataFrame, sites: Sequence[SiteResult]) -> str:
    """The method that others are measured from: scored most often, then the sites' own, then the best."""
    own_methods = [site.settings.method for site in sites]

    def preference(method: str) -> tuple[int, int, float]:
        return paired[method].count(), own_methods.count(method), -paired[method].mean()

    return max(paired.columns, key=preference)


def differences(paired: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Each method's log-score minus the reference's on the same split. Positive is worse."""
    return paired.sub(paired[reference], axis=0)


def not_beaten(paired: pd.DataFrame, method: str, rivals: Sequence[str]) -> pd.DataFrame:
    """Where a method is, on average over shared trials, no better than a rival.

    Returns
    -------
    DataFrame
        ``site``, ``n_train``, ``method``, ``rival`` and ``behind``, the method's mean log-score minus the
        rival's: NaN where only the rival has a number.
    """
    rivals = [rival for rival in rivals if rival != method and rival in paired]
    rows = []
    if rivals:
        by_size = ["site", "n_train"]
        is_scored = paired[rivals].notna().groupby(by_size).any()
        behind = paired[rivals].rsub(paired[method], axis=0).groupby(by_size).mean().to_numpy()
        is_unbeaten = is_scored.to_numpy() & (np.isnan(behind) | (behind >= -TIE))
        for size, rival in np.argwhere(is_unbeaten):
            rows.append((*is_scored.index[size], method, rivals[rival], behind[size, rival]))
    table = pd.DataFrame(rows, columns=["site", "n_train", "method", "rival", "behind"])
    # pandas 2 warns when it joins an empty table whose columns have no type.
    return table.astype({"n_train": int, "behind": float})


def site_ranks(paired: pd.DataFrame) -> pd.DataFrame:
    """Each site's mean rank of each method. Methods without a number share the last places of their split."""
    ranks = paired.dropna(how="all").rank(axis=1, na_option="bottom")
    return ranks.groupby("site").mean()


def site_differences(paired: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Each site's mean difference from the reference, over the splits where both have a number."""
    return differences(paired, reference).groupby("site").mean()


def over_sites(by_site: pd.DataFrame) -> pd.DataFrame:
    """Each method's ``mean`` with a 95% t interval (``low``, ``high``), NaN for one site.

    For k sites with standard deviation s, the interval is ``mean ± t(0.975, k - 1) s / sqrt(k)``. Sites are
    the units, because the trials of a site share their subjects.
    """
    mean = by_site.mean()
    quantile = stats.t.ppf((1 + _CONFIDENCE) / 2, df=by_site.count() - 1)
    margin = by_site.sem() * quantile
    return pd.DataFrame({"mean": mean, "low": mean - margin, "high": mean + margin})


def is_complete(paired: pd.DataFrame) -> pd.Series:
    """Whether each method has a number wherever any has."""
    return paired.dropna(how="all").notna().all()


def mean_differences(paired: pd.DataFrame, reference: str) -> pd.DataFrame:
    """`over_sites` of the differences, without an interval for a method that ran on only some splits."""
    table = over_sites(site_differences(paired, reference))
    table.loc[~is_complete(paired), ["low", "high"]] = np.nan
    return table


def ranking(paired: pd.DataFrame) -> pd.DataFrame:
    """`over_sites` of the ranks, the best method first. Intervals end at the first and the last place."""
    table = over_sites(site_ranks(paired)).clip(1, len(paired.columns))
    return table.sort_values("mean", kind="stable")


def first_ranked(paired: pd.DataFrame) -> list[str]:
    """The method with the best mean rank, and any that tie with it."""
    ranks = ranking(paired)["mean"]
    return ranks.index[np.isclose(ranks, ranks.min())].tolist()
