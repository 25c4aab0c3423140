"""A rival that is badly set up would flatter our own method. All scans are simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import LedoitWolf, ledoit_wolf_shrinkage, shrunk_covariance

from ksic_connect.connectivity.compare.glasso import glasso_factor, walk_downhill
from ksic_connect.connectivity.compare.lookup import fit_method
from ksic_connect.connectivity.compare.rival_validation import validate
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare.band_scan import to_band
from ksic_connect.connectivity.shrunk.fit import site_moments
from ksic_connect.core.factor import to_correlation
from tests.scans import chain_covariance, draw, prepared, training_of

TRUTH = chain_covariance(30)


def new_scans(model, n_volumes):
    return [to_band(scan, model.time.bands) for scan in prepared(draw(TRUTH, 40, n_volumes, seed=1)).scans]


def variance_ratio(model, scans):
    rows = np.concatenate([model.time.whiten(scan).rows for scan in scans])
    return model.region.squared_distances(rows).sum() / rows.size


def test_ledoit_wolf_is_scikit_learns_on_the_whitened_rows():
    training = training_of(draw(TRUTH, 4, 30))
    model = fit_method("ledoit-wolf", training)
    rows = np.concatenate([model.time.whiten(scan).rows for scan in training.scans])
    expected = LedoitWolf(assume_centered=True).fit(rows)
    assert 0.05 < expected.shrinkage_ < 0.5
    assert model.settings.regularization == pytest.approx(expected.shrinkage_)
    assert_allclose(model.region.correlation(), to_correlation(expected.covariance_), atol=1e-9)


def test_no_fold_of_ledoit_wolf_is_shrunk_with_its_own_rows():
    training = training_of(draw(TRUTH, 4, 30))
    moments = site_moments(training)
    covariances = []
    for fold in moments.folds:
        rows = np.concatenate([other.rows for other in moments.folds if other is not fold])
        covariances.append(shrunk_covariance(fold.training, ledoit_wolf_shrinkage(rows, True)))
    model = fit_method("ledoit-wolf", training)
    unscaled = shrunk_covariance(moments.total.covariance(), model.settings.regularization)
    assert_allclose(model.region.covariance(), validate(moments, covariances).scale * unscaled, atol=1e-9)


def test_the_lasso_finds_nearly_the_penalty_that_is_best_for_new_subjects():
    training = training_of(draw(TRUTH, 4, 30))
    model = fit_method("glasso", training)
    test, covariance = new_scans(model, 30), site_moments(training).total.covariance()
    on_a_grid = [
        SiteModel(RegionModel.sparse(glasso_factor(covariance, penalty)), model.time).log_score(test)
        for penalty in np.geomspace(0.02, 0.9, 12)
    ]
    assert model.log_score(test) < min(on_a_grid) + 0.005 < on_a_grid[-1] - 0.1


@pytest.mark.parametrize("lowest", [-3, 0, 4])
def test_the_search_for_the_penalty_goes_both_ways(lowest):
    assert walk_downhill(lambda step: abs(step - lowest)) == lowest


@pytest.mark.parametrize(
    "method", ["naive", "mle", "naive-vecchia-cor", "ksic-cor", "ksic-shrunk", "ledoit-wolf", "glasso"]
)
def test_every_method_expects_the_variance_that_new_subjects_have(method):
    # 81 rows for 30 regions: a dense estimate that is not inflated gives a ratio of 1.6.
    model = fit_method(method, training_of(draw(TRUTH, 9, 10)))
    assert variance_ratio(model, new_scans(model, 10)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("method", ["ksic-cor", "ksic-shrunk", "ledoit-wolf", "glasso"])
def test_the_scale_allows_for_subjects_who_differ(method, rng):
    # Each subject has strong networks of its own, so a fit to some is overconfident about others.
    loadings = rng.standard_normal((60, 6, 30))
    scans = list(rng.standard_normal((60, 100, 6)) @ loadings + rng.standard_normal((60, 100, 30)))
    model = fit_method(method, training_of(scans[:9]))
    test = [to_band(scan, model.time.bands) for scan in prepared(scans[9:]).scans]
    assert variance_ratio(model, test) == pytest.approx(1, abs=0.18)
