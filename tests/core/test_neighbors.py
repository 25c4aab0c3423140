import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import cdist

from ksic_connect.core import neighbors
from ksic_connect.core.neighbor_search import most_correlated
from ksic_connect.core.ordering import maximin_in_coordinates, maximin_in_similarity
from ksic_connect.core.thresholds import algorithmic_threshold, existence_threshold


def best_earlier(order, m, similarity):
    expected = np.full((len(order), m), -1)
    for position, index in enumerate(order):
        best = sorted(order[:position], key=lambda other: -similarity[index, other])[:m]
        expected[index, : len(best)] = best
    return expected


@pytest.mark.parametrize("m", [0, 1, 6, 99])
def test_nearest_and_most_similar_match_a_sort(m, rng):
    coords, order = rng.random((100, 2)), rng.permutation(100)
    expected = best_earlier(order, m, -cdist(coords, coords))
    assert_array_equal(neighbors.nearest(order, m, coords).neighbors, expected)
    assert_array_equal(neighbors.most_similar(order, m, -cdist(coords, coords)).neighbors, expected)


def test_maximin_takes_the_farthest_point(rng):
    coords = rng.random((60, 3))
    distance = cdist(coords, coords)
    for order in (maximin_in_coordinates(coords), maximin_in_similarity(-distance)):
        for position in range(1, 60):
            assert order[position] == distance[order[:position]].min(axis=0).argmax()


def test_random_sets_are_distinct_earlier_and_nested():
    order = np.random.default_rng(1).permutation(40)
    small, large = (neighbors.random_earlier(order, m, np.random.default_rng(0)) for m in (3, 12))
    assert_array_equal(small.neighbors, large.neighbors[:, :3])
    for position, index in enumerate(order):
        assert len(set(large.neighbors[index]) & set(order[:position])) == min(position, 12)


@pytest.mark.parametrize(
    ("budget", "with_coords", "least_recall"), [(1e12, False, 0.999), (0, False, 0.8), (0, True, 0.8)]
)
def test_the_search_for_long_modes_finds_the_most_correlated(budget, with_coords, least_recall, rng):
    X = gaussian_filter1d(rng.standard_normal((5, 300, 200)), 12, axis=1) * rng.uniform(1, 9, (300, 1))
    order, coords = rng.permutation(300), np.arange(300.0)[:, None] if with_coords else None
    fibres = X.transpose(1, 0, 2).reshape(300, -1)
    expected = best_earlier(order, 4, np.abs(1 - cdist(fibres, fibres, "cosine")))
    found = most_correlated(X, 0, order, 4, coords, rng, budget).neighbors
    assert (found == expected).mean() > least_recall


def test_thresholds_are_the_papers():
    assert existence_threshold((30, 60)) == pytest.approx(2.5)
    assert algorithmic_threshold((30, 60), (29, 59)) == pytest.approx(2)
    assert algorithmic_threshold((30, 60), 5) == pytest.approx(0.2)
