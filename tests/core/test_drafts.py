import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ksic_connect import KSIC
from ksic_connect.core import drafts, empirical
from ksic_connect.core.pseudo_covariance import pseudo_covariance
from tests import twins

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:KSIC did not converge")
CHAINS = {"ordering": "natural", "conditioning": "preceding"}


@pytest.fixture
def fit_both_ways(monkeypatch):
    """Fit with drafts, check against the fit without, and say which passes over the data were in float32."""

    def fit(X, *args, **options):
        exact = KSIC(*args, **options).fit(X)
        in_float32 = []

        def recording(X, mode, factors=(), pairs=None, dtype=np.float64):
            in_float32.append(dtype == np.float32)
            return pseudo_covariance(X, mode, factors, pairs, dtype)

        with monkeypatch.context() as patch:
            patch.setattr(drafts, "_FEWEST_VALUES", 0)
            patch.setattr(drafts, "pseudo_covariance", recording)
            patch.setattr(empirical, "pseudo_covariance", recording)
            drafted = KSIC(*args, **options).fit(X)
        for name in ("n_iter_", "converged_", "nugget_", "n_neighbors_"):
            assert getattr(drafted, name) == getattr(exact, name)
        for ours, expected in zip(drafted.factors_, exact.factors_, strict=True):
            assert_array_equal(ours.indices, expected.indices)
            assert np.linalg.norm(ours.data - expected.data) < 1e-5 * np.linalg.norm(expected.data)
        assert_allclose(drafted.objective_, exact.objective_, atol=1e-5, rtol=0)
        return in_float32

    return fit


@pytest.mark.parametrize("n_neighbors", [3, "auto"])
@pytest.mark.parametrize("shape", [(12, 40), (9, 10, 11)])
@pytest.mark.parametrize("tol", [1e-3, 0.3])
def test_early_updates_are_drafted_and_the_settled_ones_are_exact(
    shape, n_neighbors, tol, fit_both_ways, rng
):
    in_float32 = fit_both_ways(twins.tensor_normal(20, shape, rng), n_neighbors, tol=tol)
    assert sum(in_float32) > len(shape)
    assert not any(in_float32[-(len(shape) - 1) :])


@pytest.mark.parametrize("max_iter", [1, 2])
def test_the_last_allowed_sweep_is_exact(max_iter, fit_both_ways, rng):
    in_float32 = fit_both_ways(twins.tensor_normal(5, (12, 40), rng), 3, max_iter=max_iter, **CHAINS)
    assert in_float32 == [True, True] * (max_iter - 1) + [False, False]


@pytest.mark.parametrize(("shape", "tol"), [((40,), 1e-3), ((12, 40), 1e-8)])
def test_one_mode_or_a_tiny_tolerance_is_never_drafted(shape, tol, fit_both_ways, rng):
    assert not any(fit_both_ways(twins.tensor_normal(50, shape, rng), 3, tol=tol))


def low_passed(X):
    spectrum = np.fft.rfft(X, axis=1)
    spectrum[:, 4:] *= 1e-3
    return np.fft.irfft(spectrum, axis=1)


AWKWARD = {
    "tiny": lambda X: X * 1e-22,
    "huge": lambda X: X * 1e19,
    "beyond float32": lambda X: X * 1e60,
    "one tiny index": lambda X: X * np.r_[1e-22, np.ones(39)],
    "offset": lambda X: X + 300,
    "low-passed": low_passed,
    "constant index": lambda X: X * np.r_[0, np.ones(39)],
}


@pytest.mark.parametrize("n_neighbors", [8, "auto"])
@pytest.mark.parametrize("awkward", AWKWARD)
def test_data_that_float32_cannot_hold_are_fitted_exactly(awkward, n_neighbors, fit_both_ways, rng):
    X = AWKWARD[awkward](twins.tensor_normal(20, (16, 40), rng))
    assert sum(fit_both_ways(X, n_neighbors, **CHAINS)) in (1, 2, 3)


@pytest.mark.parametrize("ordering", ["natural", "maximin-correlation"])
def test_correlations_that_float32_cannot_tell_apart_give_the_exact_sets(ordering, fit_both_ways, rng):
    # Mirrored samples make each index correlate equally with both of a pair, but for the faint noise.
    X = twins.tensor_normal(10, (12, 40), rng)
    swapped = np.r_[np.arange(20) ^ 1, 20:40]
    X = np.concatenate([X, X[:, :, swapped]]) + 1e-8 * rng.standard_normal((20, 12, 40))
    assert any(fit_both_ways(X, 3, ordering=["natural", ordering]))
