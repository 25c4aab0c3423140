"""Give each region of a scan mean zero and variance one, and take its cosine transform."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ksic_connect.connectivity.prepare.band import Timing, from_cosines, to_cosines
from ksic_connect.connectivity.prepare.censoring import fill_gaps
from ksic_connect.core.array_types import Flags, Floats, Indices, Samples
from ksic_connect.data.missing import censored_volumes, missing_regions
from ksic_connect.errors import InputError

# A judgement: a region this much quieter than the scan's median holds only interpolation at the edge of the
# field of view.
_NEARLY_DEAD = 1e-3
# A judgement: if the last uncensored volume comes before this share of a scan, the rest is padding.
_PADDING_STARTS_BEFORE = 0.9
# A bound on memory: larger scans that came as float32 stay so.
_LARGEST_FLOAT64_SCAN = 2**20
# A signature is the standardised values at this many volumes by this many regions. Stored models hold them.
_SIGNATURE_SIDE = 8
# A judgement: well above what rounding a scan does to these values, and far below what two scans differ by.
_SAME_SIGNATURE = 5e-3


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
    is_copy : bool
        Whether it repeats an earlier scan of its subject, as in a bootstrap sample.
    """

    subject: str
    cosines: Samples
    means: Floats
    deviations: Floats
    censored: Flags
    signature: Floats
    t_r: float | None = None
    is_copy: bool = False

    @property
    def missing(self) -> Flags:
        """Which regions are missing, of shape (n_regions,)."""
        return np.isnan(self.deviations)

    @property
    def timing(self) -> Timing:
        """The length and the repetition time."""
        return Timing(len(self.cosines), self.t_r)

    @cached_property
    def power(self) -> Floats:
        """The sum over regions of each squared coefficient, of shape (n_volumes,)."""
        return np.einsum("kj,kj->k", self.cosines, self.cosines, dtype=np.float64)

    def position_among(self, signatures: Floats) -> int | None:
        """The first row of an array of shape (n, 64) that is this scan's signature, if any is."""
        matches = np.flatnonzero(np.abs(signatures - self.signature).max(axis=1) < _SAME_SIGNATURE)
        return int(matches[0]) if len(matches) else None

    def volumes(self) -> Samples:
        """The uncensored volumes, of shape (n_uncensored, n_regions)."""
        return from_cosines(self.cosines)[~self.censored]


def standardize(series: Samples, subject: str, t_r: float | None = None) -> StandardScan:
    """Centre and scale each region of a scan of shape (n_volumes, n_regions).

    Raises
    ------
    InputError
        If nothing is left to analyse, or a value is neither finite nor part of a missing row or column.
    """
    censored = censored_volumes(series)
    missing = missing_regions(series)
    _require_data(censored, missing, subject)
    length = np.flatnonzero(~censored)[-1] + 1
    if length < _PADDING_STARTS_BEFORE * len(series):
        series = series[:length]
        censored = censored[:length]
    values = np.array(series, np.float64, order="C")
    values[censored] = 0
    values[:, missing] = 0
    _require_finite(values, subject)

    n_uncensored = np.count_nonzero(~censored)
    means = values.sum(axis=0) / n_uncensored
    values -= means
    values[censored] = 0
    deviations = np.sqrt(np.einsum("tj,tj->j", values, values) / n_uncensored)
    missing = missing | (deviations < _NEARLY_DEAD * np.median(deviations[~missing]))
    means[missing] = np.nan
    deviations[missing] = np.nan
    values /= deviations
    values[:, missing] = 0
    signature = values[np.ix_(_evenly_spaced(~censored), _evenly_spaced(~missing))].ravel()

    if censored.any():
        values[:, ~missing] = fill_gaps(values[:, ~missing], censored)
    cosines = to_cosines(values)
    if cosines.size > _LARGEST_FLOAT64_SCAN and series.dtype == np.float32:
        cosines = cosines.astype(np.float32)
    return StandardScan(subject, cosines, means, deviations, censored, signature, t_r)


def with_median_for_missing(deviations: Floats) -> Floats:
    """Standard deviations of shape (n_regions,), with the median of the others for a missing region."""
    return np.where(np.isnan(deviations), np.nanmedian(deviations), deviations)


def _require_data(censored: Flags, missing: Flags, subject: str) -> None:
    n_volumes = np.count_nonzero(~censored)
    n_regions = np.count_nonzero(~missing)
    if n_volumes < 2 or n_regions < 1:
        raise InputError(
            f"Scan {subject} has {n_volumes} sample(s) in time and {n_regions} regions that vary. "
            "It needs at least 2 and 1."
        )


def _require_finite(values: Floats, subject: str) -> None:
    if not np.isfinite(values).all():
        volume, region = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"Scan {subject} has NaN or inf at volume {volume}, region {region}. NaN may only fill a whole "
            "column (a missing region) or a whole row (a censored volume)."
        )


def _evenly_spaced(usable: Flags) -> Indices:
    positions = np.flatnonzero(usable)
    return positions[np.arange(_SIGNATURE_SIDE) * len(positions) // _SIGNATURE_SIDE]
