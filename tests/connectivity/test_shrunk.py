"""The steps of ksic-shrunk, each against a known truth or a slow twin. All scans are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.spatial.distance import cdist

from ksic_connect.connectivity.fitted_site import site_prior
from ksic_connect.connectivity.shrunk.distance_kernel import fit_distance_kernel
from ksic_connect.connectivity.shrunk.fit import fit_shrunk, site_moments
from ksic_connect.connectivity.shrunk.kernel_blend import Shrinkage, blend_with_kernel
from ksic_connect.connectivity.shrunk.low_rank import restore_leading_components
from ksic_connect.connectivity.shrunk.pooling import combine_priors
from ksic_connect.connectivity.shrunk.ridge_factor import fit_ridge_factor, maximin_pattern
from ksic_connect.connectivity.shrunk.time_whitening import whiten_time
from ksic_connect.connectivity.shrunk.tuning import for_more_rows, tune
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.neighbors import most_similar
from tests import twins
from tests.scans import chain_covariance, draw, prepared, simulate, training_of, upper


@pytest.fixture(scope="module")
def mirrored_brain():
    """Thirty regions and their mirror images. Neighbours are alike, and so are the two sides."""
    right = np.random.default_rng(0).uniform([40, -90, -30], [70, 60, 70], (30, 3))
    coords = np.vstack([right, right * [-1, 1, 1]])
    local = np.exp(-cdist(right, right, "sqeuclidean") / (2 * 28**2))
    return coords, np.kron([[0.7, 0.5], [0.5, 0.7]], local) + 0.3 * np.eye(60)


@pytest.fixture(scope="module")
def moments():
    return site_moments(training_of(simulate(6, 80, 25)))


def test_whitening_flattens_the_spectrum(rng):
    training = training_of(list(signal.lfilter([1], [1, -0.6], rng.standard_normal((6, 200, 20)), axis=1)))
    rows = np.array([scan.rows for scan in whiten_time(training.scans, training.space).rows])
    assert [np.mean(quarter**2) for quarter in np.array_split(rows, 4, axis=1)] == pytest.approx(
        [1] * 4, abs=0.06
    )


def test_the_kernel_finds_neighbours_and_mirror_images(mirrored_brain):
    coords, truth = mirrored_brain
    kernel = fit_distance_kernel(truth, coords)
    assert_allclose(np.diagonal(kernel, 30), 0.5, atol=0.05)
    assert_allclose(kernel, truth, atol=0.07)


def test_without_coordinates_the_kernel_is_the_mean_correlation(mirrored_brain):
    _, truth = mirrored_brain
    assert_allclose(upper(fit_distance_kernel(truth, None)), upper(truth).mean(), rtol=1e-5)


def test_coordinates_bring_the_estimate_closer_to_the_truth(mirrored_brain):
    coords, truth = mirrored_brain
    scans = draw(truth, 3, 30)
    located, unlocated = (
        np.std(upper(fit_shrunk(training_of(scans, given)).region.correlation() - truth))
        for given in (coords, None)
    )
    assert located < 0.75 * unlocated


def test_the_kernel_counts_only_where_it_predicts(mirrored_brain, rng):
    coords, truth = mirrored_brain
    scans = draw(truth, 6, 30)
    true, shuffled = (fit_shrunk(training_of(scans, given)) for given in (coords, rng.permutation(coords)))
    assert true.settings.kernel_weight > 0.5
    assert shuffled.settings.kernel_weight < 0.15


def test_the_blend_is_the_weighted_mean_that_the_settings_state(moments):
    prior, kernel = site_prior(prepared(simulate(3, 80, 25, seed=1)), 0), chain_covariance(25)
    shrinkage = Shrinkage(kernel, prior, kernel_ratio=1, ridge=0, prior_ratio=3)
    assert (shrinkage.kernel_weight, shrinkage.prior_weight) == (0.2, 0.6)
    expected = 0.2 * moments.total.correlation() + 0.2 * kernel + 0.6 * prior.correlation
    assert_allclose(blend_with_kernel(moments.total, shrinkage).correlation, expected, atol=1e-12)


def test_the_ridge_factor_averages_an_order_and_its_reverse(moments):
    shrinkage = Shrinkage(moments.whitened.kernel, None, kernel_ratio=0.3, ridge=2)
    blend = blend_with_kernel(moments.total, shrinkage)
    order = maximin_pattern(blend.similarity, 24).order
    factors = [
        twins.sic(blend.correlation, most_similar(way, 24, blend.similarity).neighbors, np.arange(1, 25) / 10)
        for way in (order, order[::-1])
    ]
    expected = np.mean([factor @ factor.T for factor in factors], axis=0)
    assert_allclose(fit_ridge_factor(blend, shrinkage).factor.precision().toarray(), expected, atol=1e-9)


def test_the_leading_component_gets_pearsons_variance_back(moments):
    independent = ModeFactor.from_variances(np.full(25, 3.0))
    shrinkage = Shrinkage(moments.whitened.kernel, None, kernel_ratio=0, ridge=0)
    covariance = restore_leading_components(independent, moments.total, shrinkage).covariance()
    variances, vectors = np.linalg.eigh(moments.total.pearson())
    assert vectors[:, -1] @ covariance @ vectors[:, -1] == pytest.approx(variances[-1])
    assert_allclose(np.diagonal(covariance), 1, atol=0.02)


def test_noise_gets_no_component():
    assert fit_shrunk(training_of(draw(np.eye(40), 4, 100))).settings.n_components == 0


def test_the_final_model_has_the_scale_that_validation_found():
    training = training_of(simulate(3, 60, 40))
    moments = site_moments(training)
    tuning, covariance = tune(moments, None, 0), moments.total.covariance()
    validated = fit_ridge_factor(blend_with_kernel(moments.total, tuning.shrinkage), tuning.shrinkage)
    deviations = tuning.shrinkage.deviations(covariance)
    expected = np.vdot(validated.forward_precision / np.outer(deviations, deviations), covariance)
    assert abs(tuning.variance_ratio - 1) > 0.02
    final = np.vdot(fit_shrunk(training).region.precision(), covariance)
    assert final == pytest.approx(expected / tuning.variance_ratio)


def test_more_data_are_shrunk_less():
    shrinkage = for_more_rows(Shrinkage(np.eye(2), None, kernel_ratio=1, ridge=1, prior_ratio=0), 2)
    assert (shrinkage.kernel_ratio, shrinkage.ridge) == pytest.approx((0.5, 2**-0.3))
    assert for_more_rows(replace(shrinkage, prior_ratio=4), 2).prior_ratio == 2


def test_each_fold_trains_on_the_other_subjects_alone():
    training = training_of(simulate(6, 80, 10))
    moments = site_moments(training)
    for fold, positions in zip(moments.folds, training.folds, strict=True):
        inside = np.concatenate([moments.whitened.rows[k].rows for k in positions])
        outside = np.concatenate([moments.whitened.rows[k].rows for k in range(6) if k not in positions])
        assert_allclose(fold.validation, inside.T @ inside / len(inside), atol=1e-10)
        assert_allclose(fold.training, outside.T @ outside / len(outside), atol=1e-10)


def test_sources_count_by_their_size(moments):
    first, second = (site_prior(prepared(simulate(3, 80, 25, seed=seed)), 0) for seed in (1, 2))
    combined = combine_priors([replace(first, n_rows=1e9), second], moments)
    assert_allclose(combined.correlation, first.correlation, atol=1e-5)


def test_a_completed_region_keeps_its_variance():
    scans = draw(chain_covariance(10, 0.3), 8, 300)
    for scan in scans[::2]:
        scan[:, 4] = 0
    assert_allclose(np.diagonal(site_moments(training_of(scans)).total.covariance()), 1, atol=0.05)
