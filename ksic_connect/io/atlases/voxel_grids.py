"""Compare voxel grids, turn an image to one, and find its active voxels."""

from collections.abc import Collection
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.space import VoxelGrid
from ksic_connect.errors import InputError
from ksic_connect.io.formats.nifti import read_volume

# Convention: the KSIC paper keeps the voxels that are active in at least 80% of the volumes.
MIN_ACTIVE_SHARE = 0.8
# Judgement: affines that agree to a hundredth of a millimetre differ only by rounding.
_AFFINE_DECIMALS = 2


class GridKey(NamedTuple):
    """A grid, described so that the order and direction of its axes do not matter."""

    shape: tuple[int, ...]
    affine: tuple[float, ...]


def grid_key(shape: tuple[int, ...], affine: NDArray[np.float64]) -> GridKey:
    """Describe a grid with its axes turned to point right, forward and up."""
    from nibabel import orientations

    turn = orientations.io_orientation(affine)
    turned_shape = tuple(shape[axis] for axis in np.argsort(turn[:, 0]))
    turned_affine = affine @ orientations.inv_ornt_aff(turn, shape[:3])
    return GridKey(turned_shape, tuple(turned_affine.round(_AFFINE_DECIMALS).ravel()))


def read_on_grid(path: Path, grid: VoxelGrid, grid_source: str) -> NDArray[Any]:
    """Read a 4D image, turned to the axes of ``grid``: shape (nx, ny, nz, n_volumes).

    An image on another grid raises InputError, which names ``grid_source``.
    """
    from nibabel import orientations

    image = read_volume(path, 4)
    if grid_key(image.data.shape, image.affine) != grid_key(grid.mask.shape, grid.affine):
        raise InputError(
            f"{path}: is on another voxel grid than {grid_source}. Resample it to that grid, "
            "as with nilearn.image.resample_to_img."
        )
    turn = orientations.ornt_transform(
        orientations.io_orientation(image.affine), orientations.io_orientation(grid.affine)
    )
    return orientations.apply_orientation(image.data, turn)


def informative_volumes(volumes: NDArray[Any], censored: Collection[int]) -> list[NDArray[Any]]:
    """Give the volumes that are neither censored nor blank, which is nothing but zeros and NaN.

    They are views, so that there is no second array of the image's size.
    """
    return [
        volume
        for number, volume in enumerate(np.moveaxis(volumes, 3, 0))
        if number not in censored and (np.fmax.reduce(volume, None) > 0 or np.fmin.reduce(volume, None) < 0)
    ]


def active_voxels(volumes: NDArray[Any], censored: Collection[int] = ()) -> NDArray[np.bool_]:
    """Mark the voxels that vary, and are finite and not zero in enough of the informative volumes."""
    informative = informative_volumes(volumes, censored)
    if not informative:
        return np.zeros(volumes.shape[:3], dtype=bool)
    n_active = np.zeros_like(informative[0], dtype=int)
    for volume in informative:
        n_active += np.isfinite(volume) & (volume != 0)
    varies = reduce(np.fmax, informative) > reduce(np.fmin, informative)
    return varies & (n_active / len(informative) >= MIN_ACTIVE_SHARE)
