import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from nilearn.connectome import ConnectivityMeasure, cov_to_corr, prec_to_partial, sym_matrix_to_vec
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg
from sklearn import config_context
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch
from threadpoolctl import threadpool_limits

from ksic_connect import KSICConnectivity
from ksic_connect.connectivity.connectomes import tangent_space
from ksic_connect.errors import InputError
from tests.scans import chain_covariance, draw, simulate, site_of

KINDS = ["covariance", "correlation", "partial correlation", "tangent", "precision"]


@pytest.fixture(scope="module")
def scans():
    return simulate(4, 100, 15) + simulate(4, 130, 15, seed=1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("vectorize", [False, True])
def test_shapes_and_round_trips_are_nilearns(kind, vectorize, scans):
    ours = KSICConnectivity(kind, vectorize)
    connectomes = ours.fit_transform(scans)
    assert connectomes.shape == ConnectivityMeasure(kind=kind, vectorize=vectorize).fit_transform(scans).shape
    assert_allclose(pickle.loads(pickle.dumps(ours)).transform(scans[2:3]), connectomes[2:3], atol=1e-12)
    as_matrices = KSICConnectivity(kind)
    expected = as_matrices.fit(scans).inverse_transform(as_matrices.transform(scans))
    assert_allclose(ours.inverse_transform(connectomes), expected, atol=1e-10)


def test_the_kinds_are_related_as_in_nilearn(scans):
    of = {kind: KSICConnectivity(kind).fit_transform(scans) for kind in KINDS}
    assert_allclose(of["correlation"], [cov_to_corr(one) for one in of["covariance"]])
    assert_allclose(of["partial correlation"], [prec_to_partial(one) for one in of["precision"]], atol=1e-12)
    tangent = KSICConnectivity("tangent").fit(scans)
    assert_allclose(tangent.whitening_ @ tangent.mean_ @ tangent.whitening_, np.eye(15), atol=1e-10)
    whitened = tangent.whitening_ @ tangent.inverse_transform(of["tangent"]) @ tangent.whitening_
    assert_allclose(whitened, linalg.expm(of["tangent"] / tangent.reliability_), atol=1e-9)
    assert_allclose(of["tangent"].mean(axis=0), 0, atol=1e-4)


def test_a_discarded_diagonal_comes_back_as_ones(scans):
    model = KSICConnectivity(vectorize=True, discard_diagonal=True)
    matrices = model.inverse_transform(model.fit_transform(scans))
    assert_allclose(matrices, KSICConnectivity().fit_transform(scans))
    assert_allclose(matrices.mean(axis=0), model.mean_)


@pytest.mark.parametrize("discard_diagonal", [False, True])
def test_vectors_are_nilearns(discard_diagonal, scans):
    expected = sym_matrix_to_vec(KSICConnectivity("precision").fit_transform(scans), discard_diagonal)
    assert_array_equal(KSICConnectivity("precision", True, discard_diagonal).fit_transform(scans), expected)


def test_a_discarded_diagonal_of_variances_is_not_guessed(scans):
    model = KSICConnectivity("covariance", vectorize=True, discard_diagonal=True)
    with pytest.raises(InputError, match="`diagonal`"):
        model.inverse_transform(model.fit_transform(scans))


def test_single_precision_tangents_match_double_ones_with_any_threads_or_batch(monkeypatch):
    scans = list(draw(chain_covariance(100), 4, 60))
    scans[0][:, 3] = np.nan
    model = KSICConnectivity("tangent")
    single = model.fit_transform(scans)
    assert single.dtype == np.float64
    assert_array_equal(single, single.transpose(0, 2, 1))
    assert_array_equal(pickle.loads(pickle.dumps(model)).transform(scans[1:2]), single[1:2])
    with threadpool_limits(1):
        assert_array_equal(model.fit_transform(scans), single)
    monkeypatch.setattr(tangent_space, "_LARGEST_SINGLE_CONDITION", 0)
    assert 1e-9 < np.abs(model.fit_transform(scans) - single).max() < 1e-5


def test_a_geometric_mean_that_is_not_reached_gives_a_warning(scans, monkeypatch):
    monkeypatch.setattr(tangent_space, "_MOST_STEPS", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        KSICConnectivity("tangent").fit(scans)


def test_the_import_loads_no_library_for_images_or_figures():
    code = "import sys; from ksic_connect import KSICConnectivity; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    assert {"sklearn", "nilearn", "nibabel", "matplotlib"} & set(loaded.split()) == {"sklearn"}


def test_the_weight_follows_how_much_subjects_differ(rng):
    alike = rng.standard_normal((8, 200, 10)) @ rng.standard_normal((10, 10))
    distinct = rng.standard_normal((8, 200, 10)) @ rng.standard_normal((8, 10, 10))
    assert KSICConnectivity().fit(alike).own_weights_.max() < 0.4
    assert KSICConnectivity().fit(distinct).own_weights_.min() > 0.85


def test_every_form_of_input_gives_the_same_connectomes(scans):
    expected = KSICConnectivity().fit_transform(scans[:4])
    for form in (np.array(scans[:4]), [pd.DataFrame(one) for one in scans[:4]], Bunch(rois_aal=scans[:4])):
        assert_allclose(KSICConnectivity().fit_transform(form), expected, atol=1e-10)


def test_a_missing_region_follows_the_group(scans):
    model, blanked = KSICConnectivity().fit(scans[1:]), scans[0].copy()
    blanked[:, 3] = 0
    whole, partial = model.transform([scans[0], blanked])
    assert_allclose(
        np.delete(np.delete(partial, 3, 0), 3, 1), np.delete(np.delete(whole, 3, 0), 3, 1), atol=1e-10
    )
    assert np.corrcoef(partial[3], model.mean_[3])[0, 1] > 0.9
    assert np.linalg.eigvalsh(partial)[0] > 0


def test_it_classifies_in_a_pipeline():
    scans, labels = simulate(18, 100, 15), np.arange(18) % 2
    for values in scans[::2]:
        values[:, 0] += 2 * values[:, 9]
    pipeline = make_pipeline(KSICConnectivity("tangent", vectorize=True), LogisticRegression())
    assert cross_val_score(pipeline, scans, labels, cv=3).mean() > 0.85


def test_one_fitted_subject_is_not_imposed_on_others(rng):
    first, second = rng.standard_normal((2, 200, 10)) @ rng.standard_normal((2, 10, 10))
    assert_allclose(KSICConnectivity().fit([first]).transform([second])[0], np.corrcoef(second.T), atol=0.1)


def test_correlations_do_not_depend_on_units(scans):
    model = KSICConnectivity().fit(scans)
    assert_allclose(model.transform([3 * scans[0].astype("f4")]), model.transform(scans[:1]), atol=1e-5)


def test_a_covariance_has_the_scans_own_variances(scans):
    covariances = KSICConnectivity("covariance").fit_transform(scans)
    assert_allclose(np.diagonal(covariances, axis1=1, axis2=2), [values.var(axis=0) for values in scans])


def test_confounds_are_regressed_out_of_the_vectors(scans, rng):
    confound = rng.standard_normal((8, 1))
    assert_allclose(
        confound.T @ KSICConnectivity(vectorize=True).fit_transform(scans, None, confound), 0, atol=1e-8
    )


def test_nilearns_options_are_accepted(scans, capsys):
    expected = KSICConnectivity().fit_transform(scans)
    assert not capsys.readouterr().out
    assert_allclose(KSICConnectivity(standardize=False, verbose=1).fit_transform(scans), expected)
    assert "8 scans" in capsys.readouterr().out


@pytest.mark.parametrize("discard_diagonal", [False, True])
def test_each_feature_is_named_after_its_two_regions(scans, discard_diagonal):
    frames = [pd.DataFrame(values[:, :4], columns=list("abcd")) for values in scans]
    measure = KSICConnectivity(vectorize=True, discard_diagonal=discard_diagonal)
    table = measure.set_output(transform="pandas").fit_transform(frames)
    matrices = KSICConnectivity().fit_transform(frames)
    assert measure.feature_names_in_.tolist() == list("abcd")
    assert ("a--a" in table) != discard_diagonal
    assert_allclose(table["d--b"], matrices[:, 3, 1])
    assert_allclose(table["c--a"], matrices[:, 2, 0])
    with pytest.raises(InputError, match="feature_names_in_"):
        measure.get_feature_names_out(list("wxyz"))


def test_features_are_named_by_region_id_or_position(scans):
    measure = KSICConnectivity(vectorize=True, discard_diagonal=True)
    assert measure.fit(site_of(scans)).get_feature_names_out()[:2].tolist() == ["2--1", "3--1"]
    assert measure.fit(scans).get_feature_names_out()[0] == "x1--x0"
    assert measure.get_feature_names_out(list("abcdefghijklmno"))[0] == "b--a"
    with pytest.raises(InputError, match="length"):
        measure.get_feature_names_out(["a"])


def test_matrices_stay_arrays_where_scikit_learn_is_set_to_dataframes(scans):
    with config_context(transform_output="pandas"):
        assert KSICConnectivity().fit_transform(scans).shape == (8, 15, 15)


def test_a_tangent_fit_on_one_scan_warns_at_the_callers_line(scans):
    with pytest.warns(UserWarning, match="one scan") as caught:
        KSICConnectivity("tangent").fit_transform(scans[:1])
    assert [warning.filename for warning in caught] == [__file__]
