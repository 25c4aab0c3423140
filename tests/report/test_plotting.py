import copy
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError

from ksic_connect import KSICCovariance, plotting
from ksic_connect.errors import InputError
from ksic_connect.report.figures.style import STAMP


@pytest.fixture
def loaded(model, site):
    scored = copy.copy(model)
    scored._result = site
    return scored


@pytest.mark.parametrize("name", plotting.__all__)
def test_a_plot_stays_on_its_axes_and_is_stamped(loaded, name):
    mine, other = Figure().subplots(1, 2)
    assert getattr(plotting, name)(loaded, mine) is mine
    assert mine.has_data()
    assert not other.has_data()
    assert mine.get_title("left") == STAMP


@pytest.mark.parametrize("partial", [False, True])
def test_the_matrix_is_the_one_asked_for(loaded, site, partial):
    positive = np.full_like(site.correlation, 0.5)
    loaded._result = replace(site, correlation=positive, partial_correlation=-positive)
    ax = plotting.plot_matrix(loaded, Figure().add_subplot(), partial=partial)
    red, _, blue, _ = ax.images[0].get_array()[0, 1]
    assert (blue > red) == partial


def test_a_seed_is_named_by_its_id(model):
    # The atlas skips some ids, so the last one is not a position.
    assert model.regions_[-1] == "400"
    x, y = (
        plotting.plot_seed_profile(model, Figure().add_subplot(), region=400).collections[0].get_offsets().T
    )
    places = model._result.networks.regions[["x", "y", "z"]].to_numpy()
    assert y[10:-1].data == pytest.approx(model.correlation_[-1, 10:-1])
    assert x[10:-1].data == pytest.approx(np.linalg.norm(places - places[-1], axis=1)[10:-1])


def test_log_scores_are_paired_and_a_failing_method_does_not_flatten_them(loaded):
    ax = plotting.plot_log_scores(loaded, Figure().add_subplot())
    heights = [line.get_ydata().round(3).tolist() for line in ax.lines]
    assert [0.3, -0.02] in heights
    low, high = (ax.transScale + ax.transLimits).transform([(0, 0), (0, 0.3)])[:, 1]
    assert ax.get_ylim()[1] > 14.5
    assert high - low > 0.3


def test_what_cannot_be_drawn_is_explained(model, rng):
    with pytest.raises(InputError, match="no log-scores"):
        plotting.plot_log_scores(model)
    with pytest.raises(InputError, match="no profile of 999"):
        plotting.plot_seed_profile(model, region=999)
    with pytest.raises(InputError, match="No scan covers region 10"):
        plotting.plot_seed_profile(model, region=10)
    with pytest.raises(InputError, match="no cluster 0"):
        plotting.plot_networks(model, cluster=0)
    with pytest.raises(InputError, match="atlas"):
        plotting.plot_edges(KSICCovariance().fit(rng.standard_normal((40, 3))))
    with pytest.raises(NotFittedError):
        plotting.plot_matrix(KSICCovariance())
