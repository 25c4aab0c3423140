import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ksic_connect import KSIC
from ksic_connect.baselines import Naive
from ksic_connect.connectivity.compare import glasso, methods
from ksic_connect.connectivity.compare.lookup import fit_method, protocol_of
from ksic_connect.connectivity.compare.methods import compared_methods
from ksic_connect.connectivity.compare.splits import hold_out, training_sizes
from ksic_connect.connectivity.compare.trials import run_trial, trial_splits
from ksic_connect.connectivity.fitted_site import site_prior, whole_site
from ksic_connect.connectivity.prepare.folds import subject_folds
from ksic_connect.data.settings import PROTOCOLS, Analysis
from ksic_connect.data.space import Space
from ksic_connect.errors import InputError
from tests.scans import centroids, prepared, simulate, site_of, training_of


def table(site, **analysis):
    return pd.DataFrame(run_trial(site, Analysis(**analysis), 0)).set_index(["method", "n_train"])


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_no_fit_sees_a_test_subject(protocol, rng):
    series, priors = simulate(8, 60, 12), [site_prior(prepared(simulate(4, 60, 12, seed=1)), 0)]
    analysis = Analysis(protocol=protocol)

    def split():
        return next(trial_splits(protocol_of(analysis).prepare(site_of(series)), analysis, 0, priors, [5]))

    _, training, test = split()
    for scan in test:
        series[int(scan.subject[1:])] = rng.standard_normal((60, 12))
    again = split().training
    names = {method.name for method in methods.METHODS if protocol in method.fits}
    # All volumes of five filtered scans are too few for the dense estimates.
    for name in names - ({"mle", "mmcd"} if protocol == "paper" else set()):
        first, second = fit_method(name, training), fit_method(name, again)
        assert_array_equal(first.region.precision(), second.region.precision())
        assert first.log_score(test) == second.log_score(test)


def test_the_band_is_not_read_from_test_subjects(rng):
    # Every scan has a length of its own, so a test scan that was looked at would get a band of its own.
    series = [simulate(1, 100 + 4 * number, 20, seed=number)[0] for number in range(6)]
    for scan in next(trial_splits(prepared(series), Analysis(), 0)).test:
        number = int(scan.subject[1:])
        series[number] = rng.standard_normal(series[number].shape)
    test = next(trial_splits(prepared(series), Analysis(), 0)).test
    assert [scan.band.frequencies[-1] for scan in test] == pytest.approx([0.2, 0.2], abs=0.02)


def test_training_sets_are_nested_and_trials_differ():
    site = prepared(simulate(15, 30, 5))
    splits = list(trial_splits(site, Analysis(), 0))
    subjects = [{scan.subject for scan in split.training.scans} for split in splits]
    tested = {scan.subject for scan in splits[0].test}
    assert [len(names) for names in subjects] == [split.n_train for split in splits] == [2, 5, 10]
    assert subjects[0] < subjects[1] < subjects[2] == set(site.subjects) - tested
    assert {scan.subject for scan in next(trial_splits(site, Analysis(), 1)).test} != tested


def test_the_papers_protocol_centres_on_the_training_subjects():
    series = simulate(6, 30, 5)
    protocol = protocol_of(Analysis(protocol="paper"))
    scans = protocol.transform(protocol.prepare(site_of(series)), {"s00", "s01"})
    assert_allclose([scan.values for scan in scans], series - np.mean(series[:2], axis=0))


@pytest.mark.parametrize("seed", range(5))
def test_runs_of_a_subject_stay_together_and_lengths_stay_in_training(seed):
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
    scores = table(prepared(simulate(9, 70, 60), coords=centroids(60)))
    for dense in ("naive", "mle"):
        assert np.isnan(scores.loc[(dense, 2), "log_score"])
        assert "too few data" in scores.loc[(dense, 2), "status"]
    at_five = scores.xs(5, level="n_train")["log_score"]
    assert at_five["ksic-shrunk"] < at_five["ksic-cor"] < at_five[["naive", "naive-vecchia", "mle"]].min()


