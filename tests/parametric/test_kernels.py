import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from sklearn.gaussian_process import kernels as reference

from ksic_connect.errors import InputError
from ksic_connect.parametric import CressieHuang, Exponential, Gneiting, Kernel, Matern, Separable, flatten
from tests.parametric.cases import CASES, GRID, LINE, PLANE


@pytest.mark.parametrize("smoothness", [0.5, 0.8, 1.5, 2.5])
def test_matern_is_scikit_learns(smoothness):
    expected = reference.Matern(0.4, nu=smoothness)(PLANE) + 0.1 * np.eye(len(PLANE))
    np.testing.assert_allclose(Matern(0.4, smoothness, 0.1).matrix([PLANE]), expected)


def test_cressie_huang_is_the_papers_formula_in_c_order():
    points = list(itertools.product(PLANE, GRID))
    lags = np.array([[(np.sum((x - y) ** 2), abs(s - t)) for y, t in points] for x, s in points])
    expected = 2 * np.exp(-3 * (lags.sum(axis=2) + 0.2 * lags.prod(axis=2)))
    np.testing.assert_allclose(CressieHuang(2, 3, 0.2).matrix([PLANE, GRID]), expected)


def test_cressie_huang_is_no_covariance_at_the_papers_strongest_interaction(rng):
    coords = [rng.random((30, 2)), rng.random(10)]
    assert np.linalg.eigvalsh(CressieHuang(1, 1, 0.5).matrix(coords))[0] < -1e-3


def test_gneiting_is_the_published_formula():
    kernel = Gneiting(
        variance=2, space_range=0.6, time_range=0.3, space_power=1.2, time_power=0.9, interaction=0.8
    )
    h, u = np.meshgrid([0, 0.2, 1.5], [0, 0.4, 2.0])
    psi = 1 + (u / 0.3) ** 0.9
    expected = 2 / psi * np.exp(-((h / 0.6) ** 1.2) / psi ** (0.8 * 1.2 / 2))
    np.testing.assert_allclose(kernel(h, u), expected)


def test_separable_is_a_kronecker_product_with_one_variance():
    kernel = Separable([Matern(0.5), Exponential(2)]).with_parameters(variance=3, range_1=4)
    assert kernel.parameters == {"variance": 3, "range_0": 0.5, "smoothness_0": 0.5, "range_1": 4}
    expected = 3 * np.kron(Exponential(0.5).matrix([PLANE]), Matern(4).matrix([LINE]))
    np.testing.assert_allclose(kernel.matrix([PLANE, LINE]), expected)


@pytest.mark.parametrize("case", ["cressie-huang", "gneiting", "separable"])
def test_own_derivatives_match_differences(case, rng):
    kernel, coords = CASES[case]
    lags = [np.r_[0, rng.random(5)] for _ in coords]
    for name in kernel.parameters:
        np.testing.assert_allclose(
            kernel.derivative(name, *lags), Kernel.derivative(kernel, name, *lags), atol=1e-8
        )


@pytest.mark.parametrize("case", CASES)
def test_flattening_keeps_the_matrix(case):
    kernel, coords = CASES[case]
    flat, points = flatten(kernel, coords)
    np.testing.assert_allclose(flat.matrix(points), kernel.matrix(coords))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Matern(range=-1), "`range` of Matern"),
        (lambda: Exponential("1"), "`range` of Exponential"),
        (lambda: Separable(Matern()), "list of kernels"),
        (lambda: CressieHuang().matrix([PLANE]), "with 1 modes"),
        (lambda: Separable([Matern()]).matrix([PLANE, LINE]), "with 2 modes"),
        (lambda: Matern().matrix(PLANE), "must be a list"),
        (lambda: Matern().matrix([[0, np.nan]]), r"coords\[0\]"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("base", [CressieHuang, Gneiting])
def test_a_subclass_with_another_formula_gets_its_own_derivatives(base):
    @dataclass(frozen=True)
    class Shifted(base):
        shift: float = 0.3

        def __call__(self, *lags):
            return super().__call__(*lags) + self.shift

    lags = np.array([0.2, 0.7]), np.array([0.5, 0.1])
    np.testing.assert_allclose(Shifted().derivative("shift", *lags), 1, rtol=1e-6)
    expected = base().derivative("variance", *lags)
    np.testing.assert_allclose(Shifted().derivative("variance", *lags), expected, rtol=1e-6)
