"""What connectomes must keep, on simulated scans whose truth is known."""

import numpy as np
import pytest
from nilearn.connectome import ConnectivityMeasure, prec_to_partial
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, linalg, stats

from ksic_connect import KSICConnectivity
from ksic_connect.connectivity.connectomes.group_target import Target, fit_target, sum_site
from ksic_connect.connectivity.connectomes.reliability import entry_reliability
from ksic_connect.connectivity.connectomes.steady_scan import steady
from ksic_connect.connectivity.connectomes.toward_group import _lift_weak_directions, shrink
from ksic_connect.connectivity.model.missing_regions import extend_correlation
from ksic_connect.connectivity.prepare.find_band import find_bands
from ksic_connect.connectivity.prepare.standardize import standardize
from ksic_connect.core.factor import to_correlation
from ksic_connect.data.connectome_parts import OwnCorrelation
from tests.scans import chain_covariance, draw, slope, upper

N_REGIONS = 100


def people(n_subjects, rng, n_regions=N_REGIONS):
    """Five networks, with loadings that differ between subjects."""
    loadings = 0.7 * np.eye(5)[np.arange(n_regions) % 5]
    own = loadings + 0.15 * rng.standard_normal((n_subjects, n_regions, 5))
    return [to_correlation(one @ one.T + 0.5 * chain_covariance(n_regions, 0.4)) for one in own]


def filtered(truth, rng, n_volumes=120):
    white = rng.standard_normal((n_volumes, len(truth))) @ np.linalg.cholesky(truth).T
    gain = (np.arange(n_volumes) < 0.35 * n_volumes) / np.sqrt(1 + np.arange(n_volumes) / 10)
    return fft.idct(gain[:, None] * white, axis=0)


def pearson(scans):
    return np.array([np.corrcoef(values.T) for values in scans])


@pytest.mark.parametrize("n_subjects", [2, 12])
def test_subjects_keep_the_share_of_their_difference_that_the_weight_promises(n_subjects, rng):
    scans = [filtered(truth, rng) for truth in people(n_subjects, rng)]
    measure = KSICConnectivity()
    ours, plain = measure.fit_transform(scans), pearson(scans)
    kept = slope(upper(ours[0] - ours[1]), upper(plain[0] - plain[1]))
    assert kept == pytest.approx(measure.own_weights_[0], rel=0.1)


def test_a_patients_abnormality_keeps_its_share(rng):
    truths = people(12, rng)
    network = np.arange(N_REGIONS) < 20
    truths[0] = to_correlation(truths[0] + np.outer(network, network))
    scans = [filtered(truth, rng) for truth in truths]
    measure = KSICConnectivity()
    pairs = np.triu(np.outer(network, network), 1)
    ours, plain = (
        matrices[:, pairs].mean(axis=1) for matrices in (measure.fit_transform(scans), pearson(scans))
    )
    assert (ours[0] - ours[1:].mean()) / (plain[0] - plain[1:].mean()) > 0.88 * measure.own_weights_[0]


def test_correlations_keep_their_size_and_come_closer_to_the_truth(rng):
    truths = np.array(people(20, rng))
    scans = [filtered(truth, rng) for truth in truths]
    ours, plain = KSICConnectivity().fit_transform(scans), pearson(scans)
    assert slope(upper(ours.mean(axis=0)), upper(truths.mean(axis=0))) > 0.92
    assert np.mean((ours - truths) ** 2) < 0.5 * np.mean((plain - truths) ** 2)


def test_the_weight_is_the_one_with_the_least_squared_error(rng):
    truths = np.array(people(30, rng, 20))
    scans = [draw(truth, 1, 100, seed)[0] for seed, truth in enumerate(truths)]
    plain = pearson(scans)
    best = slope(truths - truths.mean(axis=0), plain - plain.mean(axis=0))
    assert KSICConnectivity().fit(scans).own_weights_[0] == pytest.approx(best, abs=0.06)


