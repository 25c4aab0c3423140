"""What the columns of a site's series are."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ksic_connect.data.atlas import COORDINATE_COLUMNS, Atlas, table_for
from ksic_connect.data.footprint import Footprint
from ksic_connect.data.image_atlas import ImageAtlas
from ksic_connect.errors import InputError


@dataclass(frozen=True, eq=False)
class Space:
    """The columns of a site's series. This base class is for regions that no image backs.

    The subclasses in `ksic_connect.io.atlases` also extract series from images and write maps.

    Attributes
    ----------
    regions : tuple of str
        One id for each column.
    atlas : Atlas or None
        Its table has one row for each column, in their order.
    has_ids : bool
        False for plain arrays, whose columns are only numbered and so cannot be matched by id.
    """

    regions: tuple[str, ...]
    atlas: Atlas | None = None
    has_ids: bool = True

    # Whether a column is a single voxel or vertex, and not a summary of many.
    is_voxels: ClassVar[bool] = False

    @property
    def unit(self) -> str:
        """The word for one column: "region", "voxel", "vertex" or "grayordinate"."""
        return "voxel" if self.is_voxels else "region"

    @property
    def table(self) -> pd.DataFrame:
        """`Atlas.table` for these columns, blank without an atlas."""
        return self.atlas.table if self.atlas else table_for(pd.DataFrame(), self.regions)

    @cached_property
    def coordinates(self) -> NDArray[np.float64] | None:
        """Millimetres, as a rule MNI's, of shape (n_regions, 3). NaN where unknown; None if all are."""
        coordinates = self.table[COORDINATE_COLUMNS].to_numpy(np.float64)
        return coordinates if np.isfinite(coordinates).any() else None

    @property
    def all_coordinates(self) -> NDArray[np.float64] | None:
        """`coordinates` if none is unknown, else None."""
        coordinates = self.coordinates
        return coordinates if coordinates is not None and np.isfinite(coordinates).all() else None

    @property
    def can_write_maps(self) -> bool:
        """Whether `write_map` has an image to paint."""
        return False

    def footprint(self) -> Footprint | None:
        """Where the columns lie; None where no more is known than their coordinates."""
        return self.atlas.footprint_of(self.regions) if isinstance(self.atlas, ImageAtlas) else None

    def map_name(self, stem: str, is_labels: bool) -> str:
        """The name of the file that `write_map` takes, for whole-number labels or for other values."""
        return f"{stem}.nii.gz"

    def write_map(self, path: Path, values: ArrayLike) -> None:
        """Write values of shape (n_regions,) or (n_regions, k) as an image."""
        raise InputError(f"{path}: these regions have no atlas image to paint. Give one with --atlas IMAGE.")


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
