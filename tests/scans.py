"""Simulated scans for the tests."""

import numpy as np
import pandas as pd

from ksic_connect.connectivity.fitted_site import fit_site, whole_site
from ksic_connect.connectivity.prepare.prepared_site import prepare_site
from ksic_connect.connectivity.simulate import simulate_scan
from ksic_connect.data.atlas import Atlas, table_for
from ksic_connect.data.scans import Scan, Site
from ksic_connect.data.settings import Analysis
from ksic_connect.data.space import Space
from ksic_connect.io.atlases.load_atlas import load_atlas


def small_atlas(n_regions=40):
    table = load_atlas("cc200").table
    return table[table["network"].isin(["Visual", "Somatomotor", "Default"])].iloc[:n_regions]


def centroids(n_regions=40):
    return small_atlas(n_regions)[["x", "y", "z"]].to_numpy()


def simulate(n_scans, n_volumes=120, n_regions=40, seed=0):
    rng, atlas = np.random.default_rng(seed), small_atlas(n_regions)
    return [simulate_scan(atlas, n_volumes, rng) for _ in range(n_scans)]


def site_of(series, subjects=None, coords=None):
    subjects = subjects or [f"s{number:02d}" for number in range(len(series))]
    scans = [Scan(subject, None, values, "") for values, subject in zip(series, subjects, strict=True)]
    regions = tuple(str(number + 1) for number in range(series[0].shape[1]))
    atlas = None
    if coords is not None:
        atlas = Atlas("test", table_for(pd.DataFrame(coords, regions, ["x", "y", "z"]), regions))
    return Site("Site", tuple(scans), Space(regions, atlas))


def prepared(series, subjects=None, coords=None):
    return prepare_site(site_of(series, subjects, coords))


def training_of(series, coords=None, priors=(), **analysis):
    return whole_site(prepared(series, coords=coords), Analysis(**analysis), priors)


def fitted_site(series, method, coords=None):
    site = prepared(series, coords=coords)
    return fit_site(site, whole_site(site, Analysis()), method)


def chain_covariance(n_regions, correlation=0.6):
    """Each region depends on its two neighbours alone."""
    positions = np.arange(n_regions)
    return correlation ** np.abs(positions[:, None] - positions)


def draw(covariance, n_scans, n_volumes, seed=0):
    """Scans that are white in time."""
    rng = np.random.default_rng(seed)
    return list(rng.multivariate_normal(np.zeros(len(covariance)), covariance, (n_scans, n_volumes)))


def write_site(folder, site, series, first_subject=50001):
    folder.mkdir(parents=True, exist_ok=True)
    header = "\t".join(f"#{region}" for region in small_atlas(series[0].shape[1]).index)
    for subject, values in enumerate(series, first_subject):
        np.savetxt(folder / f"{site}_{subject:07d}_rois.1D", values, "%.6f", "\t", header=header, comments="")
    return folder


def upper(matrix):
    return matrix[np.triu_indices(len(matrix), 1)]


def slope(estimate, reference):
    return np.polyfit(np.ravel(reference), np.ravel(estimate), 1)[0]