def test_a_longer_scan_weighs_more(rng):
    scans = [draw(truth, 1, 60 + 20 * seed, seed)[0] for seed, truth in enumerate(people(6, rng, 20))]
    assert (np.diff(KSICConnectivity().fit(scans).own_weights_) > 0).all()


def test_a_few_moved_volumes_count_less_than_in_pearson(rng):
    scans = [filtered(truth, rng) for truth in people(6, rng)]
    moved = scans[0].copy()
    moved[[30, 70]] += 2.5 * moved.std() * rng.standard_normal((2, N_REGIONS))
    measure = KSICConnectivity("partial correlation").fit(scans)
    ridge = 1 / measure.own_weights_[0] - 1
    plain = [
        prec_to_partial(linalg.inv(one + ridge * np.eye(N_REGIONS))) for one in pearson([scans[0], moved])
    ]
    ours = measure.transform([scans[0], moved])
    assert np.linalg.norm(ours[0] - ours[1]) < 0.8 * np.linalg.norm(plain[0] - plain[1])


def test_lifting_matches_the_same_done_on_the_series(rng):
    rows = rng.standard_normal((12, 60)) * np.geomspace(1, 0.05, 12)[:, None]
    rows /= np.linalg.norm(rows, axis=0)
    precision = linalg.inv(chain_covariance(60))
    variances, axes = np.linalg.eigh(rows @ precision @ rows.T)
    median = np.median(variances)
    gains = np.maximum(0.6 * (1 - 12 / 60) * median / (variances + 0.003 * median), 1)
    lifted = np.sqrt(gains)[:, None] * (axes.T @ rows)
    assert gains.max() > 2
    scan = OwnCorrelation(rows.T @ rows, n_rows=12, noise=0.1)
    assert_allclose(_lift_weak_directions(scan, precision), to_correlation(lifted.T @ lifted), atol=1e-8)


def test_lifting_a_short_filtered_scan_does_not_depend_on_the_order_of_the_regions(rng):
    truth = people(1, rng)[0]
    correlation = np.corrcoef(filtered(truth, rng)[:22].T)
    np.fill_diagonal(correlation, 1)
    precision = np.linalg.inv(truth)
    forward = _lift_weak_directions(OwnCorrelation(correlation, 21, 0.1), precision)
    backward = _lift_weak_directions(OwnCorrelation(np.flip(correlation), 21, 0.1), np.flip(precision))
    assert np.abs(forward - correlation).max() > 0.05
    assert_allclose(forward, np.flip(backward), atol=1e-7)


def test_a_scan_with_missing_regions_is_shrunk_as_one_of_a_smaller_atlas(rng):
    group, truth = people(2, rng, 60)
    observed = np.arange(60) % 7 > 0
    block = np.ix_(observed, observed)
    rows = rng.standard_normal((12, 60)) @ truth * np.geomspace(1, 0.05, 12)[:, None]
    own = to_correlation(rows.T @ rows) * np.outer(observed, observed)
    smaller = shrink(OwnCorrelation(own[block], 12, 0.1), Target(group[block], 10))
    ours = shrink(OwnCorrelation(own, 12, 0.1), Target(group, 10))
    assert_allclose(ours, extend_correlation(smaller, observed, group), atol=1e-10)
    assert_array_equal(ours, ours.T)


