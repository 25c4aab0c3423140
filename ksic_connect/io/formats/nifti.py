"""Open NIfTI images with their claims checked, and write maps."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ksic_connect.data.space import Space, VoxelGrid
from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.text import open_unpacked, reading
from ksic_connect.io.store.atomic import atomic_path


@dataclass(frozen=True, eq=False)
class Volume:
    """Voxel values of shape (nx, ny, nz), or (nx, ny, nz, n_volumes), and their affine."""

    data: NDArray[Any]
    affine: NDArray[np.float64]

    def points(self, mask: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Give the coordinates in mm, of shape (n, 3), of the voxels in ``mask``, in C order."""
        return np.argwhere(mask) @ self.affine[:3, :3].T + self.affine[:3, 3]

    def on_grid(self, shape: tuple[int, ...], affine: NDArray[np.float64]) -> NDArray[np.int32]:
        """Give these labels on another grid: the nearest voxel's, and 0 outside."""
        from nibabel import Nifti1Image
        from nibabel.processing import resample_from_to

        image = Nifti1Image(self.data.astype(np.int32), self.affine)
        return np.asarray(resample_from_to(image, (shape[:3], affine), order=0, mode="grid-constant").dataobj)


@contextmanager
def open_image(path: Path) -> Iterator[Any]:
    """Yield a nibabel image whose values are not yet read. Any damage raises InputError."""
    import nibabel

    with reading(path), open_unpacked(path) as file:
        start = file.read(540)
        file.seek(0)
        kinds: Any = (nibabel.Cifti2Image, nibabel.Nifti1Image, nibabel.Nifti2Image)
        try:
            kind = next((kind for kind in kinds if kind.header_class.may_contain_header(start)), None)
            if kind is None:
                raise InputError(
                    f"{path}: is not a NIfTI image, or is cut off. Download or convert it again."
                )
            image = kind.from_stream(file)
            size = math.prod(map(int, image.shape)) * image.get_data_dtype().itemsize
            limits.require_at_most(size, limits.MAX_IMAGE_BYTES, "bytes by its header", path)
            yield image
        except (InputError, OSError, EOFError):
            raise
        except Exception as error:  # nibabel fails in many ways on a damaged header.
            raise InputError(f"{path}: is damaged ({error}). Download or convert it again.") from None


def image_shape(image: Any) -> tuple[int, ...]:
    """Give an image's shape without the axes of length one that follow the third."""
    return (*map(int, image.shape[:3]), *(int(n) for n in image.shape[3:] if n != 1))


def check_grid(image: Any, path: Path, n_axes: int) -> None:
    """Raise InputError unless the image has ``n_axes`` axes, real values and a place in space."""
    shape = image_shape(image)
    if not hasattr(image, "affine"):
        raise InputError(f"{path}: is a CIFTI file. Give a NIfTI volume, or parcellate it to .ptseries.nii.")
    if len(shape) != n_axes or min(shape) < 1:
        wanted = "a 4D time series" if n_axes == 4 else "a 3D image of labels or a 3D mask"
        raise InputError(f"{path}: is a {len(shape)}D image of shape {shape}. Give {wanted}.")
    limits.require_at_most(math.prod(shape[:3]), limits.MAX_GRID_VOXELS, "voxels", path)
    limits.require_at_most(math.prod(shape[3:]), limits.MAX_VOLUMES, "volumes", path)
    if image.get_data_dtype().kind not in "iuf":
        raise InputError(f"{path}: holds {image.get_data_dtype()} values. Save it with real numbers.")
    placed = image.header["sform_code"] or image.header["qform_code"]
    if not (placed and np.isfinite(image.affine).all() and np.linalg.det(image.affine)):
        raise InputError(f"{path}: its header does not tell left from right. Set its sform or qform.")


def image_values(image: Any, path: Path) -> NDArray[Any]:
    """Read the values of an image from ``open_image``."""
    scaled = (image.dataobj.slope, image.dataobj.inter) != (1, 0)
    item_size = image.get_data_dtype().itemsize + 8 * scaled
    limits.require_memory(2 * math.prod(image_shape(image)) * item_size, f"{path}: the image")
    values = np.asarray(image.dataobj)
    # gzip compares its checksum only at the end of the stream, which nibabel does not reach.
    image.dataobj.file_like.read(2**20)
    return values.reshape(image_shape(image), order="A")


def read_volume(path: Path, n_axes: int) -> Volume:
    """Read a 3D or 4D image."""
    with open_image(path) as image:
        check_grid(image, path, n_axes)
        return Volume(image_values(image, path), image.affine)


def read_mask(path: Path) -> Volume:
    """Read a mask: true where the image is not zero."""
    volume = read_volume(path, 3)
    values = np.nan_to_num(volume.data)
    if not values.any() or len(np.unique(values[values != np.round(values)])) > 1:
        raise InputError(f"{path}: is empty or holds graded values. Give a mask of zeros and ones.")
    return Volume(values != 0, volume.affine)


def read_labels_image(path: Path) -> Volume:
    """Read an atlas: whole numbers, with 0 for the background."""
    volume = read_volume(path, 3)
    values = np.nan_to_num(volume.data.astype(float))
    labels = np.round(values)
    # Labels stored as scaled integers come back a little off.
    if np.abs(values - labels).max() > 0.05 or labels.min() < 0 or not 0 < labels.max() < 2**31:
        raise InputError(
            f"{path}: is not a label image. Give one with a positive whole number per region, "
            "resampled by nearest neighbour only."
        )
    limits.require_at_most(len(np.unique(labels)) - 1, limits.MAX_REGIONS, "regions", path)
    return Volume(labels.astype(np.int32), volume.affine)


def write_map(path: Path, values: ArrayLike, site: Space, grid: VoxelGrid | None) -> None:
    """Paint values into the site's atlas image or voxel grid, and write the image atomically.

    Parameters
    ----------
    path : Path
        Ends in ``.nii`` or ``.nii.gz``.
    values : array of shape (n_regions,) or (n_regions, k)
        In the order of ``site.regions``. A stack gives a 4D image. Integers stay integers.
    site : Site
        Has ``grid`` or ``atlas.image``. Voxels outside its regions are 0.
    """
    from nibabel import Nifti1Image

    values = np.asarray(values)
    if values.ndim not in (1, 2) or len(values) != len(site.regions):
        raise ValueError(f"Expected a value for each of {len(site.regions)} regions, got {values.shape}.")
    if grid is not None:
        inside, affine, rows = grid.mask, grid.affine, np.arange(len(values))
    elif site.atlas is not None and site.atlas.image is not None:
        atlas = read_labels_image(site.atlas.image)
        labels = np.array([int(region) if region.isdecimal() else -1 for region in site.regions])
        inside, affine = np.isin(atlas.data, labels[labels > 0]), atlas.affine
        order = np.argsort(labels)
        rows = order[np.searchsorted(labels, atlas.data[inside], sorter=order)]
    else:
        raise InputError("The space has no atlas image to paint. Give one with --atlas IMAGE.")
    painted = np.zeros(
        inside.shape + values.shape[1:], np.int32 if values.dtype.kind in "biu" else np.float32
    )
    painted[inside] = values[rows]
    image = Nifti1Image(painted, affine)
    image.header.set_xyzt_units("mm")
    with atomic_path(path) as partial:
        image.to_filename(partial)
