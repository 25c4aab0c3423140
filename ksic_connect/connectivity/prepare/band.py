"""The band: the cosine frequencies that preprocessing has left in a group of scans.

A filter or detrending leaves directions in time that hold only rounding error. A density that counts them
measures the filter, so every model is fitted and scored on the frequencies that remain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import fft

from ksic_connect.core.array_types import Floats, Indices, Samples

# Derived: removing a mean, a linear and a quadratic trend empties bins 0, 1 and 2.
_BINS_LOST_TO_DETRENDING = 3
# Keeps a product that is a whole number from being rounded down.
_ROUNDING = 1e-9


class Timing(NamedTuple):
    """What scans must share to share a band."""

    n_volumes: int
    t_r: float | None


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

    # False for a subclass whose bins are not frequencies.
    is_cosine: ClassVar[bool] = True

    @property
    def timing(self) -> Timing:
        """That of the scans that the band is for."""
        return Timing(self.n_volumes, self.t_r)

    @property
    def rank(self) -> int:
        """How many bins are kept."""
        return len(self.bins)

    @property
    def frequencies(self) -> Floats:
        """Cycles per volume, of shape (rank,)."""
        return np.array(self.bins) / (2 * self.n_volumes)

    @cached_property
    def basis(self) -> Floats:
        """Orthonormal columns of shape (n_volumes, rank)."""
        return cosine_basis(self.n_volumes, np.array(self.bins))

    def __getstate__(self) -> dict[str, object]:
        # An estimator has a band for each length of scan, so their bases would make its pickle grow.
        return {name: value for name, value in vars(self).items() if name != "basis"}

    def is_for(self, timing: Timing) -> bool:
        """Whether this is the own band of scans with that timing."""
        return timing == self.timing

    def resampled(self, timing: Timing) -> "Band":
        """The same range of frequencies for scans of another length."""
        duration_ratio = timing.n_volumes / self.n_volumes
        if timing.t_r and self.t_r:
            duration_ratio *= timing.t_r / self.t_r
        high = int(np.clip((self.bins[-1] + 1) * duration_ratio + _ROUNDING, 2, timing.n_volumes)) - 1
        # A filter removes the same frequencies at any length; detrending removes the same bins.
        low = max(round(self.bins[0] * duration_ratio), min(self.bins[0], _BINS_LOST_TO_DETRENDING))
        return Band(*timing, tuple(range(min(low, high), high + 1)))


def closest_band(bands: Sequence[Band], timing: Timing) -> Band:
    """The band of the most similar scans: the same repetition time if possible, then the nearest length."""
    return min(bands, key=lambda band: (band.t_r != timing.t_r, abs(band.n_volumes - timing.n_volumes)))


def cosine_basis(n_volumes: int, bins: Indices) -> Floats:
    """Columns cos(π k (t + 1/2) / T) for the bins k, scaled to norm one: (n_volumes, len(bins))."""
    angles = np.pi / n_volumes * np.outer(np.arange(n_volumes) + 0.5, bins)
    return np.cos(angles) * np.sqrt(np.where(bins == 0, 1, 2) / n_volumes)


def to_cosines(series: Samples) -> Samples:
    """The cosine coefficients of each column of an array of shape (n_volumes, n_series)."""
    return fft.dct(series, axis=0, norm="ortho")


def from_cosines(cosines: Samples) -> Samples:
    """Undo `to_cosines`."""
    return fft.idct(cosines, axis=0, norm="ortho")