@pytest.mark.parametrize("n_volumes", [41, 121])
def test_a_steady_scan_matches_its_definition(n_volumes, rng):
    series = filtered(people(1, rng, 60)[0], rng, n_volumes)
    scan = standardize(series, "s")
    (band,) = find_bands([scan])
    volumes = stats.zscore(series) / np.sqrt(n_volumes)
    metric = linalg.inv(volumes.T @ volumes + 3 * 60 / band.rank * np.eye(60))
    leverages = np.diagonal(volumes @ metric @ volumes.T)
    damped = volumes * np.sqrt(np.minimum(np.median(leverages) / leverages, 1))[:, None]
    a, b, c, d = np.array_split(damped, 4)
    halves = [np.array_split(np.vstack(order), 2) for order in ([a, b, c, d], [a, c, b, d], [a, d, b, c])]
    noise = np.median([np.mean(upper(np.subtract(*pearson(pair))) ** 2) / 4 for pair in halves])

    own = steady(scan, [band]).own
    assert_allclose(own.matrix, np.corrcoef(damped.T), atol=1e-12)
    assert own.noise == pytest.approx(noise, rel=1e-10)
    assert_array_equal(np.diagonal(own.matrix), 1)


def test_a_target_is_positive_definite_where_the_scans_cover_different_regions():
    def scan(pair, correlation):
        matrix = np.zeros((3, 3))
        matrix[np.ix_(pair, pair)] = [[1, correlation], [correlation, 1]]
        return OwnCorrelation(matrix, n_rows=1000, noise=0.001)

    scans = [scan([0, 1], 0.9), scan([1, 2], 0.9), scan([0, 2], -0.9)]
    assert np.linalg.eigvalsh(fit_target(sum_site(scans, np.eye(3))).correlation)[0] > 0.1


@pytest.mark.parametrize("kind", ["partial correlation", "tangent"])
def test_two_visits_agree_better_than_with_nilearn(kind, rng):
    truths = people(12, rng, 60)
    scans = [filtered(truth, rng) for truth in truths * 2]

    def agreement(measure):
        first, second = (visit - visit.mean(axis=0) for visit in np.split(measure.fit_transform(scans), 2))
        return np.corrcoef(first.ravel(), second.ravel())[0, 1]

    options = {"kind": kind, "vectorize": True, "discard_diagonal": True}
    assert agreement(KSICConnectivity(**options)) > 1.1 * agreement(ConnectivityMeasure(**options))


def test_the_ridge_fades_as_scans_grow():
    truth = chain_covariance(8)
    short, long = (KSICConnectivity("partial correlation").fit(draw(truth, 3, n)) for n in (40, 3000))
    assert short.own_weights_[0] < 0.9
    assert_allclose(long.mean_, prec_to_partial(linalg.inv(truth)), atol=0.035)


def test_tangent_entries_that_differ_between_people_count_more(rng):
    scans = draw(np.eye(12), 30, 200)
    for values in scans:
        values[:, 1] += 0.4 * rng.standard_normal() * values[:, 0]
    reliability = KSICConnectivity("tangent").fit(scans).reliability_
    assert reliability[0, 1] > 0.7
    assert np.median(upper(reliability)) < 0.2
    assert reliability.min() > 0.05


def test_the_reliability_is_that_of_the_halves_whitened_in_the_units_of_the_input(rng):
    scales = np.geomspace(0.1, 10, 30)
    scans = [filtered(truth, rng) * scales * rng.lognormal(0, 0.2, 30) for truth in people(8, rng, 30)]
    scans[0][:, 3] = 0
    measure = KSICConnectivity("tangent").fit(scans)

    deviations = np.array([np.where(scan.any(axis=0), scan.std(axis=0), np.nan) for scan in scans])
    given = measure._tangent.given
    halves = []
    for scan, own in zip(scans, deviations, strict=True):
        relative = own / given.deviations
        amplitudes = np.sqrt(relative / stats.gmean(relative, nan_policy="omit")) * given.deviations
        standard = [stats.zscore(half) / np.sqrt(len(half)) for half in np.array_split(scan, 2)]
        whitened = [np.nan_to_num(half * amplitudes) @ measure.whitening_ * (own > 0) for half in standard]
        halves.append([half.T @ half for half in whitened])
    expected = entry_reliability(halves, deviations > 0, measure.mean_)
    assert_allclose(measure.reliability_, expected, atol=1e-6)


