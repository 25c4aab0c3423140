"""Held-out log-scores and correlations of the site models, against the best graphical lasso.

    python benchmarks/accuracy.py abide-cc400

`best-glasso` is given its best penalty and its best overall scale on the test subjects. Every other method
tunes itself on training subjects.
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import large_sites, show
from joblib import Memory, Parallel, delayed

from ksic_connect import load_sites
from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.comparison import trial_cells
from ksic_connect.connectivity.completion import mean_pearson, pair_sums
from ksic_connect.connectivity.describe import agreement
from ksic_connect.connectivity.evidence import Evidence
from ksic_connect.connectivity.fitted import lend, whole_site
from ksic_connect.connectivity.model import RegionModel, SiteModel
from ksic_connect.connectivity.rivals import PENALTY_STEP, glasso_factor, typical_penalty, walk_downhill
from ksic_connect.connectivity.scans import BandScan
from ksic_connect.core.factor import to_correlation
from ksic_connect.errors import NotEstimableError
from ksic_connect.options import Analysis
from ksic_connect.workflow.tasks import SiteJob

SIZES = (2, 5, 10)


def best_glasso(evidence: Evidence, test: list[BandScan], solve: Callable) -> float:
    """The lowest test score over penalties and overall scales."""

    @cache
    def score(step: int) -> float:
        try:
            factor = solve(
                evidence.total.covariance.round(6), typical_penalty(evidence.total.count) * PENALTY_STEP**step
            )
        except NotEstimableError:
            return math.inf
        plain, doubled = (
            SiteModel(RegionModel.sparse(factor.scaled(s)), evidence.pilot.time).log_score(test)
            for s in (1, 2)
        )
        # The score is a constant plus (log(scale) + misfit / scale) / 2, so two scales give its minimum.
        misfit = 4 * (plain - doubled) + 2 * math.log(2)
        return plain + (math.log(misfit) + 1 - misfit) / 2

    return score(walk_downhill(score))


def measure(name: str, cohort: Cohort, trial: int, solve: Callable) -> list[dict]:
    """One row per training size."""

    def pearson(scans: list[BandScan]) -> np.ndarray:
        subjects = {scan.subject for scan in scans}
        return mean_pearson(
            pair_sums([(s.cosines, s.missing) for s in cohort.scans if s.subject in subjects])
        )

    rows = []
    for size, training, test in trial_cells(cohort, trial, SIZES):
        methods = ["ksic-shrunk", "ksic-cor", "ledoit-wolf", *(["ksic-pooled"] if cohort.priors else [])]
        models = {method: training.fit(method) for method in methods}
        row = {"site": name, "n": size, **{method: model.log_score(test) for method, model in models.items()}}
        row["best-glasso"] = best_glasso(training.evidence, test, solve)
        own, held_out = pearson(training.scans), pearson(test)
        fitted = np.where(np.isnan(own), np.nan, to_correlation(models["ksic-shrunk"].region.covariance()))
        for label, matrix in (("model", fitted), ("Pearson", own)):
            row |= {
                f"{label} {key.split('_')[1]}": value for key, value in agreement(matrix, held_out).items()
            }
        rows.append(row)
    return rows


def main() -> None:
    """Print the means over splits, and how many cells meet each target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--site", action="append", default=[])
    parser.add_argument("--splits", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--cache", help="a folder that keeps the graphical lasso's solutions")
    given = parser.parse_args()

    cohorts = {
        name: SiteJob(site, [], Analysis(), {}).cohort() for name, site in load_sites(given.folder).items()
    }
    lent = {name: lend(whole_site(cohort)) for name, cohort in cohorts.items()}
    solve = Memory(given.cache, verbose=0).cache(glasso_factor)
    tasks = [
        delayed(measure)(
            name, replace(cohorts[name], priors=[lent[k] for k in lent if k != name]), trial, solve
        )
        for name in large_sites(given.folder, given.site)
        for trial in range(given.splits)
    ]
    rows = [row for part in Parallel(given.jobs, max_nbytes=None)(tasks) for row in part]
    cells = pd.DataFrame(rows).groupby(["site", "n"]).mean()
    show("Means over splits", cells)
    show("Means over sites", cells.groupby("n").mean())
    met = {
        f"beats {rival}": cells["ksic-shrunk"] < cells[rival]
        for rival in ("best-glasso", "ledoit-wolf", "ksic-cor")
    }
    if "ksic-pooled" in cells:
        met["pooled gains 0.08 on best-glasso"] = cells["best-glasso"] - cells["ksic-pooled"] >= 0.08
        met["pooled no worse"] = cells["ksic-pooled"] <= cells["ksic-shrunk"]
    met["RMSE below Pearson's"] = cells["model rmse"] < cells["Pearson rmse"]
    met["slope at least 0.8"] = cells["model slope"] >= 0.8
    show(f"Sites, of {len(cells) // len(SIZES)}", pd.DataFrame(met).groupby("n").sum().T)


if __name__ == "__main__":
    main()
