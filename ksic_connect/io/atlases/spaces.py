"""The spaces that an image backs: the labels of an atlas, and voxels."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from numpy.typing import ArrayLike

from ksic_connect.data.space import Space, VoxelGrid
from ksic_connect.io.formats.nifti import write_map


@dataclass(frozen=True, eq=False)
class LabelSpace(Space):
    """The regions of a label image."""

    @property
    def can_write_maps(self) -> bool:
        """Whether the atlas's image is at hand."""
        return bool(self.atlas and self.atlas.image)

    def write_map(self, path: Path, values: ArrayLike) -> None:
        """Paint values of shape (n_regions,) or (n_regions, k) into the atlas's image."""
        write_map(path, values, self, None)


@dataclass(frozen=True, eq=False, kw_only=True)
class VoxelSpace(Space):
    """The voxels of a grid."""

    grid: VoxelGrid

    is_voxels: ClassVar[bool] = True

    @property
    def can_write_maps(self) -> bool:
        """Always, since the grid is known."""
        return True

    def write_map(self, path: Path, values: ArrayLike) -> None:
        """Paint values of shape (n_voxels,) or (n_voxels, k) into the grid."""
        write_map(path, values, self, self.grid)
