"""What a site's scans say about regions, once time is whitened and missing regions are completed.

`ksic-shrunk`, `ksic-pooled`, Ledoit-Wolf and the graphical lasso all start from this.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core.arrays import Floats
from ..core.descent import relative_change
from ..core.factor import ModeFactor, to_correlation
from ..core.neighbors import most_similar
from ..core.sic import project
from .completion import Rows, expected_covariance, mean_pearson, pair_sums
from .geometry import Geometry
from .model import RegionModel, TimeModel
from .scans import BandScan, by_band
from .splits import subject_folds

_PILOT_NEIGHBORS = 40
_TOLERANCE = 0.02
_MAX_SWEEPS = 12
# How far above the median a scan's misfit and its squared distance from the group may lie at full weight.
_USUAL_MISFIT = 1.4
_USUAL_DISTANCE = 2.0
_BLOCKS_OF_ONE_SCAN = 4


@dataclass(frozen=True, eq=False)
class Moments:
    """Weighted sums over scans, which can be added and subtracted.

    Attributes
    ----------
    count : float
        The number of whitened rows.
    gram : array of shape (n_regions, n_regions)
        The sum of their expected outer products.
    pairs : array of shape (2, n_regions, n_regions)
        As from `pair_sums`.
    """

    count: float
    gram: Floats
    pairs: Floats

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.count + other.count, self.gram + other.gram, self.pairs + other.pairs)

    def __sub__(self, other: "Moments") -> "Moments":
        return Moments(self.count - other.count, self.gram - other.gram, self.pairs - other.pairs)

    @property
    def covariance(self) -> Floats:
        """The region pseudo-covariance."""
        return self.gram / self.count

    def pearson(self) -> Floats:
        """The mean Pearson correlation; the completed one for pairs that no scan has."""
        return mean_pearson(self.pairs, to_correlation(self.gram))


@dataclass(frozen=True, eq=False)
class Fold:
    """A validation fold.

    Attributes
    ----------
    training, validation : arrays of shape (n_regions, n_regions)
        The pseudo-covariances without and of the fold.
    share : float
        The share of all rows that ``training`` holds.
    rows : array of shape (n_rows, n_regions)
        The whitened, completed rows of the fold.
    """

    training: Floats
    validation: Floats
    share: float
    rows: Floats


class Evidence:
    """A stationary time model, a weight per scan, and the region moments with their validation folds.

    Parameters
    ----------
    scans : sequence of BandScan
    coords : array of shape (n_regions, 3) or None
    seed : int

    Attributes
    ----------
    time : TimeModel
    kernel : array of shape (n_regions, n_regions)
        The geometry kernel fitted to the correlations.
    weights : array of shape (n_scans,)
        One, or less for a scan that is unlike the others.
    total : Moments
    folds : list of Fold
        By subject; by run for one subject; by blocks of time for one scan. Empty if that is too short.
    pilot : RegionModel
        A quick, mildly shrunk model, which completes missing regions.
    converged : bool
    changes : list of float
        The relative change of the pilot at each sweep.
    """

    def __init__(self, scans: Sequence[BandScan], coords: Floats | None, seed: int) -> None:
        self.scans, self.changes = list(scans), list[float]()
        self.weights = np.ones(len(scans))
        self._fit_pilot(Geometry(len(scans[0].missing), coords))
        groups = subject_folds([scan.subject for scan in scans], np.random.default_rng(seed))
        parts = [self.moments(group) for group in groups]
        self.total = sum(parts[1:], parts[0])
        if len(groups) == 1:
            self.folds = self._blocks_of_time()
        else:
            self.folds = [
                _fold(
                    self.total.gram - part.gram,
                    part.gram,
                    self.total.count - part.count,
                    part.count,
                    self._completed(group),
                )
                for part, group in zip(parts, groups, strict=True)
            ]

    def moments(self, positions: Sequence[int]) -> Moments:
        """The moments of the scans at these positions; a repeated position counts again."""
        chosen = np.asarray(positions)
        counts = self.weights[chosen] * [self.scans[at].n_directions for at in chosen]
        pairs = pair_sums([(self.scans[at].values, self.scans[at].missing) for at in chosen], counts)
        completed = self._completed(positions)
        gram = completed.T @ completed
        for at, count in zip(chosen, counts, strict=True):
            rows, missing = self._rows[at]
            gram[np.ix_(missing, missing)] += count * self.pilot.complete(rows, missing)[1]
        return Moments(float(counts.sum()), gram, pairs)

    def _completed(self, positions: Sequence[int]) -> Floats:
        parts = [np.sqrt(self.weights[at]) * self.pilot.complete(*self._rows[at])[0] for at in positions]
        return np.concatenate(parts)

    def _fit_pilot(self, geometry: Geometry) -> None:
        """Alternate the spectrum, the weights and a mildly shrunk region model."""
        pilot, pattern = None, None
        incomplete = any(scan.missing.any() for scan in self.scans)
        for sweep in range(_MAX_SWEEPS):
            self._update_time(pilot)
            if pilot is not None and sweep == 1:
                self.weights = _robust_weights(self._rows, pilot)
            self.converged = not incomplete or min(self.changes, default=np.inf) < _TOLERANCE
            if sweep and self.converged:
                break
            covariance = expected_covariance(self._rows, pilot)
            if pattern is None:
                pearson = mean_pearson(pair_sums(self._rows), np.eye(len(covariance)))
                self.kernel = geometry.fit(pearson)
                order = np.argsort(-np.square(pearson).sum(axis=0), kind="stable")
                size = min(_PILOT_NEIGHBORS, len(order) - 1)
                pattern = most_similar(order, size, np.abs(pearson) + self.kernel)
            odds = typical_kernel_odds(sum(scan.n_directions for scan in self.scans), len(covariance))
            deviations = np.sqrt(np.diagonal(covariance) + 1e-9 * np.diagonal(covariance).mean())
            blend = (covariance + odds * self.kernel * np.outer(deviations, deviations)) / (1 + odds)
            factor = project(blend, pattern)
            if pilot is not None:
                self.changes.append(relative_change(factor, pilot.factor))
            pilot = RegionModel.sparse(factor)
        assert pilot is not None
        self.pilot = pilot

    def _update_time(self, region: RegionModel | None) -> None:
        spectra = {}
        for band, group in by_band(self.scans).items():
            if region is None:
                power = [np.square(scan.values).sum(axis=1) for scan in group]
            else:
                power = [region.misfits(region.complete(scan.values, scan.missing)[0]) for scan in group]
            spectra[band] = _smooth_spectrum(np.array(power), np.array([scan.n_observed for scan in group]))
        # Whitened rows have unit variance, so that the region model's scale means the same at every sweep.
        variance = sum(float((np.square(s.values).sum(axis=1) / spectra[s.band]).sum()) for s in self.scans)
        variance /= sum(scan.band.rank * scan.n_observed for scan in self.scans)
        self.time = TimeModel({band: ModeFactor.from_variances(s * variance) for band, s in spectra.items()})
        self._rows: list[Rows] = [(self.time.whiten(scan)[0], scan.missing) for scan in self.scans]

    def _blocks_of_time(self) -> list[Fold]:
        completed = self._completed([0])
        observed = ~self.scans[0].missing
        localized = _localized_directions(
            self.scans[0], completed[:, observed], self.kernel[np.ix_(observed, observed)]
        )
        if len(localized) < 2 * _BLOCKS_OF_ONE_SCAN:
            return []
        unobserved = (self.total.gram - completed.T @ completed) / self.total.count
        blocks = np.array_split(
            localized @ completed * np.sqrt(len(localized) / len(completed)), _BLOCKS_OF_ONE_SCAN
        )
        grams = [rows.T @ rows + len(rows) * unobserved for rows in blocks]
        return [
            _fold(sum(grams) - gram, gram, len(localized) - len(rows), len(rows), rows)
            for gram, rows in zip(grams, blocks, strict=True)
        ]


def typical_kernel_odds(n_rows: float, n_regions: int) -> float:
    """A first guess of the kernel's weight against the data's: it is worth a row for every three regions."""
    return n_regions / 3 / n_rows


def _fold(training: Floats, validation: Floats, n_training: float, n_validation: float, rows: Floats) -> Fold:
    share = n_training / (n_training + n_validation)
    return Fold(training / n_training, validation / n_validation, share, rows)


def _localized_directions(scan: BandScan, rows: Floats, kernel: Floats) -> Floats:
    """Orthonormal combinations of a scan's whitened rows, each concentrated around one time, in time order.

    Confound regression empties some directions of a single scan. Blocks that shared them would predict each
    other exactly, so these directions are left out.
    """
    variances, directions = np.linalg.eigh(rows @ np.linalg.solve(kernel, rows.T))
    if len(rows) < len(kernel):
        by_chance = (1 - np.sqrt(len(rows) / len(kernel))) ** 2
        directions = directions[:, variances > max(0.3 * by_chance, 1e-6) * np.median(variances)]
    in_time = scan.band.basis @ (directions if scan.seen is None else scan.seen @ directions)
    return (directions @ np.linalg.eigh(in_time.T @ (np.arange(len(in_time))[:, None] * in_time))[1]).T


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


def _robust_weights(scans: Sequence[Rows], pilot: RegionModel) -> Floats:
    """Turn down scans that the group predicts badly (noise) or whose correlations are far off (artefacts)."""
    if len(scans) < 3:
        return np.ones(len(scans))
    group = mean_pearson(pair_sums(scans), 0.0)
    misfits, distances = [], []
    for rows, missing in scans:
        observed = rows[:, ~missing] / np.linalg.norm(rows[:, ~missing], axis=0)
        block = group[np.ix_(~missing, ~missing)] if missing.any() else group
        smaller = observed @ observed.T if len(observed) < len(block) else observed.T @ observed
        squared = np.square(smaller).sum() - 2 * np.vdot(observed @ block, observed) + np.vdot(block, block)
        # A short scan is far off by chance, and its length already limits its weight.
        distances.append(
            max(squared / block.size - 1 / len(rows), 0) + 1 / np.median([len(r) for r, _ in scans])
        )
        misfits.append(pilot.misfits(pilot.complete(rows, missing)[0]).sum() / observed.size)
    excess = np.maximum(
        misfits / (_USUAL_MISFIT * np.median(misfits)), distances / (_USUAL_DISTANCE * np.median(distances))
    )
    return 1 / np.maximum(excess, 1) ** 2
