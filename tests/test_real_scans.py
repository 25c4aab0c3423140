"""What must hold on ABIDE."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from ksic_connect import KSICCovariance, load_sites
from ksic_connect.cli import main
from ksic_connect.connectivity.compare.lookup import fit_method
from ksic_connect.connectivity.compare.methods import compared_methods
from ksic_connect.connectivity.compare.trials import trial_splits
from ksic_connect.data.settings import Analysis
from tests.scans import fitted_site, prepared, slope


@pytest.fixture(scope="module")
def caltech(real_data):
    return load_sites(real_data / "abide-cc400", sites="Caltech")["CALTECH"]


def coords_of(site):
    return site.atlas.table[["x", "y", "z"]].to_numpy()


def test_the_papers_anatomy_reproduces(caltech):
    model = KSICCovariance().fit(caltech)
    partners = pd.Series(model.correlation_[caltech.regions.index("3")], caltech.regions).drop("3")
    assert "23" in partners.nlargest(5)
    networks = model._result.networks
    assert networks.agreement >= 0.45
    assert {"Visual", "Somatomotor", "Default"} <= set(networks.clusters.query("overlap > 0.6")["network"])


def test_scores_do_not_depend_on_rounding_or_the_nugget(caltech):
    def scores(series, nugget):
        site = prepared(series, coords=coords_of(caltech))
        _, training, test = next(trial_splits(site, Analysis(nugget=nugget), 0, sizes=[5]))
        methods = [method for method in compared_methods(Analysis()) if method not in ("naive", "mle")]
        return pd.Series({method: fit_method(method, training).log_score(test) for method in methods})

    exact = scores(caltech.series, 1e-9)
    assert (scores([values.round(3) for values in caltech.series], 1e-4) - exact).abs().max() < 0.005
    assert exact["ksic-shrunk"] < exact["ksic-cor"] < exact.drop(["ksic-shrunk", "ksic-cor"]).min()


@pytest.mark.parametrize("method", ["ksic-shrunk", "ksic-cor"])
@pytest.mark.parametrize("scattered", [True, False])
def test_blanked_regions_keep_their_correlations(method, scattered, real_data, rng):
    site = load_sites(real_data / "abide-cc400", sites="UCLA_2")["UCLA_2"]
    blanked = np.isin(
        np.arange(392), np.argsort(rng.random(392) if scattered else coords_of(site)[:, 2])[:59]
    )
    series = [values * ~blanked if at % 2 else values for at, values in enumerate(site.series)]
    pairs = blanked[:, None] & ~np.eye(392, dtype=bool)
    partial, complete = (
        fitted_site(scans, method, coords_of(site)).model.region.correlation()[pairs]
        for scans in (series, site.series)
    )
    assert 0.9 < slope(partial, complete) < 1.1


def test_the_cut_off_pitt_scans_are_named_and_the_rest_analysed(real_data, tmp_path):
    arguments = [
        "run",
        str(real_data / "abide-aal-dparsf"),
        "-o",
        str(tmp_path),
        "--trials",
        "0",
        "--no-report",
    ]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    scans = pd.read_csv(tmp_path / "scans.tsv", sep="\t")
    assert scans["used"].sum() == 10
    assert scans.query("not used")["subject"].tolist() == [50015, 50060]
    assert scans.query("not used")["reason"].str.contains(r"line \d+").all()
