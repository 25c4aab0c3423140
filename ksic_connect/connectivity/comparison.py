"""The paper's experiment: methods trained on n subjects of a site and scored on a held-out third."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.methods import Training
from ksic_connect.connectivity.scans import BandScan
from ksic_connect.connectivity.splits import hold_out, subject_folds, training_sizes
from ksic_connect.core.threads import own_threads
from ksic_connect.errors import NotEstimableError

FEWEST_TO_COMPARE = 3


def trial_cells(
    cohort: Cohort, trial: int, sizes: Sequence[int] | None = None
) -> Iterator[tuple[int, Training, list[BandScan]]]:
    """Yield each training size with its training scans and the test scans. Training sets are nested."""
    rng = np.random.default_rng([cohort.analysis.seed, trial])
    pool, test = hold_out(cohort.subjects, [scan.timing for scan in cohort.scans], rng)
    scans, seed = cohort.project(set(pool)), int(rng.integers(2**31))
    for size in sizes or training_sizes(len(pool)):
        training = Training(cohort, [scan for scan in scans if scan.subject in pool[:size]], seed)
        yield size, training, [scan for scan in scans if scan.subject in test]


def run_trial(cohort: Cohort, trial: int) -> list[dict[str, Any]]:
    """One row per method and training size: ``method, n_train, trial, log_score, seconds, status``."""
    rows = []
    with own_threads():
        for size, training, test in trial_cells(cohort, trial):
            for method in cohort.analysis.compared:
                started = time.perf_counter() - training.seconds_saved(method)
                try:
                    model = training.fit(method)
                    seconds = time.perf_counter() - started
                    outcome = {"log_score": model.log_score(test), "seconds": seconds, "status": "ok"}
                except (NotEstimableError, np.linalg.LinAlgError) as error:
                    outcome = {"log_score": np.nan, "seconds": np.nan, "status": str(error)}
                rows.append({"method": method, "n_train": size, "trial": trial, **outcome})
    return rows


def held_out_scores(cohort: Cohort, method: str) -> list[float]:
    """Each scan's log-score when its subject's fold is left out; NaN where there are too few subjects."""
    subjects, scores = cohort.subjects, [np.nan] * len(cohort.scans)
    if len(set(subjects)) < FEWEST_TO_COMPARE:
        return scores
    for fold in subject_folds(subjects, np.random.default_rng(cohort.analysis.seed)):
        pool = set(subjects) - {subjects[at] for at in fold}
        scans = cohort.project(pool)
        model = Training(cohort, [scan for scan in scans if scan.subject in pool], cohort.analysis.seed).fit(
            method
        )
        for at in fold:
            scores[at] = model.log_score([scans[at]])
    return scores
