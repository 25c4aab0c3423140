"""Simulated scans for the tests."""

import numpy as np

from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.scans import standardize
from ksic_connect.connectivity.simulate import simulate_scan
from ksic_connect.io.atlases.load_atlas import load_atlas
from ksic_connect.options import Analysis


def small_atlas(n_regions=40):
    table = load_atlas("cc200").table
    return table[table["network"].isin(["Visual", "Somatomotor", "Default"])].iloc[:n_regions]


def centroids(n_regions=40):
    return small_atlas(n_regions)[["x", "y", "z"]].to_numpy()


def simulate(n_scans, n_volumes=120, n_regions=40, seed=0):
    rng, atlas = np.random.default_rng(seed), small_atlas(n_regions)
    return [simulate_scan(atlas, n_volumes, rng) for _ in range(n_scans)]


def cohort_of(series, subjects=None, coords=None, priors=(), **analysis):
    subjects = subjects or [f"s{number:02d}" for number in range(len(series))]
    scans = [standardize(values, subject) for values, subject in zip(series, subjects, strict=True)]
    return Cohort(scans, coords, Analysis(**analysis), priors, series=series)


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
