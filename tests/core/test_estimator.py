import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from threadpoolctl import threadpool_limits

from ksic_connect import KSIC
from ksic_connect.errors import InputError, NotEstimableError
from tests import twins

SHAPES = [(9,), (7, 40), (5, 4, 6)]


def joint_covariance(model):
    return twins.kron([model.covariance(mode) for mode in range(len(model.factors_))])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("conditioning", ["correlation", "random", "preceding", "nearest", "diagonal"])
@pytest.mark.parametrize("ordering", ["natural", "random", "maximin", "maximin-correlation"])
def test_each_factor_is_the_sic_of_its_pseudo_covariance(shape, conditioning, ordering, rng):
    X = twins.tensor_normal(20, shape, rng)
    coords = [rng.random((size, 2)) for size in shape]
    model = KSIC(3, tol=1e-11, ordering=ordering, conditioning=conditioning, coords=coords).fit(X)
    factors = [factor.toarray() for factor in model.factors_]
    for mode, (factor, order) in enumerate(zip(factors, model.orders_, strict=True)):
        pseudo = twins.pseudo_covariance(X, mode, [other @ other.T for other in factors])
        assert_allclose(factor, twins.sic(pseudo, twins.sets_of(factor)), atol=1e-8)
        assert not np.tril(factor[np.ix_(order, order)], -1).any()


@pytest.mark.parametrize("shape", [*SHAPES, (70, 12), (12, 70)])
def test_full_conditioning_is_the_dense_flip_flop(shape, rng):
    X = twins.tensor_normal(25, shape, rng)
    model = KSIC(conditioning="full", tol=1e-11).fit(X)
    assert_allclose(joint_covariance(model), twins.flip_flop(X, 40), atol=1e-7)


@pytest.mark.parametrize("shape", SHAPES)
def test_likelihood_and_whitening_match_the_explicit_matrix(shape, rng):
    X = twins.tensor_normal(12, shape, rng)
    model = KSIC(2).fit(X)
    flat = X.reshape(len(X), -1)
    expected = stats.multivariate_normal(cov=joint_covariance(model)).logpdf(flat)
    assert_allclose(model.score_samples(X), expected)
    assert_allclose(model.objective_[-1], -expected.mean() / flat.shape[1])
    joint_factor = twins.kron([factor.toarray() for factor in model.factors_])
    assert_allclose(model.whiten(X).reshape(flat.shape), flat @ joint_factor, atol=1e-10)
    assert_allclose(model.precision(0) @ model.covariance(0), np.eye(shape[0]), atol=1e-10)


def test_samples_have_the_fitted_covariance(rng):
    model = KSIC(2).fit(twins.tensor_normal(10, (3, 4), rng))
    draws = model.sample(100_000, random_state=0).reshape(-1, 12)
    expected = joint_covariance(model)
    assert_allclose(np.cov(draws.T), expected, atol=0.02 * expected.max())


@pytest.mark.parametrize("seed", range(10))
def test_the_objective_never_rises(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(3, 9, rng.integers(2, 4))
    X = rng.standard_t(3, (5, *shape)).cumsum(axis=1)
    model = KSIC(int(rng.integers(1, 4)), nugget=0, tol=1e-8, max_iter=500).fit(X)
    assert len(model.objective_) > 4
    assert np.diff(model.objective_).max() < 1e-12


@pytest.mark.parametrize("n", [1, 2, 9])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_rescaling_the_data_rescales_the_answer(n, scale, rng):
    X = twins.tensor_normal(n, (12, 20), rng)
    plain, scaled = KSIC().fit(X), KSIC().fit(X * scale)
    assert scaled.n_neighbors_ == plain.n_neighbors_
    assert_allclose(joint_covariance(scaled) / scale**2, joint_covariance(plain), rtol=1e-6, atol=1e-9)


def test_the_adaptive_choice_finds_the_true_order(rng):
    X = rng.standard_normal((12, 30, 40))
    for step in range(2, 30):
        X[:, step] += 0.3 * X[:, step - 1] + 0.5 * X[:, step - 2]
    model = KSIC(ordering="natural", conditioning="preceding").fit(X)
    assert model.n_neighbors_ == (2, 0)
    assert min(model.validation_scores_[0], key=model.validation_scores_[0].get) == 2


def test_one_sample_uses_and_records_a_nugget(rng):
    X = twins.tensor_normal(2, (30, 60), rng)
    model = KSIC().fit(X[:1])
    assert (model.nugget_, model.n_neighbors_, model.converged_) == (1e-6, (4, 2), True)
    assert np.isfinite(model.score(X[1:]))


@pytest.mark.parametrize("n_neighbors", ["auto", 5])
@pytest.mark.parametrize("seed", range(3))
def test_one_small_sample_does_not_collapse(n_neighbors, seed, recwarn):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.cholesky(np.exp(-2 * squareform(pdist(rng.random((p, 2)))))) for p in (30, 60))
    X = left @ rng.standard_normal((11, 30, 60)) @ right.T
    model = KSIC(n_neighbors).fit(X[:1])
    assert -model.score(X[1:]) / 1800 < 1.1
    assert (model.nugget_ == 0.05) == any("singular" in str(warning.message) for warning in recwarn)


