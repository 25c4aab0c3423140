import numpy as np
import pytest

from ksic_connect.connectivity import networks as networks_module
from ksic_connect.connectivity.fitted import whole_site
from ksic_connect.connectivity.networks import find_networks
from ksic_connect.connectivity.profiles import SparseCorrelation
from ksic_connect.core.factor import to_correlation
from tests.scans import cohort_of, simulate, small_atlas


@pytest.mark.parametrize("dense_limit", [10, 2048])
def test_planted_networks_are_found_and_named(dense_limit, monkeypatch):
    monkeypatch.setattr(networks_module, "DENSE_LIMIT", dense_limit)
    atlas = small_atlas(60)
    yeo = atlas["network"].to_numpy()
    correlation = 0.1 + 0.4 * (yeo[:, None] == yeo) + 0.5 * np.eye(60)
    observed = np.arange(60) != 7
    correlation *= np.outer(observed, observed)
    found = find_networks(correlation, correlation.__matmul__, [correlation], atlas, observed, 3)
    assert found.clusters["network"].tolist() == ["Visual", "Somatomotor", "Default"]
    assert found.clusters[["overlap", "stability"]].eq(1).all(axis=None)
    assert found.regions["network"].tolist() == np.where(observed, yeo, "").tolist()
    assert found.regions["cluster"][7] == 0
    assert atlas.loc[found.clusters["seed"], "network"].tolist() == found.clusters["network"].tolist()
    np.testing.assert_allclose(found.correlation, 0.1 + 0.4 * np.eye(3))
    assert found.agreement == pytest.approx(1)


def test_the_operator_is_the_dense_correlation(rng):
    factor = whole_site(cohort_of(simulate(4, n_regions=70))).fit("ksic-cor").region.factor
    np.testing.assert_allclose(
        SparseCorrelation(factor)(np.eye(70)), to_correlation(factor.covariance()), atol=1e-12
    )
