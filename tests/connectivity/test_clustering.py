import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from ksic_connect.connectivity.summarize import clustering
from ksic_connect.connectivity.summarize.clustering import cluster_profiles


def planted(sizes, rng, n_volumes=400, global_signal=0.4):
    """Simulated series, whose columns follow their network more or less closely, and the true labels."""
    truth = np.repeat(np.arange(len(sizes)), sizes)
    signals = rng.standard_normal((n_volumes, len(sizes)))[:, truth] * rng.uniform(0.4, 0.9, len(truth))
    shared = global_signal * rng.standard_normal((n_volumes, 1))
    return signals + shared + rng.standard_normal(signals.shape), truth


def without_borders(n_regions, rng):
    """A simulated correlation matrix whose clusters are far from obvious."""
    return np.corrcoef(rng.standard_normal((n_regions, 8)) @ rng.standard_normal((8, 60)))


@pytest.mark.parametrize("global_signal", [0, 1])
@pytest.mark.parametrize("sizes", [[5, 5], [20] * 6, [100, 40, 20, 10, 6, 5], [120, 20, 20], [700, 350, 40]])
def test_planted_networks_of_any_size_are_found(sizes, global_signal, rng):
    series, truth = planted(sizes, rng, global_signal=global_signal)
    assert adjusted_rand_score(cluster_profiles(np.corrcoef(series.T), len(sizes)), truth) > 0.98


def test_voxels_are_clustered_from_leading_eigenvectors(rng):
    series, truth = planted([1500, 600, 300, 100], rng, n_volumes=300)
    # Weak voxels have short profiles, which must not make them a cluster.
    series[:, ::2] += 1.5 * rng.standard_normal(series[:, ::2].shape)
    vectors, values, _ = np.linalg.svd((series / series.std(axis=0)).T, full_matrices=False)
    profiles = (vectors * values**2)[:, :40]
    labels = cluster_profiles(profiles, 4)
    assert adjusted_rand_score(labels, truth) > 0.9
    rotation, _ = np.linalg.qr(rng.standard_normal((40, 40)))
    assert_array_equal(cluster_profiles(profiles @ rotation, 4), labels)


@pytest.mark.parametrize("kind", ["disconnected", "noise", "negative"])
def test_stray_regions_do_not_merge_networks(kind, rng):
    series, truth = planted([20] * 5, rng, n_volumes=1000)
    strays = rng.standard_normal((1000, 3))
    if kind == "negative":
        strays -= 2 * series.mean(axis=1, keepdims=True)
    correlation = np.corrcoef(np.c_[series, strays].T)
    if kind == "disconnected":
        correlation = block_diag(correlation[:100, :100], np.eye(3))
    # Regions that oppose all others are alike, and so a network of their own.
    labels = cluster_profiles(correlation, 6 if kind == "negative" else 5)
    assert adjusted_rand_score(labels[:100], truth) == 1


@pytest.mark.parametrize("n_regions", [150, 1100])
def test_the_order_of_regions_and_the_threads_change_nothing(n_regions, rng):
    correlation = without_borders(n_regions, rng)
    order = rng.permutation(n_regions)
    with threadpool_limits(1):
        labels = cluster_profiles(correlation, 12)
    with threadpool_limits(2):
        assert_array_equal(cluster_profiles(correlation[np.ix_(order, order)], 12), labels[order])
    assert len(set(labels)) == 12


@pytest.mark.parametrize("correlation", [np.ones((30, 30)), np.zeros((30, 30)), np.eye(9), np.eye(1)])
def test_what_cannot_be_divided_is_one_cluster(correlation):
    assert not cluster_profiles(correlation, 12).any()


def test_copies_are_not_split_to_reach_the_number_of_clusters():
    truth = np.repeat([0, 1], 30)
    assert adjusted_rand_score(cluster_profiles(1.0 * (truth[:, None] == truth), 12), truth) == 1


def test_runs_on_inner_products_are_plain_k_means(rng):
    points = rng.standard_normal((80, 5))
    starts = clustering._starts(clustering._unit_rows(points), 4)
    for start, found in zip(starts, clustering._k_means_runs(points, starts), strict=True):
        centres = points[start]
        for _ in range(30):
            labels = (points @ centres.T / np.linalg.norm(centres, axis=1)).argmax(axis=1)
            centres = np.array([points[labels == number].mean(axis=0) for number in range(4)])
        assert_array_equal(found, labels)


def test_strong_correlations_are_those_of_the_full_matrix(rng):
    loadings = rng.standard_normal((50, 6)) + 1
    matrix = loadings @ loadings.T
    thresholds = matrix.mean(axis=1) + matrix.std(axis=1) / 2
    excess = np.maximum(matrix - thresholds[:, None], 0)
    expected = excess / np.linalg.norm(excess, axis=1, keepdims=True)
    assert_allclose(clustering._strong_correlations(loadings, loadings), expected, atol=1e-12)


@pytest.mark.parametrize("n_regions", [60, 600])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-8), (np.float32, 1e-3)])
def test_loadings_restore_a_matrix_of_low_rank(n_regions, dtype, tolerance, rng):
    correlation = without_borders(n_regions, rng)
    loadings = clustering._loadings(correlation.astype(dtype))
    assert_allclose(loadings @ loadings.T, correlation, atol=tolerance)
