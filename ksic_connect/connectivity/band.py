"""The temporal signal subspace: the cosine frequencies that preprocessing has left in a group of scans.

A filter or detrending leaves directions in time that hold only rounding error. A density that counts them
measures the filter, so every model is fitted and scored on the frequencies that remain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, linalg, ndimage

from ksic_connect.core.array_types import Flags, Floats, Indices, Samples
from ksic_connect.core.factor import to_correlation

# Natural spectra fall no faster than 1/f². A filter's edge is where power is this far below that.
_EDGE = 0.15
_STOP_BAND = 0.03
_LOW_EDGE = 0.25
_REMOVED_TREND = 1e-4
_WEAK_DIRECTION = 0.15
# Shorter series cannot show a filter.
_FEWEST_VOLUMES = 24
# With fewer series in a half, chance alone confirms a weak direction.
_FEWEST_SERIES = 40
_FILL_ITERATIONS = 12


@dataclass(frozen=True)
class Band:
    """The frequencies kept for scans of one length.

    Attributes
    ----------
    n_volumes : int
    t_r : float or None
    bins : tuple of int
        Bin k is the orthonormal cosine with k / (2 n_volumes) cycles per volume.
    """

    n_volumes: int
    t_r: float | None
    bins: tuple[int, ...]

    @property
    def rank(self) -> int:
        """The dimension of the subspace."""
        return len(self.bins)

    @property
    def frequencies(self) -> Floats:
        """Cycles per volume, of shape (rank,)."""
        return np.array(self.bins) / (2 * self.n_volumes)

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal columns of shape (n_volumes, rank)."""
        return cosine_basis(self.n_volumes, np.array(self.bins))

    def borrowed_by(self, n_volumes: int, t_r: float | None) -> "Band":
        """The same range of frequencies for scans of another length."""
        stretch = n_volumes / self.n_volumes * (t_r / self.t_r if t_r and self.t_r else 1)
        high = int(np.clip((self.bins[-1] + 1) * stretch + 1e-9, 2, n_volumes)) - 1
        # Detrending removes the same bins at any length; a filter removes the same frequencies.
        low = min(max(round(self.bins[0] * stretch), min(self.bins[0], 3)), high)
        return Band(n_volumes, t_r, tuple(range(low, high + 1)))


def cosine_basis(n_volumes: int, bins: Indices) -> Floats:
    """Columns of the orthonormal cosine transform, of shape (n_volumes, len(bins))."""
    angles = np.pi / n_volumes * np.outer(np.arange(n_volumes) + 0.5, bins)
    return np.cos(angles) * np.sqrt(np.where(bins == 0, 1, 2) / n_volumes)


def to_cosines(series: Samples) -> Samples:
    """The cosine coefficients of each column of an array of shape (n_volumes, n_series)."""
    return fft.dct(series, axis=0, norm="ortho")


def find_band(cosines: Sequence[Samples], t_r: float | None = None) -> Band:
    """Read the band from the spectrum of scans of one length.

    Parameters
    ----------
    cosines : sequence of arrays of shape (n_volumes, n_series)
        Cosine coefficients of standardised scans. Missing regions are zero.
    t_r : float, optional
    """
    n_volumes = len(cosines[0])
    if n_volumes < _FEWEST_VOLUMES:
        return Band(n_volumes, t_r, tuple(range(1, n_volumes)))
    spectra = np.array([np.einsum("kj,kj->k", scan, scan, dtype=np.float64) for scan in cosines])
    # In a mean, one unfiltered scan would hide the filter of all others.
    power = np.quantile(spectra / spectra.sum(axis=1, keepdims=True), 0.5, axis=0, method="lower")
    high = _highest_bin(power)
    typical = np.median(power[1 : high + 1])
    strong = power >= _LOW_EDGE * typical
    # A Fourier filter leaks into every second cosine, and the bin at its edge is only half filled.
    low = int(np.argmax(strong[1:-1] & strong[2:])) + 1
    if low > 1 and high < n_volumes - 1:
        low += 1
    for degree, trend in enumerate(_trends(n_volumes), start=1):
        if (
            np.median([np.square(trend @ scan).sum() for scan in cosines] / spectra.sum(axis=1))
            < _REMOVED_TREND * typical
        ):
            low = max(low, degree + 1)
    bins = np.arange(min(low, high), high + 1)
    return Band(n_volumes, t_r, tuple(_without_shared_gaps(cosines, bins).tolist()))


