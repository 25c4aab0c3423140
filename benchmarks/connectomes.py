"""Connectomes from the first half of each scan, judged on the second half, against nilearn's.

    python benchmarks/connectomes.py abide-cc400

The log-score is that of the second half's standardised volumes. Each method is also scored at its best
overall scale on the second halves, so that nilearn's is not blamed for its calibration alone. Identification
matches each first half to the most similar second half, each estimated from its own set of halves.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import large_sites, show
from nilearn.connectome import ConnectivityMeasure

from ksic_connect import KSICConnectivity
from ksic_connect.connectivity.prepare.standardize import standardize
from ksic_connect.core.gaussian import log_score_at_best_scale, negative_log_density


def evaluate(
    first: np.ndarray, second: np.ndarray, later: list[np.ndarray], observed: list[np.ndarray]
) -> dict:
    """Score connectomes of shape (n_scans, n_regions, n_regions) from both halves."""
    terms = []
    for estimate, series, seen in zip(first, later, observed, strict=True):
        block = estimate[np.ix_(seen, seen)]
        pearson = np.corrcoef(series[:, seen].T)
        error = np.mean((block - pearson)[np.triu_indices(len(block), 1)] ** 2)
        terms.append(
            [
                np.linalg.slogdet(block)[1] / len(block),
                np.trace(np.linalg.solve(block, pearson)) / len(block),
                error,
            ]
        )
    log_variance, variance_ratio, error = np.mean(terms, axis=0)
    # Regions that some scans lack would identify them for free.
    shared = np.all(observed, axis=0)
    pairs = np.triu(np.outer(shared, shared), 1)
    similarity = np.corrcoef(first[:, pairs], second[:, pairs])[: len(first), len(first) :]
    return {
        "log-score": negative_log_density(log_variance, variance_ratio),
        "at best scale": log_score_at_best_scale(log_variance, variance_ratio),
        "squared error": error,
        "identified": np.mean(similarity.argmax(axis=1) == np.arange(len(first))),
    }


def main() -> None:
    """Print one row per site."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--site", action="append", default=[])
    given = parser.parse_args()
    rows = {}
    warnings.simplefilter("ignore")
    for name, site in large_sites(given.folder, given.site).items():
        halves = list(zip(*(np.array_split(series, 2) for series in site.series), strict=True))
        observed = [
            ~standardize(a, "").missing & ~standardize(b, "").missing for a, b in zip(*halves, strict=True)
        ]
        ours, theirs = (
            evaluate(*(measure.fit_transform(list(half)) for half in halves), list(halves[1]), observed)
            for measure in (KSICConnectivity(atlas=site.atlas), ConnectivityMeasure(kind="correlation"))
        )
        rows[name] = {
            "nats gained": theirs["log-score"] - ours["log-score"],
            "at best scale": theirs["at best scale"] - ours["at best scale"],
            "error saved": 1 - ours["squared error"] / theirs["squared error"],
            "identified": ours["identified"],
            "by nilearn": theirs["identified"],
        }
    show("KSICConnectivity against ConnectivityMeasure", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