def test_a_scans_overall_scale_does_not_enter_its_tangent_matrix(rng):
    scans = [filtered(truth, rng) for truth in people(5, rng, 20)]
    rescaled = [values * 10.0**power for power, values in enumerate(scans)]
    measure = KSICConnectivity("tangent")
    assert_allclose(measure.fit_transform(rescaled), measure.fit_transform(scans), atol=1e-4)
    assert_allclose(np.diagonal(measure.mean_), np.mean(np.var(scans, axis=1), axis=0), rtol=0.35)


def test_a_missing_region_is_the_groups_in_the_tangent_space(rng):
    scans = [filtered(truth, rng) for truth in people(6, rng, 20)]
    scans[0][:, 3] = np.nan
    tangents = KSICConnectivity("tangent").fit_transform(scans)
    assert not tangents[0, 3].any()
    assert tangents[1:, 3].all()
    assert np.isfinite(tangents).all()


@pytest.mark.parametrize("onset", [60, 40])
def test_a_task_that_starts_during_the_scan_is_not_taken_for_chance(onset, rng):
    scans = [draw(truth, 1, 120, seed)[0] for seed, truth in enumerate(people(12, rng, 40))]
    for values in scans:
        values[onset:, ::2] += rng.standard_normal((120 - onset, 1))
    shuffled = [rng.permutation(values) for values in scans]
    in_order, mixed = (KSICConnectivity().fit(series).own_weights_[0] for series in (scans, shuffled))
    assert in_order == pytest.approx(mixed, abs=0.12)


def test_copies_count_in_the_target_but_do_not_make_people_alike(rng):
    first, second = (filtered(truth, rng) for truth in people(2, rng, 40))
    plain, repeated = (KSICConnectivity().fit([first] * n_copies + [second]) for n_copies in (1, 5))
    assert repeated.own_weights_[0] == pytest.approx(plain.own_weights_[0])
    assert slope(upper(repeated.mean_ - plain.mean_), upper(np.subtract(*pearson([first, second])))) > 0.2


def test_scans_that_differ_only_by_chance_give_a_warning():
    with pytest.warns(UserWarning, match="differ hardly more than chance"):
        KSICConnectivity().fit(draw(chain_covariance(30), 8, 100))


def test_a_missing_region_has_the_groups_variance_at_the_scans_level(rng):
    amplitudes = np.geomspace(1, 10, 20)
    scans = [values * amplitudes for values in draw(np.eye(20), 6, 400)]
    scans[0] = 100 * scans[0]
    scans[0][:, -1] = np.nan
    assert KSICConnectivity("covariance").fit_transform(scans)[0, -1, -1] == pytest.approx(1000**2, rel=0.15)


def test_a_nearly_dead_region_is_named(rng):
    scans = [filtered(truth, rng) for truth in people(4, rng, 20)]
    measure = KSICConnectivity().fit(scans[:3])
    scans[3][:, 7] *= 1e-5
    scans[3][:, 9] = 0
    with pytest.warns(UserWarning, match=r"follow the group: scan 0, columns \[7\]"):
        measure.transform(scans[3:])


@pytest.mark.parametrize("options", [{}, {"vectorize": True}, {"vectorize": True, "discard_diagonal": True}])
def test_the_inverse_of_a_tangent_keeps_the_share_that_the_weight_promises(options, rng):
    scans = [filtered(truth, rng) for truth in people(8, rng, 20)]
    scans = [values / values.std(axis=0) for values in scans]
    diagonal = np.diagonal(KSICConnectivity("tangent").fit_transform(scans), axis1=1, axis2=2) / np.sqrt(2)
    measure = KSICConnectivity("tangent", **options)
    tangents = measure.fit_transform(scans)
    covariances = measure.inverse_transform(tangents, diagonal if measure.discard_diagonal else None)
    assert_allclose(upper(covariances[0]), measure.own_weights_[0] * upper(pearson(scans)[0]), atol=1e-6)
