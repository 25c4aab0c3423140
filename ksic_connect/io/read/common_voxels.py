"""Choose the voxels to analyse. Sites on one grid share them, so this looks at every site's images."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.data.space import VoxelGrid
from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.atlases.voxel_grids import GridKey, active_voxels, grid_key, read_on_grid
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.formats.file_access import checksum
from ksic_connect.io.formats.nifti import check_grid, image_shape, open_image, read_mask
from ksic_connect.io.read.extraction import ImageCensoring, cached
from ksic_connect.io.read.reading_log import ReadingLog

# Judgement: a grid with more active voxels than this, which fill most of it, has a whole head and not a slab.
_WHOLE_HEAD_VOXELS = 50_000


@dataclass(frozen=True, eq=False)
class SharedVoxels:
    """The voxels of one grid, and the scans that are read at them.

    Attributes
    ----------
    grid : VoxelGrid
    example : Path
        The image whose order of axes the grid has.
    n_volumes : dict of Entry to int
        The scans, each with its length.
    """

    grid: VoxelGrid
    example: Path
    n_volumes: dict[Entry, int]


class _ImageHeader(NamedTuple):
    grid: GridKey
    n_volumes: int


def choose_voxels(entries: list[Entry], options: ReadOptions, log: ReadingLog) -> list[SharedVoxels]:
    """Give each grid the voxels of ``--mask``, or else those that are active in all its scans."""
    headers = log.each(entries, _read_header)
    chosen = []
    for key, members in _by_grid_of_site(headers).items():
        example = next(entry.file for entry in members if headers[entry].grid == key)
        whole = _whole_grid(example)
        if options.mask is None:
            voxels, members = _always_active(members, whole, example, options, log)
        else:
            voxels = read_mask(options.mask).on_grid(whole.mask.shape, whole.affine) > 0
        if members:
            _check_count(int(voxels.sum()), example)
            n_volumes = {entry: headers[entry].n_volumes for entry in members}
            chosen.append(SharedVoxels(VoxelGrid(voxels, whole.affine), example, n_volumes))
    return chosen


def _read_header(entry: Entry) -> _ImageHeader:
    with open_image(entry.file) as image:
        check_grid(image, entry.file, 4)
        return _ImageHeader(grid_key(image.shape, image.affine), math.prod(image.shape[3:]))


def _by_grid_of_site(headers: dict[Entry, _ImageHeader]) -> dict[GridKey, list[Entry]]:
    """Group scans by the grid that most scans of their site have."""
    counts: defaultdict[str, Counter[GridKey]] = defaultdict(Counter)
    for entry, header in headers.items():
        counts[entry.site][header.grid] += 1
    grid_of = {site: max(grids, key=grids.__getitem__) for site, grids in counts.items()}
    members = defaultdict(list)
    for entry in headers:
        members[grid_of[entry.site]].append(entry)
    return members


def _whole_grid(path: Path) -> VoxelGrid:
    with open_image(path) as image:
        return VoxelGrid(np.ones(image_shape(image)[:3], dtype=bool), image.affine)


def _always_active(
    entries: list[Entry], whole: VoxelGrid, example: Path, options: ReadOptions, log: ReadingLog
) -> tuple[NDArray[np.bool_], list[Entry]]:
    """Give the voxels that are active in every sound scan, and those scans."""
    common = whole.mask.copy()
    censoring = ImageCensoring(options.confounds)

    def narrow(entry: Entry) -> int:
        censored = censoring.volumes_of(entry.file)
        key = ("active", checksum(entry.file), whole.affine.tolist(), *censored)
        active = cached(
            options.cache,
            key,
            lambda: active_voxels(read_on_grid(entry.file, whole, example.name), censored),
            log.notes,
        )
        if active.sum() < 2:
            raise InputError(
                f"{entry.file}: has no active voxels. Export it again, or choose voxels with --mask."
            )
        common[~active] = False
        return int(active.sum())

    n_active = log.each(entries, narrow, "Finding active voxels")
    if not n_active:
        return common, []
    if 2 * common.sum() < np.median(list(n_active.values())):
        fewest = min(n_active, key=n_active.__getitem__)
        log.notes.add(
            f"Only {common.sum():,} voxels are active in every scan, less than half of a typical scan's. "
            f"{fewest.file.name} has the fewest. To keep more, give --mask."
        )
    if 2 * common.sum() > common.size and common.sum() > _WHOLE_HEAD_VOXELS:
        log.notes.add("Most voxels are active, outside the brain too. To keep only the brain, give --mask.")
    return common, list(n_active)


def _check_count(n_voxels: int, example: Path) -> None:
    if n_voxels < 2:
        raise InputError(
            f"No voxels to analyse in {example} and the images on its grid: none is active in "
            "every scan, or the mask misses them. Give a --mask in the images' space."
        )
    limits.require_at_most(n_voxels, limits.MAX_VOXELS, "voxels to analyse", example)
