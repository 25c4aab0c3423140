"""The steps of ksic-shrunk, each against a known truth or a slow twin. All scans are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.spatial.distance import cdist

from ksic_connect.connectivity.fitted_site import site_prior
from ksic_connect.connectivity.model.region_model import to_partial_correlation
from ksic_connect.connectivity.shrunk import direct_edges
from ksic_connect.connectivity.shrunk.direct_edges import edge_evidence, restore_edges
from ksic_connect.connectivity.shrunk.distance_kernel import fit_distance_kernel
from ksic_connect.connectivity.shrunk.fit import fit_shrunk, site_moments
from ksic_connect.connectivity.shrunk.kernel_blend import Shrinkage, blend_with_kernel
from ksic_connect.connectivity.shrunk.low_rank import restore_leading_components
from ksic_connect.connectivity.shrunk.pooling import combine_priors
from ksic_connect.connectivity.shrunk.ridge_factor import choose_neighbors, fit_ridge_factor
from ksic_connect.connectivity.shrunk.silent_regions import release_silent_regions
from ksic_connect.connectivity.shrunk.time_whitening import whiten_time
from ksic_connect.connectivity.shrunk.tuning import for_more_rows, tune
from ksic_connect.core.factor import ModeFactor, to_correlation
from ksic_connect.core.ordering import maximin_in_similarity
from tests import twins
from tests.scans import chain_covariance, draw, prepared, simulate, slope, training_of, upper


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
    sources = np.array([moments.total.correlation(), kernel, prior.correlation])
    assert_allclose(shrinkage.mix(sources), expected, atol=1e-12)


@pytest.mark.parametrize("n_scans", [1, 3])
@pytest.mark.parametrize("n_lesioned", [1, 3])
@pytest.mark.parametrize("pooled", [False, True])
def test_a_lesion_does_not_follow_its_neighbours(mirrored_brain, n_scans, n_lesioned, pooled):
    coords, healthy = mirrored_brain
    lesioned = np.isin(np.arange(60), np.argsort(-healthy[0, :30])[:n_lesioned])
    truth = np.where(lesioned | lesioned[:, None], np.eye(60), healthy)
    priors = [site_prior(prepared(draw(healthy, 6, 100, seed=1), coords=coords), 0)] if pooled else []
    model = fit_shrunk(training_of(draw(truth, n_scans, 150 // n_scans), coords), priors)
    assert model.settings.kernel_weight + model.settings.prior_weight > 0.4
    assert abs(model.region.correlation()[healthy - truth > 0.35].mean()) < 0.1


def test_a_region_is_released_only_on_clear_evidence(mirrored_brain):
    _, kernel = mirrored_brain
    scales = np.r_[0.1, 0.6, np.ones(58)]
    correlation = kernel * np.outer(scales, scales) + np.diag(1 - scales**2)
    few, many = (release_silent_regions(kernel, correlation, np.full((60, 60), rows)) for rows in (5, 500))
    assert_allclose(few, kernel)
    assert_allclose(many[0, 2:], 0.1 * kernel[0, 2:], rtol=0.1)
    assert_allclose(many[1:, 1:], kernel[1:, 1:])


def test_missing_regions_are_no_lesion(mirrored_brain):
    _, kernel = mirrored_brain
    # All that are close to region 0 are missing, and so seem independent of it.
    observed = (kernel[0] < 0.2) | (np.arange(60) == 0)
    both = np.outer(observed, observed)
    assert_allclose(release_silent_regions(kernel, np.where(both, kernel, np.eye(60)), 500.0 * both), kernel)


def test_a_fold_is_not_told_of_the_regions_that_only_its_validation_has():
    scans = draw(chain_covariance(10), 3, 100)
    for scan in scans[1:]:
        scan[:, 4] = 0
    training = training_of(scans)
    for fold, positions in zip(site_moments(training).folds, training.folds, strict=True):
        assert (fold.pair_rows[4, 5] > 0) == (0 not in positions)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("pooled", [False, True])
def test_far_edges_keep_their_size(mirrored_brain, sign, pooled):
    coords, local = mirrored_brain
    far = (np.arange(3), np.argsort(local[:3].sum(axis=0))[:3])
    precision = np.linalg.inv(local)
    for pair in np.transpose(far):
        precision[np.ix_(pair, pair)] += 0.6 * np.array([[1, -sign], [-sign, 1]])
    priors = [site_prior(prepared(draw(local, 6, 1000, seed=1), coords=coords), 0)] if pooled else []
    scans = draw(to_correlation(np.linalg.inv(precision)), 5, 400)
    found = to_partial_correlation(fit_shrunk(training_of(scans, coords), priors).region.precision())
    assert np.mean(found[far] / to_partial_correlation(precision)[far]) == pytest.approx(1, abs=0.2)


def test_chance_gives_evidence_of_one_standard_deviation_whatever_is_missing():
    first, second = draw(np.eye(100), 2, 200)
    second[:, 40:] = 0
    total = site_moments(training_of([first, second])).total
    evidence = edge_evidence(total.correlation(), total.pair_rows)
    assert np.sqrt(np.mean(upper(evidence[:40, :40]) ** 2)) == pytest.approx(1, abs=0.1)
    assert evidence.max() < 5


@pytest.mark.parametrize("size", [1, 2, 7, 100])
def test_the_quick_median_is_numpys(size, rng):
    values = rng.standard_normal(size)
    assert direct_edges._median(values) == np.median(values)


def test_restoring_an_edge_changes_the_precision_of_that_pair_alone():
    blend, own, evidence = chain_covariance(6), np.full((6, 6), 0.5) + 0.5 * np.eye(6), np.full((6, 6), 3.0)
    evidence[0, 4] = evidence[4, 0] = 6
    pair = np.ix_([0, 4], [0, 4])
    expected = np.linalg.inv(blend)
    expected[pair] += np.linalg.inv(0.99 * own[pair] + 0.01 * blend[pair]) - np.linalg.inv(blend[pair])
    restored = restore_edges(blend, own, evidence)
    assert_allclose(restored, to_correlation(np.linalg.inv(expected)))
    assert restored[0, 4] == pytest.approx(0.5, abs=0.01)


def test_a_cluster_of_surprises_is_left_to_validation():
    blend, own = chain_covariance(6), chain_covariance(6, 0.9)
    surprise = np.pad(6 * (1 - np.eye(4)), (0, 2))
    assert_allclose(restore_edges(blend, own, surprise), blend)


def test_regions_that_are_copies_keep_a_model(mirrored_brain):
    coords, truth = mirrored_brain
    scans = [scan[:, [0, 0, 0, *range(3, 60)]] for scan in draw(truth, 3, 200)]
    model = fit_shrunk(training_of(scans, coords))
    assert np.isfinite(model.region.log_det_precision)
    assert upper(model.region.correlation()[:3, :3]).min() > 0.9


def test_neighbours_and_ridges_match_their_slow_twin(moments, rng):
    blend = blend_with_kernel(moments.total, Shrinkage(moments.whitened.kernel, None, 0.3, 2))
    blend = replace(blend, evidence=rng.uniform(0, 6, (25, 25)))
    order = rng.permutation(25)
    pattern, ridges = choose_neighbors(blend, order, 8, columns=order[::2])
    assert (pattern.neighbors[order[1::2]] == -1).all()
    for place in range(0, 25, 2):
        region = order[place]
        ranked = sorted(order[:place], key=lambda other: -blend.similarity[region, other])
        freedom = {
            other: 20 / rank + 20 * min(1, blend.evidence[region, other] / 5) ** 8
            for rank, other in enumerate(ranked, 1)
        }
        best = sorted(freedom, key=freedom.get, reverse=True)[:8]
        assert pattern.neighbors[region].tolist() == best + [-1] * (8 - len(best))
        assert_allclose(ridges[region, : len(best)], [1 / freedom[other] for other in best])


def test_the_ridge_factor_averages_an_order_and_its_reverse(moments):
    shrinkage = Shrinkage(moments.whitened.kernel, None, kernel_ratio=0.3, ridge=2)
    blend = blend_with_kernel(moments.total, shrinkage)
    order = maximin_in_similarity(blend.similarity)
    choices = [choose_neighbors(blend, way, 24, columns=way) for way in (order, order[::-1])]
    factors = [twins.sic(blend.correlation, pattern.neighbors, 2 * ridges) for pattern, ridges in choices]
    expected = np.mean([factor @ factor.T for factor in factors], axis=0)
    assert_allclose(fit_ridge_factor(blend, shrinkage).factor.precision().toarray(), expected, atol=1e-9)


@pytest.mark.parametrize(("relative_noise", "share"), [(0, 1), (1 / 4, 1 / 2), (1, 1 / 17)])
def test_the_leading_component_gets_the_reliable_share_of_its_variance_back(moments, relative_noise, share):
    independent = ModeFactor.from_variances(np.full(25, 3.0))
    variances, vectors = np.linalg.eigh(moments.total.pearson())
    shrinkage = Shrinkage(moments.whitened.kernel, None, 0, 0, pearson_noise=relative_noise * variances[-1])
    covariance = restore_leading_components(independent, moments.total, shrinkage).covariance()
    assert vectors[:, -1] @ covariance @ vectors[:, -1] == pytest.approx(1 + share * (variances[-1] - 1))
    assert_allclose(np.diagonal(covariance), 1, atol=0.02)


def people_with_networks_of_their_own(n_people):
    """One scan of each, and the population's mean correlation."""
    rng = np.random.default_rng(0)
    shared = rng.normal(0, 0.4, (60, 3))
    loadings = [np.column_stack([shared, rng.normal(0, 0.4, (60, 3))]) for _ in range(200)]
    truths = [to_correlation(loading @ loading.T + np.eye(60)) for loading in loadings]
    return [draw(truths[k], 1, 200, seed=k)[0] for k in range(n_people)], np.mean(truths, axis=0)


