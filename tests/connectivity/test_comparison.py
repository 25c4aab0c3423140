from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ksic_connect.connectivity import rivals
from ksic_connect.connectivity.comparison import run_trial, trial_cells
from ksic_connect.connectivity.fitted import lend, whole_site
from ksic_connect.connectivity.splits import hold_out, subject_folds, training_sizes
from ksic_connect.errors import InputError
from ksic_connect.options import METHODS, PAPER_METHODS, Analysis
from tests.scans import centroids, cohort_of, simulate


def table(cohort):
    return pd.DataFrame(run_trial(cohort, 0)).set_index(["method", "n_train"])


@pytest.mark.parametrize(("protocol", "methods"), [("default", METHODS), ("paper", PAPER_METHODS)])
def test_no_fit_sees_a_test_subject(protocol, methods, rng):
    series, priors = simulate(8, 60, 12), [lend(whole_site(cohort_of(simulate(4, 60, 12, seed=1))))]
    _, training, test = next(trial_cells(cohort_of(series, priors=priors, protocol=protocol), 0, [5]))
    for scan in test:
        series[int(scan.subject[1:])] = rng.standard_normal((60, 12))
    _, again, _ = next(trial_cells(cohort_of(series, priors=priors, protocol=protocol), 0, [5]))
    for method in set(methods) - ({"mle"} if protocol == "paper" else set()):
        first, second = training.fit(method), again.fit(method)
        assert_array_equal(first.region.precision(), second.region.precision())
        assert first.log_score(test) == second.log_score(test)


@pytest.mark.parametrize("seed", range(5))
def test_runs_of_a_subject_stay_together_and_lengths_stay_in_the_pool(seed):
    rng, subjects = np.random.default_rng(seed), list("aabbccdefghi")
    pool, test = hold_out(subjects, [1] * 10 + [2, 3], rng)
    assert sorted(pool + test) == list("abcdefghi")
    assert len(test) == 3
    assert {"h", "i"} <= set(pool)
    folds = [{subjects[at] for at in fold} for fold in subject_folds(subjects, rng)]
    assert sum(map(len, folds)) == 9


def test_training_sizes():
    assert [training_sizes(n) for n in (2, 4, 24, 49)] == [[2], [2, 4], [2, 5, 10, 20], [2, 5, 10, 20, 40]]


def test_dense_methods_have_a_status_and_the_rest_are_ordered():
    scores = table(cohort_of(simulate(9, 70, 60), coords=centroids(60)))
    for dense in ("naive", "mle"):
        assert np.isnan(scores.loc[(dense, 2), "log_score"])
        assert "too few data" in scores.loc[(dense, 2), "status"]
    at_five = scores.xs(5, level="n_train")["log_score"]
    assert at_five["ksic-shrunk"] < at_five["ksic-cor"] < at_five[["naive", "naive-vecchia", "mle"]].min()


def test_scans_that_all_differ_in_length_are_compared():
    series = [simulate(1, 90 + 3 * number, 20, seed=number)[0] for number in range(6)]
    scores = table(cohort_of(series, methods=("ksic-shrunk", "ksic-cor", "banded")))
    assert scores.loc[["ksic-shrunk", "ksic-cor"], "log_score"].between(1, 2).all()
    assert set(scores.loc["banded", "status"]) == {"needs scans of one length"}


def test_voxels_get_no_dense_matrix():
    scores = table(replace(cohort_of(simulate(3)), voxels=True))
    assert set(scores.query("status == 'ok'").index.get_level_values(0)) == set(PAPER_METHODS) - {
        "naive",
        "mle",
    }


def test_a_solver_failure_is_a_status(monkeypatch):
    def fail(*args, **kwargs):
        raise FloatingPointError

    monkeypatch.setattr(rivals, "graphical_lasso", fail)
    assert "solver failed" in table(cohort_of(simulate(3), methods=("glasso",)))["status"].item()


def test_unknown_and_unsuitable_methods_are_refused():
    with pytest.raises(InputError, match="no method 'best'"):
        Analysis(("best",))
    with pytest.raises(InputError, match="paper's protocol"):
        Analysis(protocol="paper", pool=True)
