"""Turn 4D images into series of regions or voxels, one image at a time."""

import hashlib
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ksic_connect import __version__
from ksic_connect.data.space import VoxelGrid
from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.find.path_names import Source
from ksic_connect.io.formats.nifti import (
    Volume,
    check_grid,
    image_shape,
    open_image,
    read_labels_image,
    read_mask,
    read_volume,
)
from ksic_connect.io.formats.text import checksum
from ksic_connect.io.formats.text_series import Matrix
from ksic_connect.io.notes import Notes
from ksic_connect.io.store.atomic import atomic_path

MIN_COVERAGE = 0.5
MIN_ACTIVE_SHARE = 0.8
_SECONDS = {"sec": 1.0, "msec": 1e-3, "usec": 1e-6}


def header_t_r(path: Path) -> float | None:
    """Give the repetition time in a 4D image's header."""
    with open_image(path) as image:
        step, unit = float(str(image.header["pixdim"][4])), image.header.get_xyzt_units()[1]
    # A step of 1 without a unit is what programs write when they do not know.
    return None if unit not in _SECONDS and step == 1 else step * _SECONDS.get(unit, 1.0)


class Cache:
    """Arrays computed from images, kept in a folder under the checksums of what they came from."""

    def __init__(self, folder: Path | None, notes: Notes) -> None:
        self._folder, self._notes = folder, notes

    def get(self, key: Sequence[object], compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        """Give the stored array, or compute and store it."""
        if self._folder is None:
            return compute()
        path = self._folder / f"{hashlib.sha256(repr((__version__, *key)).encode()).hexdigest()}.npz"
        with suppress(Exception), path.open("rb") as file:  # An absent or damaged entry is computed again.
            return np.load(file, allow_pickle=False)["values"]
        values = compute()
        try:
            with atomic_path(path) as partial:
                np.savez(partial, values=values)
        except OSError as error:
            self._notes.add(f"Extracted series cannot be cached in {self._folder} ({error.strerror}).")
        return values


class RegionExtractor:
    """Averages an image over the regions of an atlas."""

    def __init__(self, atlas: Path, mask: Path | None, cache: Cache) -> None:
        self._atlas, self._mask, self._cache = read_labels_image(atlas), mask and read_mask(mask), cache
        self._ids = np.unique(self._atlas.data[self._atlas.data > 0])
        self.checksums = [checksum(path) for path in (atlas, mask) if path]

    def __call__(self, path: Path, digest: str) -> Matrix:
        """Give a column per label. A region that the image mostly lacks is NaN."""
        values = self._cache.get(("regions", digest, *self.checksums), lambda: self._means(path))
        return Matrix(values, tuple(map(str, self._ids)), time_axis=0, t_r=header_t_r(path))

    def _means(self, path: Path) -> NDArray[np.float64]:
        image = read_volume(path, 4)
        # A volume that is all NaN is censored, and says nothing of the field of view.
        volumes = image.data
        if (
            volumes.dtype.kind == "f"
            and (blank := np.isnan(volumes).all(axis=(0, 1, 2))).any()
            and not blank.all()
        ):
            volumes = volumes[..., ~blank]
        low, high = volumes.min(axis=3), volumes.max(axis=3)
        seen = np.isfinite(low) & np.isfinite(high) & (high > low)
        if self._mask:
            seen &= self._mask.on_grid(seen.shape, image.affine) > 0
        labels = self._atlas.on_grid(seen.shape, image.affine)
        in_view = Volume(seen, image.affine).on_grid(self._atlas.data.shape, self._atlas.affine)
        inside = self._atlas.data > 0
        column = np.searchsorted(self._ids, self._atlas.data[inside])
        coverage = np.bincount(column, in_view[inside]) / np.bincount(column)
        voxels = np.nonzero(seen & (labels > 0))
        column = np.searchsorted(self._ids, labels[voxels])
        counts = np.bincount(column, minlength=len(self._ids))
        usable = (counts > 0) & (coverage >= MIN_COVERAGE)
        if not usable.any():
            raise InputError(
                f"{path}: does not overlap any region of the atlas by half. Use an image and an atlas in the "
                "same space."
            )
        sums = [np.bincount(column, volume[voxels], len(counts)) for volume in np.moveaxis(image.data, 3, 0)]
        return np.array(sums) / np.where(usable, counts, np.nan)


class VoxelExtractor:
    """Takes the same voxels from the images of one grid. Other axis orders of that grid are turned to it."""

    def __init__(self, example: Path, cache: Cache) -> None:
        with open_image(example) as image:
            self.grid = VoxelGrid(np.ones(image_shape(image)[:3], dtype=bool), image.affine)
        self._example, self._cache = example, cache
        self.checksums: list[str] = []

    def active(self, path: Path, digest: str) -> NDArray[np.bool_]:
        """Mark the voxels that vary, and are not zero in enough of the volumes."""

        def compute() -> NDArray[np.bool_]:
            volumes = self._read(path)
            nonzero = np.zeros(volumes.shape[:3], dtype=int, order="F")
            for volume in np.moveaxis(volumes, 3, 0):
                nonzero += np.isfinite(volume) & (volume != 0)
            varies = np.fmax.reduce(volumes, axis=3) > np.fmin.reduce(volumes, axis=3)
            return varies & (nonzero / volumes.shape[3] >= MIN_ACTIVE_SHARE)

        active = self._cache.get(("active", digest, self.grid.affine.tolist()), compute)
        if active.sum() < 2:
            raise InputError(f"{path}: has no active voxels. Export it again, or choose voxels with --mask.")
        return active

    def restrict(self, mask: NDArray[np.bool_], n_volumes: int) -> None:
        """Fix the voxels, unless that many volumes of them would not fit in memory."""
        if (n_voxels := int(mask.sum())) < 2:
            raise InputError(
                f"No voxels to analyse in {self._example} and the images on its grid: none is active in "
                "every scan, or the mask misses them. Give a --mask in the images' space."
            )
        limits.require_at_most(n_voxels, limits.MAX_VOXELS, "voxels to analyse", self._example)
        limits.require_memory(
            4 * n_voxels * n_volumes, f"Reading {n_volumes:,} volumes of {n_voxels:,} voxels"
        )
        self.grid = VoxelGrid(mask, self.grid.affine)
        self.checksums = [hashlib.sha256(mask.tobytes() + self.grid.affine.tobytes()).hexdigest()]

    def __call__(self, path: Path, digest: str) -> Matrix:
        """Give a float32 column per voxel of the grid."""

        def compute() -> NDArray[np.float32]:
            return np.ascontiguousarray(self._read(path)[self.grid.mask].T, dtype=np.float32)

        return Matrix(
            self._cache.get(("voxels", digest, *self.checksums), compute), time_axis=0, t_r=header_t_r(path)
        )

    def _read(self, path: Path) -> NDArray[Any]:
        from nibabel import orientations

        image = read_volume(path, 4)
        if _grid_key(image.data.shape, image.affine) != _grid_key(self.grid.mask.shape, self.grid.affine):
            raise InputError(
                f"{path}: is on another voxel grid than {self._example.name}. Resample it to that grid, "
                "as with nilearn.image.resample_to_img."
            )
        turn = orientations.ornt_transform(
            *map(orientations.io_orientation, (image.affine, self.grid.affine))
        )
        return orientations.apply_orientation(image.data, turn)


def _grid_key(shape: tuple[int, ...], affine: NDArray[np.float64]) -> tuple[float, ...]:
    """Describe a grid in a way that does not depend on the order and direction of its axes."""
    from nibabel import orientations

    turn = orientations.io_orientation(affine)
    canonical = affine @ orientations.inv_ornt_aff(turn, shape[:3])
    return (*(shape[k] for k in np.argsort(turn[:, 0])), *canonical.round(2).ravel())


def plan_voxels(
    sources: list[Source],
    mask: Path | None,
    cache: Cache,
    each: Callable[[list[Source], Callable[[Source], Any], str], dict[Source, Any]],
    notes: Notes,
) -> dict[Source, VoxelExtractor]:
    """Give each sound image its site's extractor. Sites on one grid share their voxels.

    ``each`` applies a function to sources, and leaves out those for which it fails.
    """

    def header(source: Source) -> tuple[tuple[float, ...], int]:
        with open_image(source.path) as image:
            check_grid(image, source.path, 4)
            return _grid_key(image.shape, image.affine), math.prod(image.shape[3:])

    headers = each(sources, header, "")
    votes: defaultdict[str, Counter[tuple[float, ...]]] = defaultdict(Counter)
    for source, (key, _) in headers.items():
        votes[source.site][key] += 1
    members = defaultdict(list)
    for source in headers:
        members[votes[source.site].most_common(1)[0][0]].append(source)
    plan: dict[Source, VoxelExtractor] = {}
    for key, group in members.items():
        extractor = VoxelExtractor(next(s.path for s in group if headers[s][0] == key), cache)
        if mask is None:
            voxels, group = _always_active(extractor, group, each, notes)
        else:
            voxels = read_mask(mask).on_grid(extractor.grid.mask.shape, extractor.grid.affine) > 0
        if group:
            extractor.restrict(voxels, sum(headers[source][1] for source in group))
            plan |= dict.fromkeys(group, extractor)
    return plan


def _always_active(
    extractor: VoxelExtractor, sources: list[Source], each: Callable[..., dict[Source, Any]], notes: Notes
) -> tuple[NDArray[np.bool_], list[Source]]:
    voxels = extractor.grid.mask.copy()

    def narrow(source: Source) -> int:
        active = extractor.active(source.path, checksum(source.path))
        np.logical_and(voxels, active, out=voxels)
        return int(active.sum())

    counts = each(sources, narrow, "Finding active voxels")
    if counts and voxels.sum() < np.median(list(counts.values())) / 2:
        smallest = min(counts, key=lambda source: counts[source])
        notes.add(
            f"Only {voxels.sum():,} voxels are active in every scan, less than half of a typical scan's. "
            f"{smallest.path.name} has the fewest. To keep more, give --mask."
        )
    if counts and voxels.mean() > 0.5 and voxels.sum() > 50_000:
        notes.add("Most voxels are active, outside the brain too. To keep only the brain, give --mask.")
    return voxels, list(counts)
