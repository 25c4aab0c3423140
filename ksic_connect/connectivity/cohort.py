"""A site's scans, ready for any method under either protocol."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.connectivity.band import Volumes
from ksic_connect.connectivity.prior import Prior
from ksic_connect.connectivity.scans import BandScan, StandardScan, find_bands, project_scan
from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT
from ksic_connect.data.missing import censored_volumes
from ksic_connect.options import Analysis

_PAPER_FEWEST_SUBJECTS = 6


@dataclass(frozen=True, eq=False)
class Cohort:
    """Scans and what is known about their regions.

    Attributes
    ----------
    scans : sequence of StandardScan
    coords : array of shape (n_regions, 3) or None
    analysis : Analysis
    priors : sequence of Prior
    voxels : bool
    series : sequence of arrays of shape (n_volumes, n_regions)
        The values as read. Only the paper's protocol needs them.
    """

    scans: Sequence[StandardScan]
    coords: Floats | None
    analysis: Analysis
    priors: Sequence[Prior] = ()
    voxels: bool = False
    series: Sequence[Samples] = ()

    @property
    def subjects(self) -> list[str]:
        """The subject of each scan."""
        return [scan.subject for scan in self.scans]

    @property
    def allows_dense(self) -> bool:
        """Whether a region x region matrix may be formed."""
        return may_be_dense(len(self.scans[0].missing), self.voxels)

    @property
    def site_method(self) -> str:
        """The method of the site's own model."""
        return "ksic-shrunk" if self.allows_dense and self.analysis.protocol == "default" else "ksic-cor"

    def project(self, pool: Collection[str]) -> list[BandScan]:
        """Prepare every scan with what is learnt from the subjects in ``pool`` alone."""
        in_pool = [at for at, subject in enumerate(self.subjects) if subject in pool]
        if self.analysis.protocol == "default":
            bands = find_bands([self.scans[at] for at in in_pool])
            return [project_scan(scan, bands) for scan in self.scans]
        # The paper subtracts the mean over subjects at each region and volume, and takes zeros for data.
        mean = sum(np.nan_to_num(self.series[at]) for at in in_pool) / len(in_pool)
        n_volumes, n_regions = self.series[0].shape
        volumes = Volumes(n_volumes, self.scans[0].t_r, tuple(range(n_volumes)))
        return [
            BandScan(subject, volumes, np.nan_to_num(series) - mean, np.zeros(n_regions, bool))
            for subject, series in zip(self.subjects, self.series, strict=True)
        ]


def may_be_dense(n_regions: int, voxels: bool) -> bool:
    """Whether a matrix over all these regions or voxels may be formed."""
    return not voxels and n_regions <= DENSE_LIMIT


def outside_paper_protocol(series: Sequence[Samples], subjects: Sequence[str]) -> str | None:
    """Why the paper's protocol cannot take a site, or None if it can."""
    if len({len(scan) for scan in series}) > 1:
        return "the paper's protocol needs scans of one length"
    if len(set(subjects)) < _PAPER_FEWEST_SUBJECTS:
        return f"the paper's protocol needs at least {_PAPER_FEWEST_SUBJECTS} subjects"
    if any(censored_volumes(scan).any() for scan in series):
        return "the paper's protocol cannot handle censored volumes"
    return None