def test_a_singular_mode_gets_a_nugget_only_when_asked(rng):
    X = twins.tensor_normal(20, (5, 6), rng)
    assert KSIC(2).fit(X).nugget_ == 0
    X[:, 1] = X[:, 0]
    assert KSIC(2).fit(X).nugget_ == 1e-6
    with pytest.raises(NotEstimableError, match="nugget"):
        KSIC(2, nugget=0).fit(X)


def test_too_many_neighbours_are_trimmed_with_a_warning(rng):
    with pytest.warns(UserWarning, match="trimmed to 7"):
        model = KSIC((1, 20), tol=0.1).fit(twins.tensor_normal(2, (4, 30), rng))
    assert model.n_neighbors_ == (1, 7)


def test_non_convergence_warns(rng):
    with pytest.warns(ConvergenceWarning):
        assert not KSIC(3, max_iter=1).fit(twins.tensor_normal(5, (8, 9), rng)).converged_


def test_given_sets_are_used(rng):
    sets = [[], [0], [0], [2, 1]]
    model = KSIC(ordering="natural", conditioning=[sets, "diagonal"]).fit(twins.tensor_normal(9, (4, 5), rng))
    assert twins.sets_of(model.factors_[0].toarray()) == [sorted(row) for row in sets]


def test_one_seed_gives_one_result_on_any_number_of_threads(rng):
    X = twins.tensor_normal(12, (150, 400), rng)
    with threadpool_limits(1):
        serial = KSIC().fit(X)
    threaded = pickle.loads(pickle.dumps(KSIC().fit(X)))
    for one, other in zip(serial.factors_, threaded.factors_, strict=True):
        assert_array_equal(one.toarray(), other.toarray())


def test_float32_on_disk_is_not_copied_whole(tmp_path, rng):
    np.save(tmp_path / "x.npy", rng.standard_normal((400, 100, 200), np.float32))
    X = np.load(tmp_path / "x.npy", mmap_mode="r")
    expected = KSIC(3).fit(np.array(X, np.float64))
    with threadpool_limits(1):
        tracemalloc.start()
        model = KSIC(3).fit(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert_allclose(model.covariance(1), expected.covariance(1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_neighbors": -1}, "n_neighbors"),
        ({"n_neighbors": "many"}, "n_neighbors"),
        ({"n_neighbors": (1, 2, 3)}, "3 entries for 2 modes"),
        ({"ordering": "best"}, "Unknown ordering"),
        ({"ordering": [[0, 0, 1], "natural"]}, "each of 0 to 2"),
        ({"conditioning": "nearest"}, "coords"),
        ({"conditioning": [[[1], [], []], "full"], "ordering": "natural"}, "earlier"),
        ({"nugget": -1}, "nugget"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_bad_options_are_named(options, message, rng):
    with pytest.raises(InputError, match=message):
        KSIC(**options).fit(rng.standard_normal((5, 3, 4)))


def test_bad_data_are_named(rng):
    X = rng.standard_normal((5, 3, 4))
    with pytest.raises(NotFittedError):
        KSIC().score(X)
    with pytest.raises(InputError, match="expecting 3 x 4 features"):
        KSIC().fit(X).score(X.transpose(0, 2, 1))
    with pytest.raises(InputError, match="all zero"):
        KSIC().fit(0 * X)
    X[3, 1, 2] = np.nan
    with pytest.raises(InputError, match=r"X\[3, 1, 2\]"):
        KSIC().fit(X)
