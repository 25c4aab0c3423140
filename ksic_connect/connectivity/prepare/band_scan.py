"""A scan inside its band, which is what models are fitted to and scored on."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ksic_connect.connectivity.prepare.band import Band, closest_band
from ksic_connect.connectivity.prepare.censoring import uncensored_directions
from ksic_connect.connectivity.prepare.standardize import StandardScan
from ksic_connect.core.array_types import Flags, Floats, Samples


@dataclass(frozen=True, eq=False)
class BandScan:
    """A scan's coefficients in a band.

    Attributes
    ----------
    subject : str
    band : Band
    values : array of shape (band.rank, n_regions)
        Zero for missing regions.
    missing : bool array of shape (n_regions,)
    uncensored : array of shape (band.rank, n_rows) or None
        For a scan with censored volumes, the orthonormal directions in the band that count as data.
    n_censored : int
        How many of its volumes are censored.
    is_copy : bool
        As in `StandardScan`.
    """

    subject: str
    band: Band
    values: Samples
    missing: Flags
    uncensored: Floats | None = None
    n_censored: int = 0
    is_copy: bool = False

    @property
    def n_rows(self) -> int:
        """How many independent values the scan holds for each region: its temporal rank."""
        return self.band.rank if self.uncensored is None else self.uncensored.shape[1]

    @cached_property
    def n_observed(self) -> int:
        """How many regions are not missing."""
        return int(np.count_nonzero(~self.missing))

    def rows(self) -> Samples:
        """The values that count as data, of shape (n_rows, n_regions)."""
        return self.values if self.uncensored is None else self.uncensored.T @ self.values


def to_band(scan: StandardScan, bands: Sequence[Band]) -> BandScan:
    """Keep a scan's coefficients in its own band, or in the frequencies of the closest one."""
    band = closest_band(bands, scan.timing)
    if not band.is_for(scan.timing):
        band = band.resampled(scan.timing)
    n_censored = int(scan.censored.sum())
    uncensored = uncensored_directions(band, scan.censored) if n_censored else None
    first, last = band.bins[0], band.bins[-1]
    # A slice shares the scan's memory.
    values = (
        scan.cosines[first : last + 1] if band.rank == last + 1 - first else scan.cosines[list(band.bins)]
    )
    return BandScan(scan.subject, band, values, scan.missing, uncensored, n_censored, scan.is_copy)


def by_band(scans: Sequence[BandScan]) -> dict[Band, list[BandScan]]:
    """Group scans by their band."""
    groups = defaultdict(list)
    for scan in scans:
        groups[scan.band].append(scan)
    return dict(groups)
