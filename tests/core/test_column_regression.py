import numpy as np
import pytest
from numpy.testing import assert_allclose

from ksic_connect.core import neighbors
from ksic_connect.core.column_regression import Mixture, project, validation_terms
from ksic_connect.core.pseudo_covariance import pseudo_covariance
from ksic_connect.errors import NotEstimableError
from tests import twins


@pytest.mark.parametrize("m", [0, 1, 7, 8, 31, 32, 33, 70, 89])
def test_projection_matches_its_twin_at_every_width(m, rng):
    covariance = twins.random_covariance(90, rng)
    pattern, ridge = neighbors.random_earlier(rng.permutation(90), m, rng), rng.random((90, m))
    expected = twins.sic(covariance + 0.1 * np.eye(90), pattern.neighbors, ridge)
    assert_allclose(project(covariance, pattern, 0.1, ridge).matrix.toarray(), expected, atol=1e-10)


@pytest.mark.parametrize("mode", range(3))
def test_needed_entries_give_the_dense_answer(mode, rng):
    X = twins.tensor_normal(3, (35, 11, 70), rng)
    pattern = neighbors.random_earlier(rng.permutation(X.shape[mode + 1]), 4, rng)
    from_entries = project(pseudo_covariance(X, mode, pairs=pattern.pairs), pattern)
    from_dense = project(pseudo_covariance(X, mode), pattern)
    assert_allclose(from_entries.matrix.toarray(), from_dense.matrix.toarray(), atol=1e-12)


def test_one_factorisation_scores_every_m_as_a_refit_would(rng):
    training, validation = twins.random_covariance(50, rng), twins.random_covariance(50, rng)
    pattern = neighbors.most_similar(rng.permutation(50), 40, np.abs(training))
    log_variance, variance_ratio = validation_terms(training, validation, pattern, np.arange(41))
    for m in range(41):
        factor = twins.sic(training, pattern.neighbors[:, :m])
        assert_allclose(log_variance[m], -2 * np.log(np.diag(factor)).mean())
        assert_allclose(variance_ratio[m], np.trace(factor.T @ validation @ factor) / 50)


def test_columns_side_by_side_may_have_any_number_of_neighbours(rng):
    training, validation = twins.random_covariance(23, rng), twins.random_covariance(23, rng)
    sets = [rng.permutation(index)[: rng.integers(index + 1)] for index in range(23)]
    pattern = neighbors.given(np.arange(23), sets)
    assert_allclose(project(training, pattern).matrix.toarray(), twins.sic(training, sets), atol=1e-10)
    columns = np.array([22, 0, 9, 15, 3])
    factor = twins.sic(training, [row[:6] for row in sets])[:, columns]
    _, variance_ratio = validation_terms(training, validation, pattern, [6], columns=columns)
    assert_allclose(variance_ratio, np.trace(factor.T @ validation @ factor) / 5)


def test_a_singular_column_leaves_those_beside_it_alone(rng):
    rows = rng.standard_normal((40, 8))
    rows[:, 6] = rows[:, 5]
    with pytest.raises(NotEstimableError, match="Index 6 "):
        project(rows.T @ rows, neighbors.preceding(np.arange(8), 1))


@pytest.mark.parametrize("m", [0, 7, 8, 20])
def test_a_mixture_scores_as_its_weighted_sum_would(m, rng):
    *covariances, validation = (twins.random_covariance(30, rng) for _ in range(4))
    pattern = neighbors.random_earlier(rng.permutation(30), m, rng)
    columns = pattern.order[::3]
    mixture = Mixture(np.array(covariances), validation, pattern, columns)
    for weights in rng.dirichlet(np.ones(3), 2):
        ridge = rng.random((30, m))
        factor = twins.sic(np.tensordot(weights, covariances, 1), pattern.neighbors, ridge)
        log_variances = -2 * np.log(np.diagonal(factor))
        variance_ratios = np.diagonal(factor.T @ validation @ factor)
        expected = [[log_variances[columns].mean()], [variance_ratios[columns].mean()]]
        assert_allclose(mixture.validation_terms(weights, ridge), expected)


@pytest.mark.parametrize("m", [2, 29])
def test_the_dense_precision_is_the_sparse_one(m, rng):
    factor = project(twins.random_covariance(30, rng), neighbors.random_earlier(rng.permutation(30), m, rng))
    assert_allclose(factor.dense_precision(), factor.precision().toarray(), atol=1e-12)


def test_singular_sizes_score_infinity(rng):
    root = rng.standard_normal((12, 4))
    pattern = neighbors.preceding(np.arange(12), 8)
    variance_ratio = validation_terms(root @ root.T, np.eye(12), pattern, np.arange(9), singular=1e-9)[1]
    assert np.isfinite(variance_ratio).tolist() == [True] * 4 + [False] * 5


def test_covariance_products_need_no_dense_matrix(rng):
    factor = project(twins.random_covariance(30, rng), neighbors.random_earlier(rng.permutation(30), 5, rng))
    vectors = rng.standard_normal((30, 3))
    assert_allclose(factor.covariance_times(vectors), np.linalg.solve(factor.precision().toarray(), vectors))
