"""A fitted estimator holds no subject's series. All scans are simulated."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ksic_connect import KSICConnectivity, KSICCovariance, load_model
from ksic_connect.errors import InputError
from tests.scans import simulate, site_of


@pytest.mark.parametrize("n_scans", [1, 20])
@pytest.mark.parametrize("estimator", [KSICCovariance, KSICConnectivity])
def test_a_pickle_is_smaller_than_the_scans(estimator, n_scans):
    # The band holds a third of a scan, so a fifth leaves no room for it in any form.
    scans = simulate(n_scans, 2000, 80)
    fitted = estimator().fit(site_of(scans))
    size = len(pickle.dumps(fitted))
    assert size < sum(scan.nbytes for scan in scans) / 5 + 8 * 80 * 80 * 5


@pytest.mark.parametrize("kind", ["correlation", "precision", "tangent"])
def test_pickled_connectomes_do_not_grow_with_censored_scans_of_many_lengths(kind):
    scans = [series[number:] for number, series in enumerate(simulate(9, 100, 15))]
    for series in scans:
        series[20] = np.nan
    few, many = (len(pickle.dumps(KSICConnectivity(kind).fit(scans[:count]))) for count in (3, 9))
    # A scan leaves its weight and, for a new length, the numbers of a band's frequencies.
    assert many - few < 6 * 300


def test_diagnostics_are_added_on_request_and_leave_the_model_alone(tmp_path):
    scans = simulate(4)
    model = KSICCovariance().fit(scans)
    model.save(tmp_path / "plain.npz")
    model = pickle.loads(pickle.dumps(model))
    model.diagnose(scans).save(tmp_path / "diagnosed.npz")
    plain, diagnosed = (load_model(tmp_path / name)._result for name in ("plain.npz", "diagnosed.npz"))
    assert plain.scans["log_score"].isna().all()
    assert plain.networks.clusters["stability"].isna().all()
    assert diagnosed.scans["log_score"].between(1, 2.5).all()
    assert diagnosed.networks.clusters["stability"].between(0.1, 1).all()
    assert_array_equal(plain.correlation, diagnosed.correlation)
    assert plain.networks.regions.equals(diagnosed.networks.regions)


def test_a_refit_forgets_the_diagnostics():
    scans = simulate(4)
    model = KSICCovariance().fit(scans).diagnose(scans)
    assert model.fit(simulate(4, seed=1))._result.scans["log_score"].isna().all()


def test_plain_arrays_are_diagnosed_with_the_fitted_subjects():
    site = site_of(simulate(5), list("aabcd"))
    model = KSICCovariance().fit(site)
    assert model.diagnose(site)._result.scans.equals(model.diagnose(site.series)._result.scans)


def test_only_the_fitted_scans_are_diagnosed(tmp_path):
    scans = simulate(4)
    model = KSICCovariance().fit(scans)
    for others in (scans[:3], scans[::-1], simulate(4, seed=1)):
        with pytest.raises(InputError, match="scans that `fit` was given"):
            model.diagnose(others)
    model.save(tmp_path / "model.npz")
    with pytest.raises(InputError, match="loaded model"):
        load_model(tmp_path / "model.npz").diagnose(scans)
