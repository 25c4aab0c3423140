"""The covariance in time: one for each band."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ksic_connect.connectivity.prepare.band import Band, closest_band
from ksic_connect.connectivity.prepare.band_scan import BandScan
from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.factor import ModeFactor, whiten


class WhitenedScan(NamedTuple):
    """A scan whose rows are independent under the time model.

    Attributes
    ----------
    rows : array of shape (scan.n_rows, n_regions)
    log_det_precision : float
        Of the time covariance that was taken out.
    """

    rows: Floats
    log_det_precision: float


@dataclass(frozen=True, eq=False)
class TimeModel:
    """The covariance of the coefficients in each band that had training scans.

    Attributes
    ----------
    factors : dict of Band to ModeFactor
    """

    factors: dict[Band, ModeFactor]

    @property
    def bands(self) -> list[Band]:
        """The bands that had training scans."""
        return list(self.factors)

    def factor(self, band: Band) -> ModeFactor:
        """The band's own factor, or the spectrum of the closest band interpolated over it."""
        if band in self.factors:
            return self.factors[band]
        source = closest_band(self.bands, band.timing)
        spectrum = np.diagonal(self.factors[source].covariance())
        interpolated = np.interp(np.linspace(0, 1, band.rank), np.linspace(0, 1, source.rank), spectrum)
        # A standardised scan spreads a variance of n_volumes over its band.
        power_ratio = (band.n_volumes / band.rank) / (source.n_volumes / source.rank)
        return ModeFactor.from_variances(interpolated * power_ratio)

    def whitened_rows(self, scan: BandScan) -> Samples:
        """The rows of `whiten` in the precision of the scan, so that voxels stay in float32."""
        return self.whiten(scan).rows.astype(scan.values.dtype, copy=False)

    def whiten(self, scan: BandScan) -> WhitenedScan:
        """Whiten a scan in time; a censored one, under the marginal of its uncensored directions."""
        factor = self.factor(scan.band)
        directions = scan.uncensored
        if directions is None and factor.matrix.nnz == factor.size:
            # A diagonal factor, as most are, only scales the rows.
            return WhitenedScan(scan.values * factor.matrix.data[:, None], factor.log_det_precision)
        if directions is None:
            return WhitenedScan(whiten(scan.values[None], [factor])[0], factor.log_det_precision)
        variances, axes = linalg.eigh(directions.T @ factor.covariance_times(directions))
        # The symmetric root keeps each row tied to its direction.
        rows = (axes / np.sqrt(variances)) @ (axes.T @ directions.T) @ scan.values
        return WhitenedScan(rows, -np.log(variances).sum())