def test_the_noise_of_pearsons_matrix_includes_how_subjects_differ():
    scans, population = people_with_networks_of_their_own(6)
    moments = site_moments(training_of(scans))
    error = 60 * np.mean(upper(moments.total.pearson() - population) ** 2)
    assert error > 2 * 60 / moments.total.n_rows
    assert moments.pearson_noise == pytest.approx(error, rel=0.2)


def test_two_subjects_own_networks_are_not_taken_for_the_populations():
    scans, population = people_with_networks_of_their_own(2)
    moments = site_moments(training_of(scans))
    measured = tune(moments, None, 0).shrinkage
    factor = fit_ridge_factor(blend_with_kernel(moments.total, measured), measured).factor
    reliable, whole = (
        np.std(upper(restore_leading_components(factor, moments.total, shrinkage).correlation() - population))
        for shrinkage in (measured, replace(measured, pearson_noise=0))
    )
    assert reliable < 0.97 * whole


def test_ten_subjects_keep_the_size_of_their_correlations():
    scans, population = people_with_networks_of_their_own(10)
    model = fit_shrunk(training_of(scans)).region.correlation()
    assert slope(upper(model), upper(population)) > 0.9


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
    before = Shrinkage(np.eye(2), None, kernel_ratio=1, ridge=1, prior_ratio=4, pearson_noise=3)
    after = for_more_rows(before, 2)
    assert (after.kernel_ratio, after.ridge, after.prior_ratio, after.pearson_noise) == (0.5, 1, 2, 1.5)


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
