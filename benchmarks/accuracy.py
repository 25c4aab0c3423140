"""Held-out log-scores and correlations of the site models, against the best graphical lasso.

    python benchmarks/accuracy.py abide-cc400

`best-glasso` is given its best penalty and its best overall scale on the test subjects. Every other method
tunes itself on training subjects.
"""

import argparse
import math
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from common import large_sites, show
from joblib import Memory, Parallel, delayed

from ksic_connect import load_sites
from ksic_connect.connectivity.compare.lookup import fit_method
from ksic_connect.connectivity.compare.sklearn_rivals import glasso_factor, penalty_at, walk_downhill
from ksic_connect.connectivity.compare.trials import trial_splits
from ksic_connect.connectivity.fitted_site import site_prior
from ksic_connect.connectivity.model.missing_regions import MaskedRows
from ksic_connect.connectivity.model.pearson import mean_pearson
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare.band_scan import BandScan
from ksic_connect.connectivity.prepare.prepared_site import PreparedSite, prepare_site
from ksic_connect.connectivity.shrunk.fit import site_moments
from ksic_connect.connectivity.shrunk.moments import SiteMoments
from ksic_connect.connectivity.summarize.describe import pearson_agreement
from ksic_connect.data.prior import Prior
from ksic_connect.data.settings import Analysis
from ksic_connect.errors import NotEstimableError

SIZES = (2, 5, 10)


def best_glasso(moments: SiteMoments, test: list[BandScan], solve: Callable) -> float:
    """The lowest test score over penalties and overall scales."""

    @cache
    def score(step: int) -> float:
        try:
            factor = solve(moments.total.covariance().round(6), penalty_at(step, moments.total.n_rows))
        except NotEstimableError:
            return math.inf
        plain, doubled = (
            SiteModel(RegionModel.sparse(factor.scaled(s)), moments.whitened.time).log_score(test)
            for s in (1, 2)
        )
        # The score is a constant plus (log(scale) + variance_ratio / scale) / 2, so two scales fix it.
        variance_ratio = 4 * (plain - doubled) + 2 * math.log(2)
        return plain + (math.log(variance_ratio) + 1 - variance_ratio) / 2

    return score(walk_downhill(score))


def measure(site: PreparedSite, priors: list[Prior], trial: int, solve: Callable) -> list[dict]:
    """One row per training size."""

    def pearson(scans: list[BandScan]) -> np.ndarray:
        subjects = {scan.subject for scan in scans}
        return mean_pearson([MaskedRows(s.cosines, s.missing) for s in site.scans if s.subject in subjects])

    methods = ["ksic-shrunk", "ksic-cor", "ledoit-wolf", *(["ksic-pooled"] if priors else [])]
    rows = []
    for size, training, test in trial_splits(site, Analysis(), trial, priors, SIZES):
        models = {method: fit_method(method, training) for method in methods}
        row = {"site": site.name, "n": size}
        row |= {method: model.log_score(test) for method, model in models.items()}
        row["best-glasso"] = best_glasso(site_moments(training), test, solve)
        own = pearson(training.scans)
        fitted = np.where(np.isnan(own), np.nan, models["ksic-shrunk"].region.correlation())
        for label, matrix in (("model", fitted), ("Pearson", own)):
            agreement = pearson_agreement(matrix, pearson(test))
            row[f"{label} slope"] = agreement.slope
            row[f"{label} rmse"] = agreement.rmse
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

    sites = {name: prepare_site(site) for name, site in load_sites(given.folder).items()}
    priors = {name: site_prior(site, seed=0) for name, site in sites.items()}
    solve = Memory(given.cache, verbose=0).cache(glasso_factor)
    tasks = [
        delayed(measure)(sites[name], [priors[other] for other in priors if other != name], trial, solve)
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