def _highest_bin(power: Floats) -> int:
    flattened = power * np.arange(len(power)) ** 2
    # The median keeps a narrow peak, such as a task's, from setting the level.
    smooth = ndimage.median_filter(flattened, 7, mode="mirror")
    peak = int(np.argmax(smooth))
    if smooth[peak:].min() > _STOP_BAND * smooth[peak]:
        return len(power) - 1
    passed = flattened >= _EDGE * smooth[peak]
    inside = np.flatnonzero(passed[:-1] & passed[1:] & (smooth[:-1] >= _EDGE * smooth[peak]))
    return int(inside[-1]) if len(inside) else max(peak, 1)


def _trends(n_volumes: int) -> Floats:
    """The cosine coefficients of the orthonormal linear and quadratic trends, of shape (2, n_volumes)."""
    polynomials = np.linalg.qr(np.vander(np.linspace(-1, 1, n_volumes), 3, increasing=True))[0]
    return np.asarray(to_cosines(polynomials[:, 1:]).T, np.float64)


def _without_shared_gaps(cosines: Sequence[Samples], bins: Indices) -> Indices:
    """Drop a bin for each direction that all scans nearly lack, as at a filter's edge or a shared regressor.

    Half of the scans propose directions and the other half confirms them, because with few series an empty
    direction may only mean too little data.
    """
    halves = (cosines[::2], cosines[1::2])
    if min(sum(np.count_nonzero(scan.any(axis=0)) for scan in half) for half in halves) < _FEWEST_SERIES:
        return bins
    proposing, confirming = (
        to_correlation(np.sum([scan[bins] @ scan[bins].T for scan in half], axis=0, dtype=np.float64))
        for half in halves
    )
    kept = np.arange(len(bins))
    while True:
        block = np.ix_(kept, kept)
        proposed = linalg.eigh(proposing[block], subset_by_value=(-1, _WEAK_DIRECTION))[1]
        weak = proposed[:, np.einsum("kd,kd->d", proposed, confirming[block] @ proposed) < _WEAK_DIRECTION]
        if weak.size == 0:
            return bins[kept]
        kept = np.delete(kept, linalg.qr(weak.T, mode="r", pivoting=True)[1][: weak.shape[1]])


def fill_gaps(series: Floats, censored: Flags) -> Floats:
    """Put each censored volume at its expectation under the scan's own stationary spectrum, found by EM.

    This only lets the cosine transform run; `seen_directions` keeps the filled values from being evidence.

    Parameters
    ----------
    series : array of shape (n_volumes, n_series)
        Centred, with zeros at censored volumes.
    censored : bool array of shape (n_volumes,)
    """
    at_gaps = cosine_basis(len(series), np.arange(len(series)))[censored]
    observed = np.asarray(to_cosines(series), np.float64)
    filling, uncertainty = np.zeros((len(at_gaps), series.shape[1])), np.zeros(len(series))
    for _ in range(_FILL_ITERATIONS):
        power = np.square(observed + at_gaps.T @ filling).mean(axis=1) + uncertainty
        weighted = at_gaps / (ndimage.uniform_filter1d(power, 3) + 1e-6 * power.mean())
        conditional = np.linalg.inv(weighted @ at_gaps.T)
        filling = -conditional @ (weighted @ observed)
        uncertainty = np.einsum("gk,gk->k", at_gaps, conditional @ at_gaps)
    filled = series.copy()
    filled[censored] = filling
    return filled


def seen_directions(band: Band, censored: Flags) -> Floats:
    """The directions within a band that lie most on uncensored volumes, of shape (rank, n_seen).

    Their number is the band's rank times the share of volumes that are left.
    """
    at_gaps = band.basis[censored]
    return np.linalg.eigh(at_gaps.T @ at_gaps)[1][:, : max(int(band.rank * np.mean(~censored)), 1)]


class Volumes(Band):
    """All of time, untransformed: the paper's protocol. Bin k is volume k."""

    @cached_property
    def basis(self) -> Floats:
        """The identity, of shape (n_volumes, n_volumes)."""
        return np.eye(self.n_volumes)
