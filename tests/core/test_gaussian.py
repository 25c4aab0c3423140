import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ksic_connect.core.gaussian import positive_definite_inverse
from tests import twins


@pytest.mark.parametrize("size", [1, 2, 70])
def test_the_inverse_is_numpys_and_exactly_symmetric(size, rng):
    covariance = twins.random_covariance(size, rng)
    inverse = positive_definite_inverse(covariance)
    assert_allclose(inverse, np.linalg.inv(covariance), atol=1e-9)
    assert_array_equal(inverse, inverse.T)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        positive_definite_inverse(np.array([[1.0, 2.0], [2.0, 1.0]]))
