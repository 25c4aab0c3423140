"""The few lines that close a run."""

from ksic_connect.data.results import SiteResult, StudyResult


def summary(study: StudyResult) -> str:
    """One line per site: its scans, and the best method at the largest training size."""
    width = max(map(len, [*(site.name for site in study.sites), *study.without_result]))
    lines = [f"{site.name:<{width}}  {_about(site)}" for site in study.sites]
    lines += [f"{name:<{width}}  no result: {reason}" for name, reason in study.without_result.items()]
    simulated = any(site.settings["simulated"] for site in study.sites)
    return "\n".join([*(["The data are simulated."] if simulated else []), *lines])


def _about(site: SiteResult) -> str:
    text = f"{int(site.scans['used'].sum())} of {len(site.scans)} scans used"
    scores = site.scores.dropna(subset="log_score")
    if len(scores):
        largest = scores[scores["n_train"] == scores["n_train"].max()]
        means = largest.groupby("method")["log_score"].mean()
        best = f"{means.idxmin()} (log-score {means.min():.3f})"
        text += f"; best from {largest['n_train'].iloc[0]} subjects: {best}"
    return text + (f"; warnings: {len(site.warnings)}" if site.warnings else "")
