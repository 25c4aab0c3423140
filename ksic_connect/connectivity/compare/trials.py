"""The paper's experiment: methods trained on n subjects of a site and scored on a held-out third."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ksic_connect.connectivity.compare.lookup import fit_method, protocol_of
from ksic_connect.connectivity.compare.methods import compared_methods
from ksic_connect.connectivity.compare.splits import hold_out, training_sizes
from ksic_connect.connectivity.prepare.band_scan import BandScan
from ksic_connect.connectivity.prepare.prepared_site import PreparedSite, allows_dense
from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.core.estimator_options import as_seed
from ksic_connect.core.threads import own_threads
from ksic_connect.data.prior import Prior
from ksic_connect.data.settings import Analysis
from ksic_connect.errors import NotEstimableError

# Derived: one subject to test on, and two to train and validate on.
FEWEST_TO_COMPARE = 3


class Split(NamedTuple):
    """The scans of ``n_train`` subjects to fit, and those of other subjects to score."""

    n_train: int
    training: TrainingSet
    test: list[BandScan]


class Score(NamedTuple):
    """A row of ``scores.tsv``, but for its site."""

    method: str
    n_train: int
    trial: int
    log_score: float
    seconds: float
    status: str


def n_trials(subjects: Sequence[str], analysis: Analysis) -> int:
    """How many trials a site with these subjects gets."""
    return analysis.trials if len(set(subjects)) >= FEWEST_TO_COMPARE else 0


@own_threads()
def run_trial(
    site: PreparedSite, analysis: Analysis, trial: int, priors: Sequence[Prior] = ()
) -> list[Score]:
    """Score every method of the analysis at every training size."""
    return [
        _score(method, split, trial)
        for split in trial_splits(site, analysis, trial, priors)
        for method in compared_methods(analysis, allows_dense(site.space))
    ]


def trial_splits(
    site: PreparedSite,
    analysis: Analysis,
    trial: int,
    priors: Sequence[Prior] = (),
    sizes: Sequence[int] | None = None,
) -> Iterator[Split]:
    """One split for each training size. The test subjects are the same, and the training sets are nested."""
    rng = np.random.default_rng([analysis.seed, trial])
    training_subjects, test_subjects = hold_out(site.subjects, [scan.timing for scan in site.scans], rng)
    scans = protocol_of(analysis).transform(site, set(training_subjects))
    test = [scan for scan in scans if scan.subject in test_subjects]
    seed = as_seed(rng)
    for size in sizes or training_sizes(len(training_subjects)):
        training = [scan for scan in scans if scan.subject in training_subjects[:size]]
        yield Split(size, TrainingSet(training, site.space, analysis, seed, priors), test)


def _score(method: str, split: Split, trial: int) -> Score:
    started = split.training.seconds_alone()
    try:
        model = fit_method(method, split.training)
        seconds = split.training.seconds_alone() - started
        return Score(method, split.n_train, trial, model.log_score(split.test), seconds, "ok")
    except (NotEstimableError, np.linalg.LinAlgError) as error:
        return Score(method, split.n_train, trial, np.nan, np.nan, str(error))
