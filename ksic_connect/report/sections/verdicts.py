"""Which method wins and which does not, in sentences and in a table. Losses are never left unsaid."""

from collections.abc import Sequence

import pandas as pd

from ksic_connect.data.results import SiteResult
from ksic_connect.report import method_facts
from ksic_connect.report.document import DASH, Table
from ksic_connect.report.score_statistics import TIE, differences, not_beaten, scored_methods
from ksic_connect.report.words import count, listed, paragraph


def standing(paired: pd.DataFrame, method: str, n_train: int) -> str:
    """How a method fares against its closest rival at one site and training size."""
    start = f"Trained on {count(n_train, 'subject')}, {method}"
    trials = paired.xs(n_train, level="n_train")
    if trials[method].isna().all():
        return f"{start} could not run."
    # A positive lead means that the rival is worse.
    leads = differences(trials, method).drop(columns=method).dropna(axis=1, how="all")
    if leads.empty:
        return f"{start} scores {trials[method].mean():.3f} nats per value; no other method has a number."

    rival = leads.mean().idxmin()
    lead = leads[rival].mean()
    wins = f"better in {(leads[rival] > 0).sum()} of {count(leads[rival].count(), 'trial')}"
    if abs(lead) <= TIE:
        return f"{start} ties with {rival}."
    if lead < 0:
        return f"{start} is {-lead:.3f} nats per value worse than {rival} ({wins})."
    text = f"{start} is {lead:.3f} nats per value better than the next method, {rival} ({wins})"
    usual = method_facts.nilearn_default()
    if usual in leads and usual != rival:
        text += f", and {leads[usual].mean():.3f} better than {usual}"
    return f"{text}."


def verdicts(paired: pd.DataFrame, sites: Sequence[SiteResult]) -> str:
    """Whether the sites' own method is the best, and whether the paper's method beats its baselines."""
    own_methods = list(dict.fromkeys(site.settings.method for site in sites))
    own_verdict = _own_verdict(paired, sites, own_methods)
    if own_methods == [method_facts.paper_method()]:
        return own_verdict
    return paragraph(own_verdict, _paper_verdict(paired, len(sites)))


def shortfall_table(paired: pd.DataFrame, sites: Sequence[SiteResult]) -> Table:
    """Every case behind `verdicts`, with its size."""
    rows = pd.concat([_own_shortfalls(paired, sites), _paper_shortfalls(paired)]).drop_duplicates()
    caption = (
        "Each training size at which a site's own method does not beat another, or "
        f"{method_facts.paper_method()} does not beat {method_facts.paper_baselines_in_words()}. "
        "The gap is the mean over shared trials, in nats per value."
    )
    if rows["behind"].isna().any():
        caption += " A dash means that only the other method has a number."
    return Table(
        "Where KSIC does not win",
        caption,
        {
            "Site": rows["site"].tolist() if len(sites) > 1 else [],
            "Method": rows["method"].tolist(),
            "Does not beat": rows["rival"].tolist(),
            "Training subjects": rows["n_train"].astype(str).tolist(),
            "Behind by": [_gap_text(gap) for gap in rows["behind"]],
        },
    )


def _own_shortfalls(paired: pd.DataFrame, sites: Sequence[SiteResult]) -> pd.DataFrame:
    """Where a site's own method is not the best, as rows of `not_beaten`."""
    tables = []
    for site in sites:
        method = site.settings.method
        of_site = paired[paired.index.get_level_values("site") == site.name]
        rivals = list(paired) if method in paired else []
        tables.append(not_beaten(of_site, method, rivals))
    return pd.concat(tables, ignore_index=True)


def _paper_shortfalls(paired: pd.DataFrame) -> pd.DataFrame:
    """Where the paper's method does not beat its baselines, as rows of `not_beaten`."""
    method = method_facts.paper_method()
    rivals = method_facts.paper_baselines() if method in paired else []
    return not_beaten(paired, method, rivals)


def _own_verdict(paired: pd.DataFrame, sites: Sequence[SiteResult], own_methods: list[str]) -> str:
    whose = "site's" if len(sites) == 1 else "sites'"
    start = f"The {whose} own method, {listed(own_methods)},"
    if not any(method in paired for method in own_methods):
        return f"{start} was not in the comparison."
    shortfalls = _own_shortfalls(paired, sites)
    if len(shortfalls):
        return f"{start} is not always the best: it does not beat {_where(shortfalls, len(sites))}."
    if len(scored_methods(paired)) <= 1:
        return ""
    everywhere = "at every training size" if len(sites) == 1 else "at every training size and site"
    return f"{start} has the best mean score {everywhere}."


def _paper_verdict(paired: pd.DataFrame, n_sites: int) -> str:
    method = method_facts.paper_method()
    scored = scored_methods(paired)
    baselines = [baseline for baseline in method_facts.paper_baselines() if baseline in scored]
    if method not in paired or not baselines:
        return ""
    shortfalls = _paper_shortfalls(paired)
    if len(shortfalls):
        return f"The paper's {method} does not beat {_where(shortfalls, n_sites)}."
    return f"The paper's {method} beats {listed(baselines)} wherever they have a number."


def _where(shortfalls: pd.DataFrame, n_sites: int) -> str:
    """Each unbeaten rival: by training size for one site, and by site for several."""
    places = []
    for rival, rows in shortfalls.groupby("rival", sort=False):
        sizes = f"{listed(sorted(set(rows['n_train'])))} training subjects"
        if n_sites == 1:
            places.append(f"{rival} with {sizes}")
        else:
            places.append(f"{rival} at {rows['site'].nunique()} of {n_sites} sites ({sizes})")
    return ", nor ".join(places)


def _gap_text(gap: float) -> str:
    if pd.isna(gap):
        return DASH
    if abs(gap) <= TIE:
        return "0.000 (tie)"
    return f"{gap:.3f}"
