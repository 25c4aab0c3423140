import json

import numpy as np
import pandas as pd
import pytest

from ksic_connect import KSICCovariance, load_model
from ksic_connect.errors import InputError
from ksic_connect.io.store.model_file import load_result
from tests.scans import centroids, simulate


@pytest.fixture
def saved(tmp_path):
    model = KSICCovariance(centroids(12)).fit(simulate(3, 60, 12))
    model.save(tmp_path / "model.npz")
    return model._result, tmp_path / "model.npz"


def test_a_result_comes_back_whole(saved):
    result, path = saved
    loaded = load_result(path)
    assert (loaded.settings, loaded.warnings) == (result.settings, result.warnings)
    for name in ("scans", "spectra", "autocorrelation", "validation"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name), check_dtype=False)
    pd.testing.assert_frame_equal(loaded.networks.regions, result.networks.regions, check_dtype=False)
    np.testing.assert_array_equal(loaded.correlation, result.correlation)


def test_a_model_of_format_1_opens(request):
    # Simulated: tests.scans.simulate(3, 60, 12), fitted and saved in format 1.
    model = load_model(request.path.with_name("model_format_1.npz"))
    np.testing.assert_allclose(model.correlation_, model._result.correlation)
    np.testing.assert_allclose(
        np.diag(model.covariance_), np.mean(np.var(simulate(3, 60, 12), axis=1), axis=0)
    )
    assert 0.5 < model.log_score(simulate(2, 60, 12, seed=1)) < 2
    assert KSICCovariance(prior=model).fit(simulate(2, 60, 12, seed=1)).settings_["prior_weight"] > 0


def test_newer_cut_off_and_foreign_files_are_refused(saved):
    path = saved[1]
    arrays, whole = dict(np.load(path)), path.read_bytes()
    newer = json.loads(arrays["description"].tobytes()) | {"version": 99}
    np.savez(path, **arrays | {"description": np.frombuffer(json.dumps(newer).encode(), np.uint8)})
    with pytest.raises(InputError, match="Upgrade"):
        load_model(path)
    np.savez(path, **arrays | {"result.model.region_indices": arrays["result.model.region_indices"] + 100})
    with pytest.raises(InputError, match="damaged"):
        load_model(path)
    for write in (lambda: path.write_bytes(whole[:2000]), lambda: np.savez(path, description=[{"a": 1}])):
        write()
        with pytest.raises(InputError, match="not a whole ksic-connect model"):
            load_model(path)
