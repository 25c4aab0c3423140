"""The spaces that an image backs: the labels of an atlas, and voxels.

Another kind, such as probabilistic maps, is one more subclass of `ImageSpace`. Spaces are sent to worker
processes, so they hold paths and arrays, and no cache or open file.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ksic_connect.data.atlas import Atlas
from ksic_connect.data.space import Space, VoxelGrid
from ksic_connect.errors import InputError
from ksic_connect.io.atlases.anatomy import describe_voxels
from ksic_connect.io.atlases.region_means import region_means
from ksic_connect.io.atlases.voxel_grids import read_on_grid
from ksic_connect.io.formats.file_access import checksum
from ksic_connect.io.formats.nifti import Volume, read_labels_image, read_mask, read_volume, write_volume


class ImageSpace(Space, ABC):
    """A space that goes from an image to series, and from a value per column back to an image."""

    # What the columns are, in the keys of cached series.
    kind: ClassVar[str]

    @abstractmethod
    def extract(self, path: Path, censored: Collection[int] = ()) -> NDArray[np.floating]:
        """Give the series of a 4D image, of shape (n_volumes, n_regions), in the order of ``regions``.

        The ``censored`` volumes are extracted too, but have no say in which voxels are used.
        """

    @abstractmethod
    def checksums(self) -> list[str]:
        """Give the SHA-256 of each thing, besides the 4D image, that shapes what `extract` gives."""

    @abstractmethod
    def paint(self, values: NDArray[Any]) -> Volume:
        """Give an image of values of shape (n_regions,) or (n_regions, k), in their dtype; 0 elsewhere."""

    @property
    def can_write_maps(self) -> bool:
        """Whether `write_map` has an image to paint."""
        return True

    def write_map(self, path: Path, values: ArrayLike) -> None:
        """Write values as an image, atomically.

        Parameters
        ----------
        path : Path
            Ends in ``.nii`` or ``.nii.gz``.
        values : array of shape (n_regions,) or (n_regions, k)
            In the order of ``regions``. A stack gives a 4D image. Integers stay integers.
        """
        values = np.asarray(values)
        if values.ndim not in (1, 2) or len(values) != len(self.regions):
            raise ValueError(f"Expected a value for each of {len(self.regions)} regions, got {values.shape}.")
        dtype = np.int32 if values.dtype.kind in "biu" else np.float32
        write_volume(path, self.paint(values.astype(dtype)))


@dataclass(frozen=True, eq=False)
class LabelSpace(ImageSpace):
    """Regions whose ids are the labels of the atlas's image, where that is at hand.

    Attributes
    ----------
    mask : Path or None
        An image outside which no voxel enters a region's mean.
    """

    mask: Path | None = None

    kind: ClassVar[str] = "regions"

    @property
    def can_write_maps(self) -> bool:
        """Whether the atlas's image is at hand."""
        return bool(self.atlas and self.atlas.image)

    def extract(self, path: Path, censored: Collection[int] = ()) -> NDArray[np.floating]:
        """Give the mean of each region in each volume. A region that the image mostly lacks is NaN."""
        mask = read_mask(self.mask) if self.mask else None
        means = region_means(
            read_volume(path, 4), self._numbered_regions(), len(self.regions), mask, censored
        )
        if np.isnan(means).all():
            raise InputError(
                f"{path}: does not overlap any region of the atlas by half. Use an image and an atlas in the "
                "same space."
            )
        return means

    def checksums(self) -> list[str]:
        """Give the checksums of the atlas's image and of any mask."""
        return [checksum(path) for path in (self._image(), self.mask) if path]

    def paint(self, values: NDArray[Any]) -> Volume:
        """Give the atlas's image with each region's value in place of its label."""
        numbered = self._numbered_regions()
        inside = numbered.data > 0
        return _filled(inside, values[numbered.data[inside] - 1], numbered.affine)

    def _image(self) -> Path:
        if self.atlas is None or self.atlas.image is None:
            raise InputError("These regions have no atlas image. Give one with --atlas IMAGE.")
        return self.atlas.image

    def _numbered_regions(self) -> Volume:
        """Give the atlas's image with ``k + 1`` in the region of column ``k``, and 0 elsewhere."""
        image = read_labels_image(self._image())
        number_of = {int(region): k + 1 for k, region in enumerate(self.regions) if region.isdecimal()}
        number_of[0] = 0  # The background, even if a header calls a region 0.
        labels = np.unique(image.data)
        numbers = np.array([number_of.get(label, 0) for label in labels.tolist()])
        return Volume(numbers[np.searchsorted(labels, image.data)], image.affine)


@dataclass(frozen=True, eq=False, kw_only=True)
class VoxelSpace(ImageSpace):
    """The voxels of a grid.

    Attributes
    ----------
    grid : VoxelGrid
    grid_source : str
        The name of an image on that grid, for messages.
    """

    grid: VoxelGrid
    grid_source: str = "the other images"

    kind: ClassVar[str] = "voxels"
    is_voxels: ClassVar[bool] = True

    @classmethod
    def of_grid(cls, grid: VoxelGrid, grid_source: str) -> "VoxelSpace":
        """Give the space of a grid's voxels, with their places and networks as its atlas."""
        table = describe_voxels(grid)
        return cls(tuple(table.index), Atlas("voxels", table), grid=grid, grid_source=grid_source)

    def extract(self, path: Path, censored: Collection[int] = ()) -> NDArray[np.floating]:
        """Give a float32 column for each voxel. The image may have the grid's axes in another order."""
        volumes = read_on_grid(path, self.grid, self.grid_source)
        with np.errstate(over="ignore"):  # A censored volume may hold anything.
            return np.ascontiguousarray(volumes[self.grid.mask].T, dtype=np.float32)

    def checksums(self) -> list[str]:
        """Give the checksum of the grid."""
        return [hashlib.sha256(self.grid.mask.tobytes() + self.grid.affine.tobytes()).hexdigest()]

    def paint(self, values: NDArray[Any]) -> Volume:
        """Give the grid with each voxel's value."""
        return _filled(self.grid.mask, values, self.grid.affine)


def _filled(inside: NDArray[np.bool_], values: NDArray[Any], affine: NDArray[np.float64]) -> Volume:
    """Give an image with a row of ``values`` at each voxel of ``inside``, in C order."""
    data = np.zeros(inside.shape + values.shape[1:], values.dtype)
    data[inside] = values
    return Volume(data, affine)
