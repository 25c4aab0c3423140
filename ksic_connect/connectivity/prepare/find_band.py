"""Read the band from the spectrum of some scans."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import linalg, ndimage

from ksic_connect.connectivity.prepare.band import Band, closest_band, to_cosines
from ksic_connect.connectivity.prepare.standardize import StandardScan
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.factor import to_correlation
from ksic_connect.data.low_pass import FEWEST_VOLUMES, HEAVILY_CENSORED, can_show_filter

# The thresholds here are judgements, made on ABIDE's scans and tested on simulated filters.

# Natural spectra fall at most about as 1/f², so power times f² stays up. Scans are low-pass filtered if it
# drops below the first share of its peak, and the band ends where it crosses the second.
_STOP_BAND = 0.03
_UPPER_EDGE = 0.15
# The width, in bins, of the running median that finds that peak.
_MEDIAN_WIDTH = 7
# Shares of the band's median power. A slow bin below the first was filtered out, and a trend below the
# second was removed.
_LOWER_EDGE = 0.25
_REMOVED_TREND = 1e-4
# A direction with less than this share of a typical variance is all but empty.
_WEAK_DIRECTION = 0.15
# With fewer series in a half, chance alone confirms a weak direction.
_FEWEST_SERIES = 40
# A scan whose highest frequency is this share off its band's was filtered or sampled otherwise.
_UNUSUAL_EDGE = 0.2


def find_bands(scans: Sequence[StandardScan]) -> list[Band]:
    """One band for each group of scans with the same timing, the group with the most volumes first."""
    telling = [scan for scan in scans if scan.censored.mean() < HEAVILY_CENSORED] or scans
    groups = defaultdict(list)
    for scan in telling:
        groups[scan.timing].append(scan)
    timings = sorted(groups, key=lambda timing: -len(groups[timing]) * timing.n_volumes)
    return [_find_band(groups[timing]) for timing in timings]


def unusual_bands(scans: Sequence[StandardScan], bands: Sequence[Band]) -> list[str]:
    """The subjects with a scan whose own highest frequency is far off that of its band."""
    subjects = set()
    for scan in scans:
        if not can_show_filter(scan.timing.n_volumes, scan.censored.sum()):
            continue
        own_edge = _highest_bin(scan.power) / (2 * scan.timing.n_volumes)
        shared_edge = closest_band(bands, scan.timing).frequencies[-1]
        if abs(own_edge / shared_edge - 1) > _UNUSUAL_EDGE:
            subjects.add(scan.subject)
    return sorted(subjects)


def _find_band(scans: Sequence[StandardScan]) -> Band:
    """Read the band from the spectrum of scans with one timing."""
    n_volumes, t_r = scans[0].timing
    if n_volumes < FEWEST_VOLUMES:
        return Band(n_volumes, t_r, tuple(range(1, n_volumes)))
    spectra = np.array([scan.power for scan in scans])
    total_powers = spectra.sum(axis=1)
    # In a mean, one unfiltered scan would hide the filter of all others.
    power = np.quantile(spectra / total_powers[:, None], 0.5, axis=0, method="lower")
    high = _highest_bin(power)
    typical = np.median(power[1 : high + 1])
    low = _lowest_bin(power, typical, is_low_passed=high < n_volumes - 1)
    trend_powers = np.array([np.square(_trends(n_volumes) @ scan.cosines).sum(axis=1) for scan in scans])
    for degree, share in enumerate(np.median(trend_powers / total_powers[:, None], axis=0), start=1):
        if share < _REMOVED_TREND * typical:
            low = max(low, degree + 1)
    bins = np.arange(min(low, high), high + 1)
    return Band(n_volumes, t_r, tuple(_without_empty_directions(_witnesses(scans), bins).tolist()))


def _highest_bin(power: Floats) -> int:
    flattened = power * np.arange(len(power)) ** 2
    # The median keeps a narrow peak, such as a task's, from setting the level.
    smooth = ndimage.median_filter(flattened, _MEDIAN_WIDTH, mode="mirror")
    peak = int(np.argmax(smooth))
    if smooth[peak:].min() > _STOP_BAND * smooth[peak]:
        return len(power) - 1
    edge = _UPPER_EDGE * smooth[peak]
    passed = flattened >= edge
    inside = np.flatnonzero(passed[:-1] & passed[1:] & (smooth[:-1] >= edge))
    return int(inside[-1]) if len(inside) else max(peak, 1)


def _lowest_bin(power: Floats, typical: float, is_low_passed: bool) -> int:
    strong = power >= _LOWER_EDGE * typical
    # A Fourier filter leaks into every second cosine, so two strong bins in a row mark the edge.
    low = int(np.argmax(strong[1:-1] & strong[2:])) + 1
    if low > 1 and is_low_passed:
        # The bin at a band-pass filter's edge is only half filled.
        return low + 1
    return low


@cache
def _trends(n_volumes: int) -> Floats:
    """The cosine coefficients of the orthonormal linear and quadratic trends, of shape (2, n_volumes)."""
    polynomials = np.linalg.qr(np.vander(np.linspace(-1, 1, n_volumes), 3, increasing=True))[0]
    return np.asarray(to_cosines(polynomials[:, 1:]).T, np.float64)


def _witnesses(scans: Sequence[StandardScan]) -> list[StandardScan]:
    """The scans that can testify to an empty direction.

    A copy of a scan confirms whatever that lacks by chance, and a heavily censored scan lacks its gaps.
    """
    whole = [scan for scan in scans if can_show_filter(scan.timing.n_volumes, scan.censored.sum())]
    return [scan for scan in whole if not scan.is_copy]


def _without_empty_directions(scans: Sequence[StandardScan], bins: Indices) -> Indices:
    """Drop a bin for each direction that all scans nearly lack, as at a filter's edge or a shared regressor.

    Half of the scans propose directions and the other half confirms them, because with few series an empty
    direction may only mean too little data.
    """
    halves = (scans[::2], scans[1::2])
    if min(map(_count_series, halves)) < _FEWEST_SERIES:
        return bins
    proposing, confirming = (_correlation_of_bins(half, bins) for half in halves)
    kept = np.arange(len(bins))
    while True:
        block = np.ix_(kept, kept)
        proposed = linalg.eigh(proposing[block], subset_by_value=(-1, _WEAK_DIRECTION))[1]
        variances = np.einsum("kd,kd->d", proposed, confirming[block] @ proposed)
        empty = proposed[:, variances < _WEAK_DIRECTION]
        if empty.size == 0:
            return bins[kept]
        # Pivoting finds the bins that the empty directions lean on most.
        pivots = linalg.qr(empty.T, mode="r", pivoting=True)[1]
        kept = np.delete(kept, pivots[: empty.shape[1]])


def _count_series(scans: Sequence[StandardScan]) -> int:
    return sum(int(np.count_nonzero(~scan.missing)) for scan in scans)


def _correlation_of_bins(scans: Sequence[StandardScan], bins: Indices) -> Floats:
    products = np.zeros((len(bins), len(bins)))
    for scan in scans:
        in_band = scan.cosines[bins]
        products += in_band @ in_band.T
    return to_correlation(products)
