from dataclasses import dataclass, field

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from ksic_connect.errors import InputError, NotEstimableError
from ksic_connect.parametric import CressieHuang, Gneiting, Kernel, flatten, kl_divergence, project
from ksic_connect.parametric.projection import kernel_target
from tests import twins
from tests.parametric.cases import CASES, LINE, PLANE, dense_projection, joint_factor


def sets(model):
    return [twins.sets_of(factor.toarray()) for factor in model.factors_]


@pytest.mark.parametrize("case", CASES)
def test_kernel_and_matrix_routes_give_the_projection_by_definition(case):
    kernel, coords = CASES[case]
    matrix = kernel.matrix(coords)
    by_kernel, by_matrix = (project(given, coords, 3, tol=1e-11) for given in (kernel, matrix))
    expected = dense_projection(matrix, sets(by_kernel), n_sweeps=15)
    np.testing.assert_allclose(joint_factor(by_kernel), expected, atol=1e-7)
    np.testing.assert_allclose(joint_factor(by_matrix), expected, atol=1e-7)


@pytest.mark.parametrize("case", ["three modes", "asymmetric"])
def test_a_table_too_large_to_keep_gives_the_same(case, monkeypatch):
    expected = joint_factor(project(*CASES[case], 3))
    monkeypatch.setattr(kernel_target, "_MOST_VALUES_KEPT", 0)
    monkeypatch.setattr(kernel_target, "_VALUES_PER_BLOCK", 200)
    np.testing.assert_allclose(joint_factor(project(*CASES[case], 3)), expected, atol=1e-10)


def test_a_separable_target_gives_the_marginal_factors_in_one_sweep():
    kernel, coords = CASES["separable"]
    model = project(kernel, coords, 2)
    marginals = [mode.matrix([points]) for mode, points in zip(kernel.modes, coords, strict=True)]
    expected = twins.kron(map(twins.sic, marginals, sets(model))) / np.sqrt(kernel.variance)
    assert (model.n_iter_, model.converged_) == (1, True)
    np.testing.assert_allclose(joint_factor(model), expected, atol=1e-10)
    with pytest.warns(ConvergenceWarning):
        undeclared = project(kernel.matrix(coords), coords, 2, max_iter=1)
    np.testing.assert_allclose(joint_factor(undeclared), expected, atol=1e-10)


def test_a_matrix_without_coordinates_is_conditioned_by_correlation():
    chain = 0.8 ** np.abs(np.subtract.outer(range(6), range(6)))
    covariance = np.kron(chain, chain[:4, :4])
    model = project(covariance, shape=(6, 4), n_neighbors=1, ordering="natural")
    assert kl_divergence(covariance, model) == pytest.approx(0, abs=1e-10)


def test_neighbours_by_correlation_come_from_all_fibres():
    # Index 2 follows index 0 in the first fibre, but index 1 in the two others.
    covariance = np.eye(9).reshape(3, 3, 3, 3)
    for fibre, partner in enumerate([0, 1, 1]):
        covariance[2, fibre, partner, fibre] = 0.6
        covariance[partner, fibre, 2, fibre] = 0.6
    model = project(covariance.reshape(9, 9), shape=(3, 3), n_neighbors=1, ordering="natural")
    assert np.flatnonzero(model.factors_[0].toarray()[:, 2]).tolist() == [1, 2]


def test_kl_is_its_formula():
    kernel, coords = CASES["gneiting"]
    covariance = kernel.matrix(coords)
    model = project(kernel, coords, 2)
    ratio = joint_factor(model).T @ covariance @ joint_factor(model)
    expected = (np.trace(ratio) - len(ratio) - np.linalg.slogdet(ratio)[1]) / 2
    assert kl_divergence(covariance, model) == pytest.approx(expected)
    entropy = np.linalg.slogdet(2 * np.pi * np.e * covariance)[1] / 2
    assert len(ratio) * model.cross_entropy_ - entropy == pytest.approx(expected)


def test_kl_falls_with_m_to_zero_only_for_plain_sic():
    kernel, coords = CASES["gneiting"]
    covariance = kernel.matrix(coords)
    ksic = [kl_divergence(covariance, project(kernel, coords, m)) for m in (0, 1, 2, 4, 8, 11)]
    sic = [kl_divergence(covariance, project(*flatten(kernel, coords), m)) for m in (0, 1, 4, 16, 200)]
    assert (np.diff(ksic) < 0).all()
    assert (np.diff(sic) < 0).all()
    assert abs(sic[-1]) < 1e-9 < 0.1 < ksic[-1]


@dataclass(frozen=True)
class Counting(Kernel):
    asked: list = field(default_factory=list)

    def __call__(self, space, time):
        self.asked.append(np.broadcast(space, time).size)
        return Gneiting()(space, time)


def test_kernel_evaluations_are_linear_in_p_and_skip_repeats(rng):
    def count(times):
        kernel = Counting()
        project(kernel, [PLANE, times], 4, ordering=["maximin", "natural"])
        return sum(kernel.asked)

    assert count(np.sort(rng.random(2000))) < 10.2 * count(np.sort(rng.random(200)))
    assert count(np.arange(2000)) == count(np.arange(200))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([np.eye(6)], {}, "needs the `shape`"),
        ([np.eye(6)], {"shape": (2, 4)}, r"shape \(8, 8\)"),
        ([np.tri(6)], {"shape": (2, 3)}, "symmetric"),
        ([CressieHuang(), [PLANE, LINE], -1], {}, "n_neighbors"),
        ([CressieHuang(), [PLANE, LINE]], {"shape": (3, 4)}, "lengths"),
        ([CressieHuang(), [PLANE, LINE]], {"conditioning": "correlation"}, "use 'nearest'"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(InputError, match=message):
        project(*arguments, **options)


def test_repeated_coordinates_are_not_estimable():
    with pytest.raises(NotEstimableError, match="repeated coordinates"):
        project(Gneiting(), [PLANE, [0, 1, 1, 2]])
