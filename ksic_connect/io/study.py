"""What reading the input gives: scans, grouped into sites, with their atlas."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Atlas:
    """Where the regions are and what they are called.

    Attributes
    ----------
    name : str
        ``"cc400"`` and the like, the name of the user's image, or ``"voxels"``.
    table : DataFrame of shape (n_labels, 7)
        Indexed by region id (text). Columns ``x``, ``y``, ``z`` (centroid, MNI mm), ``size`` (mm³),
        ``hemisphere`` (``L``, ``R`` or ``M``), ``network`` (Yeo 7) and ``name``. Unknown numbers are NaN
        and unknown text is empty.
    image : Path or None
        The label image, where one is at hand.
    """

    name: str
    table: pd.DataFrame
    image: Path | None = None


@dataclass(frozen=True, eq=False)
class VoxelGrid:
    """The voxels that stand in for regions in a voxel analysis.

    Attributes
    ----------
    mask : bool array of shape (nx, ny, nz)
        Column ``j`` of a series is the ``j``-th true voxel in C order.
    affine : array of shape (4, 4)
    """

    mask: NDArray[np.bool_]
    affine: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Scan:
    """One run of one subject.

    Attributes
    ----------
    subject : str
        Shared by all runs of one person.
    file : Path
    series : array of shape (n_volumes, n_regions)
        Values as read, with columns in the order of ``Site.regions``. A column that is constant or all NaN
        is a missing region. A row that is all NaN is a censored volume, kept in its place in time.
    checksum : str
        SHA-256 over the file and the side files that shaped ``series``.
    t_r : float or None
        Seconds between volumes, where known.
    motion : float or None
        Mean framewise displacement in mm, where known.
    """

    subject: str
    file: Path
    series: NDArray[np.floating]
    checksum: str
    t_r: float | None = None
    motion: float | None = None


@dataclass(frozen=True, eq=False)
class Site:
    """The usable scans of one site.

    Attributes
    ----------
    name : str
    scans : tuple of Scan
    regions : tuple of str
        Region ids, one per column of every series.
    atlas : Atlas or None
    grid : VoxelGrid or None
        Set when the columns are voxels.
    """

    name: str
    scans: tuple[Scan, ...]
    regions: tuple[str, ...]
    atlas: Atlas | None = None
    grid: VoxelGrid | None = None

    @property
    def series(self) -> list[NDArray[np.floating]]:
        """One array of shape (n_volumes, n_regions) per scan, values as read."""
        return [scan.series for scan in self.scans]

    @property
    def subjects(self) -> list[str]:
        """The subject of each scan."""
        return [scan.subject for scan in self.scans]


@dataclass(frozen=True)
class LeftOut:
    """A scan that is not analysed.

    Attributes
    ----------
    site, subject : str
    file : Path
    reason : str
        The cause and, for a fault, the remedy.
    unreadable : bool
        True for a fault; False where the user's own selection left the scan out.
    """

    site: str
    subject: str
    file: Path
    reason: str
    unreadable: bool


@dataclass(frozen=True, eq=False)
class Study:
    """Everything found in the input.

    Attributes
    ----------
    sites : dict of str to Site
    left_out : list of LeftOut
    notes : list of str
        What the reader decided or doubts, for the user to see.
    """

    sites: dict[str, Site]
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
