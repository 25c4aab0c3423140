import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ksic_connect import ParametricKSIC
from ksic_connect.errors import InputError, NotEstimableError
from ksic_connect.parametric import (
    CressieHuang,
    ExactMLE,
    Exponential,
    Gneiting,
    Kernel,
    Matern,
    ModewiseFit,
    Separable,
    project,
)
from tests import twins
from tests.parametric.cases import CASES, GRID, LINE, PLANE, Wind, differences, draw, joint_factor

COORDS = [PLANE, LINE]
PRODUCT = Separable([Exponential(0.5), Exponential(0.3)], 2)


def values(kernel):
    return np.array(list(kernel.parameters.values()))


@pytest.fixture
def X(rng):
    return draw(PRODUCT, COORDS, 10, rng)


def test_decay_is_recovered_in_the_papers_setting(rng):
    coords = [rng.random((30, 2)), rng.random(100)]
    X = draw(CressieHuang(1, 4, 0.1), coords, 10, rng)
    start = CressieHuang(variance=1, decay=2, interaction=0.1)
    model = ParametricKSIC(start, coords=coords, n_neighbors=10, fixed=("variance", "interaction")).fit(X)
    assert model.kernel_.decay == pytest.approx(4, rel=0.02)
    assert (model.kernel_.variance, model.kernel_.interaction, start.decay) == (1, 0.1, 2)
    assert 10 * model.score(X) == pytest.approx(model.log_likelihood_)


def test_the_fitted_model_is_the_projection_with_the_given_options(X):
    options = {"n_neighbors": [2, 3], "ordering": "random", "conditioning": "preceding", "random_state": 5}
    model = ParametricKSIC(PRODUCT, COORDS, **options).fit(X)
    expected = project(model.kernel_, COORDS, **options)
    np.testing.assert_allclose(joint_factor(model), joint_factor(expected), atol=1e-10)


@pytest.mark.parametrize("gradient", ["implicit", "2-point", "3-point"])
def test_every_search_finds_the_same_maximum(gradient, rng):
    X = draw(*CASES["gneiting"], 30, rng)
    options = {"fixed": ("interaction", "time_power")}
    expected = ParametricKSIC(Gneiting(), COORDS, 3, **options).fit(X)
    model = ParametricKSIC(Gneiting(), COORDS, 3, optimizer="l-bfgs-b", gradient=gradient, **options).fit(X)
    assert model.log_likelihood_ == pytest.approx(expected.log_likelihood_, abs=1e-3)


