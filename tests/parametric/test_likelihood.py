import numpy as np
import pytest
from scipy import stats

from ksic_connect.parametric import project
from ksic_connect.parametric.kernels.base_kernel import check_coords
from ksic_connect.parametric.likelihood.exact_likelihood import ExactLikelihood
from ksic_connect.parametric.likelihood.projected_likelihood import ProjectedLikelihood
from ksic_connect.parametric.projection.lag_layout import LagLayout
from ksic_connect.parametric.projection.project_covariance import choose_patterns
from tests.parametric.cases import CASES, differences, draw, joint_factor


def projected(X, kernel, coords):
    patterns = choose_patterns(X.shape[1:], coords, 3, None, None, 0)
    return ProjectedLikelihood(X, LagLayout(kernel, check_coords(kernel, coords), patterns))


def exact(X, kernel, coords):
    return ExactLikelihood(X, check_coords(kernel, coords))


def samples_with_covariance(kernel, coords):
    root = np.linalg.cholesky(kernel.matrix(coords))
    return np.sqrt(len(root)) * root.T.reshape(-1, *map(len, coords))


@pytest.mark.parametrize("make", [projected, exact])
@pytest.mark.parametrize("case", CASES)
def test_gradients_match_central_differences(make, case, rng):
    kernel, coords = CASES[case]
    X = 1.2 * draw(kernel, coords, 3, rng)
    names = list(kernel.parameters)
    likelihood = make(X, kernel, coords)
    expected = differences(likelihood.loss, kernel)
    np.testing.assert_allclose(likelihood.derivatives(kernel, names).gradient, expected, rtol=1e-5)
    first = differences(make(X[:1], kernel, coords).loss, kernel)
    np.testing.assert_allclose(
        likelihood.derivatives(kernel, names, by_sample=True).gradient[0], first, rtol=1e-5
    )


@pytest.mark.parametrize("make", [projected, exact])
@pytest.mark.parametrize("case", ["gneiting", "three modes", "separable"])
def test_the_gradient_has_mean_zero_and_the_information_is_the_mean_hessian(make, case):
    kernel, coords = CASES[case]
    likelihood = make(samples_with_covariance(kernel, coords), kernel, coords)
    names = list(kernel.parameters)
    gradient, information = likelihood.derivatives(kernel, names)
    hessian = differences(lambda moved: likelihood.derivatives(moved, names).gradient, kernel, 1e-4)
    np.testing.assert_allclose(gradient, 0, atol=1e-7 * information.max())
    np.testing.assert_allclose(information, hessian, atol=1e-5 * information.max())


def test_losses_are_normal_densities(rng):
    kernel, coords = CASES["gneiting"]
    X = draw(kernel, coords, 3, rng)
    factor = joint_factor(project(kernel, coords, 3, tol=1e-10))
    for make, covariance in [(exact, kernel.matrix(coords)), (projected, np.linalg.inv(factor @ factor.T))]:
        expected = -stats.multivariate_normal(cov=covariance).logpdf(X.reshape(3, -1)).sum()
        assert make(X, kernel, coords).loss(kernel) == pytest.approx(expected)
