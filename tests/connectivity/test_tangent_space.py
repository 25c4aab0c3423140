"""The tangent space against SciPy's matrix functions. All matrices are simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from ksic_connect.connectivity.connectomes import tangent_space
from ksic_connect.connectivity.connectomes.tangent_space import geometric_mean, logarithm, working_type
from ksic_connect.errors import InputError


def ridged(rng, n_matrices, n_regions, floor):
    rows = rng.standard_normal((n_matrices, n_regions // 4, n_regions))
    return list(rows.transpose(0, 2, 1) @ rows / rows.shape[1] + floor * np.eye(n_regions))


@pytest.mark.parametrize(
    ("n_regions", "floor", "dtype"), [(12, 0.5, np.float64), (100, 0.5, np.float32), (100, 1e-4, np.float64)]
)
def test_the_mean_of_two_is_their_midpoint(n_regions, floor, dtype, rng):
    first, second = ridged(rng, 2, n_regions, floor)
    assert working_type(first, floor) is dtype
    mean, converged = geometric_mean([first.astype(dtype), second.astype(dtype)], floor)
    assert converged
    assert_allclose(mean, first @ linalg.sqrtm(linalg.solve(first, second)).real, atol=1e-5)


@pytest.mark.parametrize(("floor", "most_steps"), [(0.5, 5), (1e-6, 60)])
def test_the_logarithms_average_to_zero_at_the_mean(floor, most_steps, rng, monkeypatch):
    monkeypatch.setattr(tangent_space, "_MOST_STEPS", most_steps)
    matrices = ridged(rng, 5, 20, floor)
    mean, converged = geometric_mean(matrices, floor)
    whitening = linalg.inv(linalg.sqrtm(mean))
    logarithms = [linalg.logm(whitening @ matrix @ whitening) for matrix in matrices]
    assert converged
    assert_allclose(np.mean(logarithms, axis=0), 0, atol=1e-5)
    assert_allclose(logarithm(matrices[0], whitening), logarithms[0], atol=1e-7)


def test_a_singular_covariance_is_refused():
    with pytest.raises(InputError, match="singular"):
        logarithm(np.diag([1.0, 0.0]), np.eye(2))