def test_full_conditioning_of_a_separable_kernel_is_the_exact_mle(X):
    start = Separable([Matern(), Exponential()])
    model = ParametricKSIC(start, COORDS, 20, tol=1e-9).fit(X)
    exact = ExactMLE(start, COORDS, tol=1e-9).fit(X)
    np.testing.assert_allclose(model.summary().astype(float), exact.summary().astype(float), rtol=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_start_far_from_the_scale_of_the_data_does_no_harm(X, unit):
    expected = values(ParametricKSIC(PRODUCT, COORDS).fit(X).kernel_) * [unit**2, 1, 1]
    np.testing.assert_allclose(
        values(ParametricKSIC(PRODUCT, COORDS).fit(unit * X).kernel_), expected, rtol=0.01
    )


def test_a_signed_parameter_may_be_negative(rng):
    X = draw(Wind(-0.6), COORDS, 300, rng)
    assert ExactMLE(Wind(-0.2), COORDS).fit(X).kernel_.speed == pytest.approx(-0.6, abs=0.05)


@pytest.mark.parametrize("optimizer", ["fisher", "l-bfgs-b"])
def test_a_bound_holds_and_has_no_interval(X, optimizer):
    model = ParametricKSIC(
        PRODUCT, COORDS, bounds={"variance": (2, 9), "range_0": (0.1, 0.5)}, optimizer=optimizer
    )
    table = model.fit(3 * X).summary()
    assert table.estimate["variance"] == pytest.approx(9)
    assert table.on_bound["variance"]
    assert table.standard_error.isna().tolist() == table.on_bound.tolist()


def test_a_modes_own_bounds_hold_unless_they_are_replaced(rng):
    X = draw(Matern(0.5, 14, nugget=1e-6), [PLANE], 200, rng)
    start = Separable([Matern(0.5, 5, nugget=1e-6)])
    model = ParametricKSIC(start, [PLANE], fixed=("variance", "range_0", "nugget_0"))
    assert model.fit(X).kernel_.parameters["smoothness_0"] == pytest.approx(10)
    model.set_params(bounds={"smoothness_0": (1, 30)})
    assert model.fit(X).kernel_.parameters["smoothness_0"] > 12


def test_an_interval_ends_at_a_bound(X):
    free = ParametricKSIC(PRODUCT, COORDS).fit(X).summary().loc["variance"]
    low = (free.estimate + free.lower) / 2
    high = (free.estimate + free.upper) / 2
    start = PRODUCT.with_parameters(variance=free.estimate)
    bounded = ParametricKSIC(start, COORDS, bounds={"variance": (low, high)}).fit(X).summary().loc["variance"]
    assert [bounded.lower, bounded.upper] == pytest.approx([low, high])


def test_a_nugget_that_goes_to_zero_is_on_its_bound(rng):
    X = draw(Matern(0.5, 1.5), [PLANE], 50, rng)
    table = ParametricKSIC(Separable([Matern(nugget=0.1)]), [PLANE], fixed="smoothness_0").fit(X).summary()
    assert table.on_bound.tolist() == [False, False, True]


def test_errors_of_a_variance_are_the_textbooks(X):
    model = ParametricKSIC(PRODUCT, COORDS, fixed=("range_0", "range_1"), tol=1e-12).fit(X)
    variance = model.kernel_.variance
    by_sample = variance * np.square(model.whiten(X)).mean(axis=(1, 2))
    sandwich = model.summary(0.9).loc["variance"]
    assert sandwich.standard_error == pytest.approx(stats.sem(by_sample), rel=1e-5)
    assert np.log(sandwich.upper / variance) == pytest.approx(
        stats.t.ppf(0.95, 9) * stats.sem(by_sample) / variance, rel=1e-5
    )
    assert model.summary(method="information").standard_error["variance"] == pytest.approx(
        variance * np.sqrt(2 / X.size)
    )


def assert_intervals(table, covariance, quantile):
    """The errors are those of this covariance, and the intervals are symmetric in the logarithm."""
    errors = np.sqrt(np.diagonal(covariance))
    ratios = np.exp(quantile * errors / table.estimate)
    np.testing.assert_allclose(table.standard_error, errors, rtol=1e-3)
    np.testing.assert_allclose(table.lower, table.estimate / ratios, rtol=1e-3)
    np.testing.assert_allclose(table.upper, table.estimate * ratios, rtol=1e-3)


def test_sandwich_intervals_follow_from_differences_of_the_likelihood(rng):
    # The kernel is wrong for these samples, so the Hessian is not the information.
    X = draw(*CASES["gneiting"], 10, rng)
    model = ParametricKSIC(PRODUCT, COORDS, 3, tol=1e-10).fit(X)

    def gradients(kernel):
        return differences(lambda moved: -project(moved, COORDS, 3).score_samples(X), kernel)

    bread = np.linalg.inv(differences(gradients, model.kernel_, step=1e-4).sum(axis=2))
    meat = len(X) * np.cov(gradients(model.kernel_))
    assert_intervals(model.summary(0.9), bread @ meat @ bread, stats.t.ppf(0.95, len(X) - 1))


def test_information_intervals_follow_from_the_fisher_information(X):
    model = ParametricKSIC(PRODUCT, COORDS, n_neighbors=20).fit(X)
    derivatives = differences(lambda kernel: kernel.matrix(COORDS), model.kernel_)
    solved = np.linalg.inv(model.kernel_.matrix(COORDS)) @ derivatives
    information = len(X) / 2 * np.einsum("aij,bji->ab", solved, solved)
    assert_intervals(model.summary(0.9, "information"), np.linalg.inv(information), stats.norm.ppf(0.95))


def test_only_the_sandwich_is_honest_when_samples_differ_in_amplitude(rng):
    truth = project(PRODUCT, COORDS)
    estimates = []
    errors = []
    for _ in range(40):
        X = truth.sample(30, rng) * rng.uniform(0.5, 1.5, (30, 1, 1))
        model = ParametricKSIC(PRODUCT, COORDS, fixed="range_1").fit(X)
        estimates.append(model.kernel_.variance)
        errors.append(
            [model.summary(method=m).standard_error["variance"] for m in ("sandwich", "information")]
        )
    sandwich, information = np.mean(errors, axis=0) / np.std(estimates, ddof=1)
    assert information < 0.65 < 0.75 < sandwich < 1.3


@dataclass(frozen=True)
class Twice(Kernel):
    one: float = 1.0
    other: float = 1.0

    def __call__(self, space, time):
        return self.one * self.other * np.exp(-space - time)


def test_errors_are_refused_where_there_are_none(X):
    with pytest.raises(NotEstimableError, match="do not determine"):
        ParametricKSIC(Twice(), COORDS).fit(X).summary(method="information")
    with pytest.raises(NotEstimableError, match="at least 2 samples"):
        ParametricKSIC(PRODUCT, COORDS).fit(X[:1]).summary()
    with pytest.warns(ConvergenceWarning):
        stopped = ParametricKSIC(PRODUCT, COORDS, max_iter=1).fit(100 * X)
    with pytest.raises(NotEstimableError, match="did not converge"):
        stopped.summary()


def test_l_bfgs_b_says_when_it_stopped_short(X):
    with pytest.warns(ConvergenceWarning):
        model = ParametricKSIC(PRODUCT, COORDS, optimizer="l-bfgs-b", max_iter=1).fit(100 * X)
    assert not model.converged_


class WrongDerivative(Exponential):
    def derivative(self, name, *lags):
        return -super().derivative(name, *lags)


def test_a_search_that_finds_no_better_point_has_not_converged(rng):
    X = draw(Exponential(0.3), [LINE], 20, rng)
    with pytest.warns(ConvergenceWarning):
        model = ParametricKSIC(WrongDerivative(2.0), [LINE]).fit(X)
    assert not model.converged_


def test_it_clones_and_pickles(X):
    model = clone(ParametricKSIC(PRODUCT, COORDS)).fit(X)
    assert pickle.loads(pickle.dumps(model)).score(X) == model.score(X)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": ["range"]}, "no parameter 'range'"),
        ({"fixed": list(PRODUCT.parameters)}, "nothing to fit"),
        ({"bounds": {"variance": (5, 6)}}, "`variance` starts at 2"),
        ({"kernel": CressieHuang(interaction=0)}, "`interaction` starts at 0"),
        ({"kernel": CressieHuang}, "instance of a Kernel"),
        ({"coords": [LINE, PLANE]}, "12(,| x) 9"),
        ({"gradient": "2-point"}, "must be one of"),
        ({"tol": 0}, "`tol`"),
    ],
)
def test_bad_options_are_named(X, options, message):
    with pytest.raises(InputError, match=message):
        ParametricKSIC(PRODUCT, COORDS).set_params(**options).fit(X)


def test_modewise_fit_multiplies_marginal_mles_with_the_variance_once(rng):
    coords = [PLANE, GRID, LINE[:4]]
    start = Separable([Exponential()] * 3)
    X = draw(*CASES["separable"], 6, rng)
    marginals = []
    for mode, points in enumerate(coords):
        fibres = np.moveaxis(X, mode + 1, -1).reshape(-1, len(points))
        marginals.append(ExactMLE(Separable([Exponential()]), [points]).fit(fibres).kernel_.matrix([points]))
    model = ModewiseFit(start, coords).fit(X)
    np.testing.assert_allclose(
        twins.kron(map(model.covariance, range(3))), twins.kron(marginals) / np.mean(X**2) ** 2, atol=0.01
    )


def test_modewise_fit_gives_each_mode_its_own_kernel_and_m(X):
    model = ModewiseFit(Separable([Matern(), Exponential()]), COORDS, n_neighbors=[1, 3]).fit(X)
    assert [type(kernel.modes[0]) for kernel in model.kernels_] == [Matern, Exponential]
    assert [np.diff(factor.indptr).max() - 1 for factor in model.factors_] == [1, 3]
