import numpy as np
import pytest
from numpy.testing import assert_allclose

from ksic_connect.core import factor as factor_module
from ksic_connect.core.column_regression import project
from ksic_connect.core.neighbors import preceding, random_earlier
from ksic_connect.core.pseudo_covariance import needed_pairs, pseudo_covariance
from tests import twins

TOLERANCES = {np.float64: 1e-12, np.float32: 1e-5}


def random_factor(size, n_neighbors, rng):
    pattern = random_earlier(rng.permutation(size), min(n_neighbors, size - 1), rng)
    return project(twins.random_covariance(size, rng), pattern)


# Around the lengths of a block (8), a tile (32) and a write (128). The largest m makes a factor dense.
@pytest.mark.parametrize(("size", "n_neighbors"), [(1, 0), (7, 3), (8, 3), (13, 3), (131, 3), (70, 69)])
@pytest.mark.parametrize("dtype", TOLERANCES)
def test_whitening_is_a_product_in_every_layout(size, n_neighbors, dtype, rng):
    factor = random_factor(size, n_neighbors, rng)
    for before, after in [(1, 1), (7, 1), (43, 1), (9, 5), (5, 8), (5, 30), (2, 77)]:
        tensor = rng.standard_normal((before, size, after)).astype(dtype)
        expected = factor.matrix.toarray().T @ tensor
        factor.whiten_in_place(tensor, 1)
        assert_allclose(tensor, expected, atol=TOLERANCES[dtype])


@pytest.mark.parametrize("shape", [(5, 9, 37), (3, 11, 9, 10), (600, 3, 8)])
@pytest.mark.parametrize("dtype", TOLERANCES)
def test_all_entries_and_some_pairs_match_the_definition(shape, dtype, rng):
    X = rng.standard_normal(shape)
    factors = [random_factor(size, 3, rng) for size in shape[1:]]
    precisions = [factor.precision().toarray() for factor in factors]
    for mode, size in enumerate(shape[1:]):
        expected = twins.pseudo_covariance(X, mode, precisions)
        dense = pseudo_covariance(X, mode, factors, dtype=dtype)
        assert dense.dtype == np.float64
        assert_allclose(dense, expected, atol=TOLERANCES[dtype])
        pairs = preceding(np.arange(size), 2).pairs
        some = pseudo_covariance(X, mode, factors, pairs, dtype)
        assert_allclose(some.toarray(), expected * pairs.toarray(), atol=TOLERANCES[dtype])


def test_a_sample_that_is_whitened_in_slabs_gives_the_same(rng, monkeypatch):
    X = rng.standard_normal((2, 11, 9, 10))
    factors = [random_factor(size, 3, rng) for size in X.shape[1:]]
    whole = [pseudo_covariance(X, mode, factors) for mode in range(3)]
    monkeypatch.setattr(factor_module, "_VALUES_PER_TASK", 400)
    monkeypatch.setattr(factor_module, "_FIBRES_PER_TASK", 1)
    for mode in range(3):
        assert_allclose(pseudo_covariance(X, mode, factors), whole[mode], atol=1e-12)


def test_a_band_is_computed_alone_and_scattered_pairs_with_all_others(rng):
    order = np.arange(200)
    assert needed_pairs(preceding(order, 20)) is not None
    assert needed_pairs(random_earlier(order, 20, rng)) is None


def test_a_long_float32_sum_is_as_exact_as_a_short_one():
    X = np.full((1, 2, 2**22), 0.7, np.float32)
    assert_allclose(pseudo_covariance(X, 0, dtype=np.float32), pseudo_covariance(X, 0), rtol=1e-5)
