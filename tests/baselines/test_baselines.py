import itertools

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.covariance import graphical_lasso

from ksic_connect import KSIC
from ksic_connect.baselines import MMCD, Banded, KroneckerGlasso, KroneckerMLE, Naive
from ksic_connect.baselines.banded import nearest_banded_product
from ksic_connect.errors import InputError, NotEstimableError
from tests import twins

METHODS = [Naive(), Naive(conditioning="full"), KroneckerMLE(), MMCD(n_starts=5), Banded(), KroneckerGlasso()]


def joint(model):
    return twins.kron([model.covariance(mode) for mode in range(len(model.factors_))])


def marginals(X):
    identities = [np.eye(size) for size in X.shape[1:]]
    return [twins.pseudo_covariance(X, mode, identities) for mode in range(X.ndim - 1)]


@pytest.mark.parametrize("method", METHODS, ids=str)
@pytest.mark.parametrize("shape", [(5,), (4, 5), (3, 2, 4)])
def test_many_samples_give_their_covariance_in_any_units(method, shape, rng):
    X = 1e3 * twins.tensor_normal(1500, shape, rng)
    model, expected = clone(method).fit(X), np.cov(X.reshape(len(X), -1).T)
    assert np.linalg.norm(joint(model) - expected) < 0.12 * np.linalg.norm(expected)
    for mode in range(len(shape) - 1):
        assert np.linalg.det(model.covariance(mode)) == pytest.approx(1)


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_one_seed_gives_one_result(method, rng):
    X = twins.tensor_normal(8, (5, 6), rng)
    np.testing.assert_array_equal(joint(clone(method).fit(X)), joint(clone(method).fit(X)))


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_zeros_are_refused(method):
    with pytest.raises((InputError, NotEstimableError)):
        clone(method).fit(np.zeros((8, 3, 4)))


@pytest.mark.parametrize(
    "method", [Naive(nugget=-1), MMCD(0.2), Banded(-1), Banded(floor=0), KroneckerGlasso("best")], ids=str
)
def test_bad_options_are_refused(method, rng):
    with pytest.raises(InputError, match="must be"):
        method.fit(rng.standard_normal((8, 3, 4)))


def test_naive_is_the_product_of_marginals_with_the_variance_once(rng):
    X = 3 * twins.tensor_normal(9, (3, 4, 2), rng)
    expected = twins.kron(marginals(X)) / np.mean(X**2) ** 2
    np.testing.assert_allclose(joint(Naive(conditioning="full", nugget=0).fit(X)), expected)


def test_naive_vecchia_projects_each_marginal(rng):
    X = twins.tensor_normal(5, (7, 9), rng)
    model = Naive(2).fit(X)
    factors = [
        twins.sic(c, twins.sets_of(f.toarray())) for c, f in zip(marginals(X), model.factors_, strict=True)
    ]
    assert model.n_neighbors_ == (2, 2)
    np.testing.assert_allclose(
        twins.kron([f.toarray() for f in model.factors_]), twins.kron(factors) * np.sqrt(np.mean(X**2))
    )


def test_naive_vecchia_chooses_what_ksic_does_for_one_mode(rng):
    X = twins.tensor_normal(40, (12,), rng)
    assert Naive().fit(X).n_neighbors_ == KSIC().fit(X).n_neighbors_


def test_naive_takes_the_nugget_and_is_not_trimmed(rng):
    model = Naive(conditioning="full").fit(rng.standard_normal((1, 3, 10)))
    assert (model.n_neighbors_, model.nugget_) == ((2, 9), 1e-6)


def test_mle_is_the_flip_flop(rng):
    X = twins.tensor_normal(8, (4, 5), rng)
    np.testing.assert_allclose(joint(KroneckerMLE(tol=1e-10).fit(X)), twins.flip_flop(X), atol=1e-7)


@pytest.mark.parametrize(("method", "n"), [(KroneckerMLE(), 4), (MMCD(), 4), (KroneckerGlasso(), 1)], ids=str)
def test_too_few_samples_are_not_estimable(method, n, rng):
    with pytest.raises(NotEstimableError, match=f"at least {n + 1} samples"):
        method.fit(rng.standard_normal((n, 3, 12)))


def test_mmcd_leaves_out_outliers(rng):
    X = twins.tensor_normal(30, (4, 5), rng)
    clean = joint(KroneckerMLE().fit(X[4:]))
    X[:4] = 20 * rng.standard_normal(X[:4].shape)
    model = MMCD(n_starts=10).fit(X)
    assert not model.support_[:4].any()
    assert np.linalg.norm(joint(model) - clean) < 0.25 * np.linalg.norm(clean)


def test_mmcd_keeps_the_subset_with_the_smallest_determinant(rng):
    X = twins.tensor_normal(7, (3, 3), rng)
    X[:2] *= 5
    subsets = [list(rows) for rows in itertools.combinations(range(7), 5)]
    best = min(subsets, key=lambda rows: np.linalg.det(twins.flip_flop(X[rows], 30)))
    assert np.flatnonzero(MMCD(0.72).fit(X).support_).tolist() == best


def test_banded_product_is_the_leading_singular_pair(rng):
    X = twins.tensor_normal(10, (4, 6), rng)
    first, second = (np.abs(np.subtract.outer(range(p), range(p))) <= k for p, k in [(4, 1), (6, 2)])
    rearranged = (np.einsum("nia,njb->ijab", X, X) / 10 * np.multiply.outer(first, second)).reshape(16, 36)
    left, values, right = np.linalg.svd(rearranged)
    expected = values[0] * np.kron(left[:, 0].reshape(4, 4), right[0].reshape(6, 6))
    np.testing.assert_allclose(twins.kron(nearest_banded_product(X, [1, 2])), expected, atol=1e-5)


def test_banded_finds_a_moving_average(rng):
    noise = rng.standard_normal((30, 20, 41))
    assert Banded().fit(noise[..., 1:] + 0.6 * noise[..., :-1]).bandwidth_ == (0, 1)


def test_clipping_tames_a_spike(rng):
    X = rng.standard_normal((20, 5, 6))
    X[0, 0, 0] = 1e3
    assert joint(Banded(0, clip_quantile=0.99).fit(X)).max() < 2 < joint(Banded(0).fit(X)).max()


def test_glasso_solves_the_lasso_of_the_last_pseudo_covariance(rng):
    X = twins.tensor_normal(10, (5, 8), rng)
    model = KroneckerGlasso(0.1, tol=1e-8).fit(X)
    covariance = twins.pseudo_covariance(X, 1, [model.precision(0).toarray(), None])
    scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    expected = graphical_lasso(covariance / scale, 0.1, tol=1e-9, enet_tol=1e-12)[1] / scale
    np.testing.assert_allclose(model.precision(1).toarray(), expected, atol=1e-5)
