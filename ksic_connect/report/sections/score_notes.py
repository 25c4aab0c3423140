"""What both sections Prediction explain: the log-score, its plots, the statuses and the methods' names."""

import numpy as np
import pandas as pd

from ksic_connect.report import method_facts
from ksic_connect.report.document import Table, Text
from ksic_connect.report.figures.score_plots import LINEAR_RANGE, is_compressed
from ksic_connect.report.score_statistics import differences
from ksic_connect.report.words import paragraph, span

EXPLANATION = Text(
    "The log-score measures how well a model predicts the scans of subjects it has not seen. It is the "
    "negative log density in nats per value, so lower is better. Every method gets the same training and "
    "test subjects. Compare scores only within a site: their level depends on the length and filtering of "
    "the scans."
)


def difference_caption(paired: pd.DataFrame, reference: str) -> str:
    """How to read a plot of differences."""
    return paragraph(
        f"Each method's log-score minus that of {reference} on the same split: above zero is worse. Points "
        "are means over trials, and bars span the trials, which share subjects and are not independent. A "
        "method has no point where it could not run.",
        scale_note(differences(paired, reference).to_numpy()),
    )


def scale_note(gaps: np.ndarray) -> str:
    """A sentence on the axis of these differences, if it is not linear."""
    if is_compressed(gaps):
        return f"The axis of differences is logarithmic beyond {LINEAR_RANGE}."
    return ""


def status_table(scores: pd.DataFrame) -> Table:
    """Why methods have no number. Statuses that differ only in their figures share a row."""
    failed = scores[scores["status"] != "ok"]
    without_figures = failed["status"].astype(str).str.replace(r"\d+", "", regex=True)
    groups = [rows for _, rows in failed.groupby([failed["method"], without_figures], sort=False)]
    methods = [rows["method"].iloc[0] for rows in groups]
    n_fits = scores["method"].value_counts()
    has_several_sites = scores["site"].nunique() > 1
    return Table(
        "Methods without a number",
        "A method that cannot run has a status instead of a score. Where statuses differ only in their "
        "figures, the first is shown; scores.tsv has each one.",
        {
            "Method": methods,
            "Sites": [str(rows["site"].nunique()) for rows in groups] if has_several_sites else [],
            "Training subjects": [span(rows["n_train"]) for rows in groups],
            "Fits": [
                f"{len(rows)} of {n_fits[method]}" for method, rows in zip(methods, groups, strict=True)
            ],
            "Status": [rows["status"].iloc[0] for rows in groups],
        },
    )


def glossary(paired: pd.DataFrame) -> Table:
    """What each compared method is."""
    return Table(
        "The methods",
        "What each name stands for.",
        {"Method": list(paired), "Estimator": [method_facts.description(method) for method in paired]},
        folded=True,
    )
