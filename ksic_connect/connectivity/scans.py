"""From a scan as read to its coefficients in the temporal signal subspace."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ksic_connect.connectivity.band import Band, fill_gaps, find_band, seen_directions, to_cosines
from ksic_connect.core.array_types import Flags, Floats, Samples
from ksic_connect.data.missing import censored_volumes, missing_regions
from ksic_connect.errors import InputError

# A region this much quieter than the scan's median holds only interpolation at the edge of the field of view.
NEARLY_DEAD = 1e-3
_LARGEST_FLOAT64_SCAN = 2**20
_SAME_SCAN = 5e-3
# With more of a scan censored, its gaps can hide its filter.
HEAVILY_CENSORED = 0.6


@dataclass(frozen=True, eq=False)
class StandardScan:
    """A scan whose regions have mean zero and variance one.

    Attributes
    ----------
    subject : str
    cosines : array of shape (n_volumes, n_regions)
        Cosine coefficients in time; zero for missing regions.
    means, deviations : arrays of shape (n_regions,)
        In the units of the input; NaN for missing regions.
    censored : bool array of shape (n_volumes,)
    signature : array of shape (64,)
        Some of its values, by which it is recognised in any units and precision.
    t_r : float or None
    """

    subject: str
    cosines: Samples
    means: Floats
    deviations: Floats
    censored: Flags
    signature: Floats
    t_r: float | None = None

    @property
    def missing(self) -> Flags:
        """Which regions are missing, of shape (n_regions,)."""
        return np.isnan(self.deviations)

    @property
    def timing(self) -> tuple[int, float | None]:
        """What scans must share to share a band."""
        return len(self.cosines), self.t_r

    def place_among(self, signatures: Floats) -> int | None:
        """The first row of an array of shape (n, 64) that is this scan's signature, if any is."""
        matches = np.flatnonzero(np.abs(signatures - self.signature).max(axis=1) < _SAME_SCAN)
        return int(matches[0]) if len(matches) else None

    def volumes(self) -> Samples:
        """The uncensored volumes, of shape (n_uncensored, n_regions)."""
        return fft.idct(self.cosines, axis=0, norm="ortho")[~self.censored]


@dataclass(frozen=True, eq=False)
class BandScan:
    """A scan's projection on a band.

    Attributes
    ----------
    subject : str
    band : Band
    values : array of shape (band.rank, n_regions)
        Zero for missing regions.
    missing : bool array of shape (n_regions,)
    seen : array of shape (band.rank, n_seen) or None
        For a scan with censored volumes, the orthonormal directions that count as evidence.
    """

    subject: str
    band: Band
    values: Samples
    missing: Flags
    seen: Floats | None = None

    @property
    def n_directions(self) -> int:
        """How many temporal dimensions count as evidence."""
        return self.band.rank if self.seen is None else self.seen.shape[1]

    @property
    def n_observed(self) -> int:
        """How many regions are not missing."""
        return int(np.count_nonzero(~self.missing))


def standardize(series: Samples, subject: str, t_r: float | None = None) -> StandardScan:
    """Centre and scale each region of a scan of shape (n_volumes, n_regions).

    Raises
    ------
    InputError
        If nothing is left to analyse, or a value is neither finite nor part of a missing row or column.
    """
    censored, missing = censored_volumes(series), missing_regions(series)
    if np.count_nonzero(~censored) < 2 or missing.all():
        raise InputError(
            f"Scan {subject} has {np.count_nonzero(~censored)} sample(s) in time and "
            f"{np.count_nonzero(~missing)} regions that vary. It needs at least 2 and 1."
        )
    length = np.flatnonzero(~censored)[-1] + 1
    if length < 0.9 * len(series):
        # So long a tail is padding to a common length, and no gap.
        series, censored = series[:length], censored[:length]
    values = np.where(missing | censored[:, None], 0.0, np.ascontiguousarray(series, np.float64))
    if not np.isfinite(values).all():
        volume, region = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"Scan {subject} has NaN or inf at volume {volume}, region {region}. NaN may only fill a whole "
            "column (a missing region) or a whole row (a censored volume)."
        )
    means, deviations = values[~censored].mean(axis=0), values[~censored].std(axis=0)
    missing = missing | (deviations < NEARLY_DEAD * np.median(deviations[~missing]))
    means[missing] = deviations[missing] = np.nan
    values = np.where(missing | censored[:, None], 0.0, (values - means) / deviations)
    volumes, regions = (
        np.flatnonzero(~lost)[np.arange(8) * np.count_nonzero(~lost) // 8] for lost in (censored, missing)
    )
    signature = values[np.ix_(volumes, regions)].ravel()
    if censored.any():
        values[:, ~missing] = fill_gaps(values[:, ~missing], censored)
    cosines = to_cosines(values)
    if cosines.size > _LARGEST_FLOAT64_SCAN:
        cosines = cosines.astype(series.dtype if series.dtype == np.float32 else np.float64)
    return StandardScan(subject, cosines, means, deviations, censored, signature, t_r)


def find_bands(scans: Sequence[StandardScan]) -> list[Band]:
    """One band for each group of scans with the same length and repetition time, the largest group first."""
    groups = defaultdict(list)
    for scan in [scan for scan in scans if scan.censored.mean() < HEAVILY_CENSORED] or scans:
        groups[scan.timing].append(scan.cosines)
    ordered = sorted(groups.items(), key=lambda group: -len(group[1]) * group[0][0])
    return [find_band(cosines, t_r) for (_, t_r), cosines in ordered]


def unusual_bands(scans: Sequence[StandardScan], bands: Sequence[Band]) -> list[str]:
    """The subjects with a scan whose own highest frequency is more than a fifth off that of its band."""
    shared = [closest_band(bands, *scan.timing).frequencies[-1] for scan in scans]
    own = [find_band([scan.cosines]).frequencies[-1] for scan in scans]
    return sorted(
        {scan.subject for scan, a, b in zip(scans, own, shared, strict=True) if abs(a / b - 1) > 0.2}
    )


def closest_band(bands: Sequence[Band], n_volumes: int, t_r: float | None) -> Band:
    """The band of the most similar scans: the same repetition time if possible, then the nearest length."""
    return min(bands, key=lambda band: (band.t_r != t_r, abs(band.n_volumes - n_volumes)))


def project_scan(scan: StandardScan, bands: Sequence[Band]) -> BandScan:
    """Project a scan on its group's band, or on one borrowed from the closest group."""
    band = closest_band(bands, *scan.timing)
    if (band.n_volumes, band.t_r) != scan.timing:
        band = band.borrowed_by(*scan.timing)
    seen = seen_directions(band, scan.censored) if scan.censored.any() else None
    return BandScan(scan.subject, band, scan.cosines[list(band.bins)], scan.missing, seen)


def by_band(scans: Sequence[BandScan]) -> dict[Band, list[BandScan]]:
    """Group scans by their band."""
    groups = defaultdict(list)
    for scan in scans:
        groups[scan.band].append(scan)
    return groups