def test_scans_that_all_differ_in_length_are_compared():
    series = [simulate(1, 90 + 3 * number, 20, seed=number)[0] for number in range(6)]
    scores = table(prepared(series), methods=("ksic-shrunk", "ksic-cor", "banded"))
    assert scores.loc[["ksic-shrunk", "ksic-cor"], "log_score"].between(1, 2).all()
    assert set(scores.loc["banded", "status"]) == {"needs scans of one length"}


def test_voxels_get_no_dense_matrix():
    class Voxels(Space):
        is_voxels = True

    site = prepared(simulate(3))
    scores = table(replace(site, space=Voxels(site.space.regions)))
    scored = set(scores.query("status == 'ok'").index.get_level_values(0))
    assert scored == {"naive-vecchia", "naive-vecchia-cor", "ksic-random", "ksic-cor", "ksic-lowrank"}


def test_a_solver_failure_is_a_status(monkeypatch):
    def fail(*args, **kwargs):
        raise FloatingPointError

    monkeypatch.setattr(glasso, "graphical_lasso", fail)
    assert "solver failed" in table(prepared(simulate(3)), methods=("glasso",))["status"].item()


def test_unknown_and_unsuitable_methods_are_refused():
    with pytest.raises(InputError, match="no method 'best'"):
        compared_methods(Analysis(("best",)))
    with pytest.raises(InputError, match="no method 'best'"):
        fit_method("best", training_of(simulate(3)))
    with pytest.raises(InputError, match="paper's protocol"):
        compared_methods(Analysis(protocol="paper", pool=True))


@pytest.mark.parametrize(
    ("name", "conditioning", "coupled"),
    [
        ("naive", "full", False),
        ("naive-vecchia", "random", False),
        ("naive-vecchia-cor", "correlation", False),
        ("mle", "full", True),
        ("ksic-random", "random", True),
        ("ksic-cor", "correlation", True),
    ],
)
def test_the_papers_names_mean_the_papers_estimators(name, conditioning, coupled):
    assert methods.find_method(name, "paper").arguments == {"conditioning": conditioning, "coupled": coupled}


def test_a_shared_step_is_done_once_and_charged_to_each_method():
    training, calls = training_of(simulate(3)), []
    for argument in (training.scans, training.scans, training.space):
        training.once(_record, calls, argument)
    assert calls == [training.scans, training.space]
    assert training.seconds_saved > 0


def test_shared_steps_do_not_keep_a_training_set_in_memory():
    training = training_of(simulate(3))
    fit_method("ksic-cor", training)
    alive = weakref.ref(training)
    del training
    assert alive() is None


@pytest.mark.parametrize("has_missing", [False, True])
def test_a_methods_score_does_not_depend_on_the_others_that_are_compared(has_missing):
    series = simulate(9, 40, 12)
    if has_missing:
        series[1][:, 3] = 0
    site = prepared(series)
    together = run_trial(site, Analysis(), 0)
    for method in methods.compared_methods(Analysis()):
        alone = [score.log_score for score in run_trial(site, Analysis((method,)), 0)]
        np.testing.assert_array_equal(
            alone, [score.log_score for score in together if score.method == method]
        )


def _record(calls, argument):
    calls.append(argument)


def test_the_seed_changes_the_split():
    site = prepared(simulate(15, 30, 5))
    tested = [
        {scan.subject for scan in next(trial_splits(site, Analysis(seed=k), 0)).test} for k in (0, 0, 1)
    ]
    assert tested[0] == tested[1] != tested[2]


@pytest.mark.parametrize(("name", "estimator"), [("ksic-cor", KSIC), ("naive-vecchia-cor", Naive)])
def test_the_papers_protocol_is_the_tensor_estimator_with_the_nugget_in_data_units(name, estimator):
    analysis = Analysis(protocol="paper", nugget=0.5)
    training = whole_site(protocol_of(analysis).prepare(site_of(simulate(6, 30, 12))), analysis)
    X = np.array([scan.values for scan in training.scans])
    expected = estimator([[5, 10, 15, 20, 40]] * 2, nugget=0.5 / np.mean(X**2)).fit(X)
    assert_allclose(fit_method(name, training).region.covariance(), expected.covariance(1))
