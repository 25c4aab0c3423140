"""A quick first fit, which whitens time, completes missing regions and finds scans unlike the others."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ksic_connect.connectivity.completion import Rows, expected_covariance, mean_pearson, pair_sums
from ksic_connect.connectivity.geometry import Geometry
from ksic_connect.connectivity.model import RegionModel, TimeModel
from ksic_connect.connectivity.scans import BandScan, by_band
from ksic_connect.core.array_types import Floats
from ksic_connect.core.column_regression import project
from ksic_connect.core.descent import relative_change
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.neighbors import most_similar
from ksic_connect.core.threads import thread_map

_N_NEIGHBORS = 40
_TOLERANCE = 0.02
_MAX_SWEEPS = 12
# How far above the median a scan's misfit and its squared distance from the group may lie at full weight.
_USUAL_MISFIT = 1.4
_USUAL_DISTANCE = 2.0


class Pilot:
    """A stationary time model and a mildly shrunk region model, fitted in turn.

    Parameters
    ----------
    scans : sequence of BandScan
    coords : array of shape (n_regions, 3) or None

    Attributes
    ----------
    time : TimeModel
    rows : list of Rows
        Each scan, whitened in time.
    region : RegionModel
    kernel : array of shape (n_regions, n_regions)
        The geometry kernel fitted to the correlations.
    weights : array of shape (n_scans,)
        One, or less for a scan that is unlike the others.
    changes : list of float
        The relative change of the region factor at each further sweep, which only missing regions need.
    converged : bool
    """

    def __init__(self, scans: Sequence[BandScan], coords: Floats | None) -> None:
        self._scans, n_regions = scans, len(scans[0].missing)
        self._update_time(None)
        pearson = mean_pearson(pair_sums(self.rows), np.eye(n_regions))
        self.kernel = Geometry(n_regions, coords).fit(pearson)
        order = np.argsort(-np.square(pearson).sum(axis=0), kind="stable")
        self._pattern = most_similar(order, min(_N_NEIGHBORS, n_regions - 1), np.abs(pearson) + self.kernel)
        self._update_region(None)
        self._update_time(self.region)
        self.weights = _robust_weights(self.rows, self.region)
        self.changes: list[float] = []
        self.converged = not any(scan.missing.any() for scan in scans)
        while not self.converged and len(self.changes) < _MAX_SWEEPS:
            earlier = self.region
            self._update_region(earlier)
            self._update_time(self.region)
            self.changes.append(relative_change(self.region.factor, earlier.factor))
            self.converged = self.changes[-1] < _TOLERANCE

    def _update_region(self, earlier: RegionModel | None) -> None:
        covariance = expected_covariance(self.rows, earlier)
        odds = typical_kernel_odds(sum(scan.n_directions for scan in self._scans), len(covariance))
        deviations = np.sqrt(np.diagonal(covariance) + 1e-9 * np.diagonal(covariance).mean())
        blend = (covariance + odds * self.kernel * np.outer(deviations, deviations)) / (1 + odds)
        self.region = RegionModel.sparse(project(blend, self._pattern))

    def _update_time(self, region: RegionModel | None) -> None:
        spectra = {}
        for band, group in by_band(self._scans).items():
            if region is None:
                power = [np.square(scan.values).sum(axis=1) for scan in group]
            else:
                power = [region.misfits(region.complete(scan.values, scan.missing)[0]) for scan in group]
            spectra[band] = _smooth_spectrum(np.array(power), np.array([scan.n_observed for scan in group]))
        # Whitened rows have unit variance, so that the region model's scale means the same at every sweep.
        variance = sum(float((np.square(s.values).sum(axis=1) / spectra[s.band]).sum()) for s in self._scans)
        variance /= sum(scan.band.rank * scan.n_observed for scan in self._scans)
        self.time = TimeModel({band: ModeFactor.from_variances(s * variance) for band, s in spectra.items()})
        self.rows: list[Rows] = [(self.time.whiten(scan)[0], scan.missing) for scan in self._scans]


def typical_kernel_odds(n_rows: float, n_regions: int) -> float:
    """A first guess of the kernel's weight against the data's: it is worth a row for every three regions."""
    return n_regions / 3 / n_rows


def _smooth_spectrum(power: Floats, n_observed: Floats) -> Floats:
    """A smooth curve through power of shape (n_scans, rank), which keeps only clear peaks and edges."""
    # Each scan gives its shape, so that one loud scan does not set the spectrum.
    levels = power.mean(axis=1) / n_observed
    mean = (power / levels[:, None]).sum(axis=0) / n_observed.sum() * np.median(levels)
    logs = np.log(mean + 1e-6 * mean.mean())
    smooth = ndimage.gaussian_filter1d(logs, max(len(logs) / 40, 2), mode="nearest")
    residual = logs - smooth
    noise = (1.48 * np.median(np.abs(residual))) ** 2
    smooth += residual * np.maximum(0, 1 - 4 * noise / (residual**2 + 1e-300))
    return np.exp(smooth) * np.mean(np.exp(logs - smooth))


def _robust_weights(scans: Sequence[Rows], region: RegionModel) -> Floats:
    """Turn down scans that the group predicts badly (noise) or whose correlations are far off (artefacts)."""
    if len(scans) < 3:
        return np.ones(len(scans))
    group = mean_pearson(pair_sums(scans), 0.0)
    typical_rows = np.median([len(rows) for rows, _ in scans])

    def misfit_and_distance(scan: Rows) -> list[float]:
        rows, missing = scan
        observed = rows[:, ~missing] / np.linalg.norm(rows[:, ~missing], axis=0)
        block = group[np.ix_(~missing, ~missing)] if missing.any() else group
        smaller = observed @ observed.T if len(observed) < len(block) else observed.T @ observed
        squared = np.square(smaller).sum() - 2 * np.vdot(observed @ block, observed) + np.vdot(block, block)
        # A short scan is far off by chance, and its length already limits its weight.
        distance = max(squared / block.size - 1 / len(rows), 0) + 1 / typical_rows
        return [region.misfits(region.complete(rows, missing)[0]).sum() / observed.size, distance]

    measures = np.array(list(thread_map(misfit_and_distance, scans)))
    excess = measures / np.median(measures, axis=0) / [_USUAL_MISFIT, _USUAL_DISTANCE]
    return 1 / np.maximum(excess.max(axis=1), 1) ** 2
