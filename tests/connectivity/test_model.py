import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ksic_connect import KSIC
from ksic_connect.connectivity.compare.lookup import fit_method
from ksic_connect.connectivity.model.missing_regions import MaskedRows, expected_covariance
from ksic_connect.connectivity.model.pearson import pearson_sums, pearson_sums_for_each
from ksic_connect.connectivity.stored_model import model_from_arrays, model_to_arrays
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.neighbors import preceding
from tests.scans import centroids, fitted_site, simulate, slope, training_of, upper


def damaged(n_scans=6):
    series = simulate(n_scans - 2, 60, 20) + simulate(2, 70, 20, seed=1)
    series[0][:, [3, 8]] = 0
    series[1][[5, 6, 30]] = np.nan
    return series


@pytest.mark.parametrize("method", ["ksic-shrunk", "ksic-cor", "mle", "naive", "ledoit-wolf"])
def test_the_log_score_is_the_density_of_the_observed_values(method):
    training = training_of(damaged(), coords=centroids(20))
    model = fit_method(method, training)
    assert_allclose(model.region.covariance() @ model.region.precision(), np.eye(20), atol=1e-9)
    for scan in training.scans:
        seen = np.eye(scan.band.rank) if scan.uncensored is None else scan.uncensored
        in_time = seen.T @ model.time.factor(scan.band).covariance() @ seen
        in_space = model.region.covariance()[np.ix_(~scan.missing, ~scan.missing)]
        values = (seen.T @ scan.values)[:, ~scan.missing].ravel()
        expected = -stats.multivariate_normal(cov=np.kron(in_time, in_space)).logpdf(values) / len(values)
        assert model.log_score([scan]) == pytest.approx(expected)


def test_the_e_step_is_the_conditional_expectation():
    training = training_of(damaged())
    region, scan = fit_method("ksic-shrunk", training).region, training.scans[0]
    covariance, missing = region.covariance(), scan.missing
    regression = covariance[:, ~missing] @ np.linalg.inv(covariance[np.ix_(~missing, ~missing)])
    completed = scan.values[:, ~missing] @ regression.T
    expected = completed.T @ completed / len(completed) + covariance - regression @ covariance[~missing]
    assert_allclose(expected_covariance([MaskedRows(scan.values, missing)], region), expected, atol=1e-10)
    entries = expected_covariance(
        [MaskedRows(scan.values, missing)], region, preceding(np.arange(20), 6).pairs
    ).tocoo()
    assert_allclose(entries.data, expected[entries.row, entries.col], atol=1e-10)


@pytest.mark.parametrize("n_matrices", [0, 3, 50])
def test_pearson_sums_for_many_weights_are_those_for_each(n_matrices, rng, monkeypatch):
    monkeypatch.setattr("ksic_connect.connectivity.model.pearson._ENTRIES_AT_ONCE", n_matrices * 6**2)
    missing = rng.random((20, 6)) < 0.2
    scans = [MaskedRows(rng.standard_normal((9, 6)) * ~lacks, lacks) for lacks in missing]
    weights = rng.integers(3, size=(4, 20)).astype(float)
    for row, sums in zip(weights, pearson_sums_for_each(scans, weights), strict=True):
        assert_allclose(sums.mean(), pearson_sums(scans, row).mean(), atol=1e-12)


def test_on_complete_scans_the_site_mle_is_the_tensor_mle():
    training = training_of(simulate(10, 60, 15))
    expected = KSIC(conditioning="full").fit([scan.values for scan in training.scans]).correlation(1)
    assert_allclose(to_correlation(fit_method("mle", training).region.covariance()), expected, atol=5e-3)


@pytest.mark.parametrize("method", ["ksic-shrunk", "ksic-cor"])
def test_blanked_regions_are_not_shrunk(method, rng):
    series = simulate(16, 150, 60)
    complete = to_correlation(fitted_site(series, method).model.region.covariance())
    blanked = rng.choice(60, 9, replace=False)
    for values in series[::2]:
        values[:, blanked] = 0
    partial = to_correlation(fitted_site(series, method).model.region.covariance())
    pairs = np.isin(np.arange(60), blanked)[:, None] & ~np.eye(60, dtype=bool)
    assert 0.9 < slope(partial[pairs], complete[pairs]) < 1.1


@pytest.mark.parametrize("kind", ["noise", "artefact"])
def test_a_noisy_subject_does_not_dominate(kind):
    series = simulate(9)
    clean = fitted_site(series[1:], "ksic-shrunk")
    unrelated = np.column_stack([scan[:, 0] for scan in simulate(40, seed=5)])
    series[0] = unrelated if kind == "noise" else series[0] + 8 * unrelated[:, :1]
    noisy = fitted_site(series, "ksic-shrunk")
    assert noisy.weights[0] < 0.7
    assert noisy.weights[1:].min() > 0.9
    estimates = [upper(to_correlation(fit.model.region.covariance())) for fit in (clean, noisy)]
    assert np.abs(np.subtract(*estimates)).mean() < 0.025


def test_confound_regression_does_not_fool_the_validation_of_one_scan():
    train, test = simulate(2, 150, 60)
    confounds = np.linalg.qr(np.hstack(simulate(25, 150, 2, seed=3))[:, ::2])[0]
    training = training_of([train - confounds @ (confounds.T @ train)], coords=centroids(60))
    held_out = training_of([test]).scans
    assert fit_method("ksic-shrunk", training).log_score(held_out) < fit_method(
        "ksic-random", training
    ).log_score(held_out)


def test_a_model_survives_its_arrays():
    fitted, scans = fitted_site(damaged(), "ksic-shrunk"), training_of(damaged()).scans
    restored = model_from_arrays(model_to_arrays(fitted), None)
    assert restored.model.log_score(scans) == pytest.approx(fitted.model.log_score(scans), abs=1e-12)
    assert_allclose(restored.prior.correlation, fitted.prior.correlation)
