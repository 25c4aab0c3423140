"""A footprint from centroids alone, for regions whose borders are unknown.

A place belongs to the region whose centroid is the fewest radii away, if that is within reach. A region's
radius is that of a ball of its size. ``benchmarks/drawn_borders.py`` compares the result with true borders.
"""

from functools import cache

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine
from scipy.spatial import KDTree

from ksic_connect.data.footprint import NO_COLUMN, Footprint
from ksic_connect.io.atlases.meshes import fsaverage5
from ksic_connect.io.atlases.nilearn_files import mni_template
from ksic_connect.report.brain.cortex import cortex
from ksic_connect.report.region_facts import coordinates, in_structure

# In radii. Judged on ABIDE's atlases and on Schaefer's, Glasser's and Desikan's: a compact region ends within
# the first, and a sheet of cortex within the second.
_REACH = 1.6
_REACH_OF_SHEETS = 3.0
# Judged on Dosenbach's spheres, of which three lie deep.
_REACH_OF_LOST = 2.4
# Judged on the same: sheets cover this share of the cortex, and hold at most this multiple of its volume.
_TILED_SHARE = 0.95
_MOST_VOLUME_OF_SHEETS = 1.25
# Judged on the same: a region's radius, as a share of the distance to the next centroid.
_RADIUS_PER_SPACING = 0.6
# Millimetres. Judgements, for regions of unknown size: a large parcel, and a usual sphere around a seed.
_LARGEST_RADIUS = 13
_SPHERE_RADIUS = 6
# Millimetres. Judgements: a centroid this far from the cortex is not its own, and the cortex reaches this far
# from the vertices of its middle.
_FARTHEST_CENTROID = 4
_CORTEX_REACH = 3.5
# A judgement: enough to find a large region behind small ones.
_CANDIDATES = 8
# A judgement: low, because the template has little grey in the thalamus and the pallidum.
_LEAST_GREY = 0.1
# A judgement: every second voxel of the 1 mm template is finer than any border here is known.
_GRID_STEP = 2


def approximate_footprint(regions: pd.DataFrame, is_voxels: bool) -> Footprint:
    """Fill the cortex with the cortical regions, and the grey matter below it with the others.

    Parameters
    ----------
    regions : DataFrame
        As `Networks.regions`. Those without coordinates are left out.
    is_voxels : bool
        Voxels fill the whole volume, and whatever cortex they touch.
    """
    is_placed = np.isfinite(coordinates(regions)).all(axis=1)
    placed = regions.reset_index(drop=True)[is_placed]
    if is_voxels:
        cortical = below = placed
    else:
        is_below = _lies_below(placed)
        cortical = placed[~is_below]
        below = placed[is_below]
    vertices = _fill_cortex(cortical)
    if below.empty:
        return Footprint(vertices)

    is_grey, affine = _grey_matter()
    is_open = np.ones_like(is_grey) if is_voxels else _grey_below_cortex()
    points = apply_affine(affine, np.argwhere(is_open))
    owners, distances = _nearest(below, _radii(below), points, np.where(points[:, 0] < 0, "L", "R"))
    voxels = np.full(is_open.shape, NO_COLUMN, np.int32)
    voxels[is_open] = np.where(distances <= _REACH, owners, NO_COLUMN)
    return Footprint(vertices, voxels, affine)


def _lies_below(regions: pd.DataFrame) -> np.ndarray:
    """By the atlas's word. Where it has none, as in results of 0.1.0, by the distance from the cortex."""
    if in_structure(regions).any():
        return in_structure(regions)
    has_no_network = regions["yeo_network"].fillna("").to_numpy(str) == ""
    return has_no_network & (cortex().tree.query(coordinates(regions))[0] > _FARTHEST_CENTROID)


def _fill_cortex(regions: pd.DataFrame) -> np.ndarray:
    mesh = cortex()
    is_open = ~mesh.is_wall
    vertices = np.full(len(is_open), NO_COLUMN, np.int32)
    if regions.empty:
        return vertices
    radii = _radii(regions)
    owners, distances = _nearest(regions, radii, mesh.points[is_open], mesh.hemisphere[is_open])
    if _are_sheets(regions, distances):
        is_reached = distances <= _REACH_OF_SHEETS
    elif regions["size"].isna().all():
        is_reached = distances * radii[0] <= _REACH * min(radii[0], _SPHERE_RADIUS)
    else:
        is_reached = distances <= _REACH
    vertices[is_open] = np.where(is_reached, owners, NO_COLUMN)

    # A small sphere in the white matter takes the bare cortex just beyond its reach.
    is_lost = ~regions.index.isin(vertices)
    is_bare = is_open & (vertices == NO_COLUMN)
    if is_lost.any() and is_bare.any():
        lost = regions[is_lost]
        owners, distances = _nearest(lost, radii[is_lost], mesh.points[is_bare], mesh.hemisphere[is_bare])
        vertices[is_bare] = np.where(distances <= _REACH_OF_LOST, owners, NO_COLUMN)
    return vertices


def _are_sheets(regions: pd.DataFrame, distances: np.ndarray) -> bool:
    """Whether the regions tile the cortex and are no thicker than it, as those of a surface atlas."""
    cortex_volume = sum(fsaverage5(hemisphere).sizes.sum() for hemisphere in "LR")
    is_thin = regions["size"].sum() <= _MOST_VOLUME_OF_SHEETS * cortex_volume
    return bool(is_thin and np.mean(distances <= _REACH_OF_SHEETS) >= _TILED_SHARE)


def _radii(regions: pd.DataFrame) -> np.ndarray:
    radii = np.cbrt(regions["size"].where(regions["size"] > 0).to_numpy(float) * 3 / (4 * np.pi))
    if np.isfinite(radii).any():
        return np.nan_to_num(radii, nan=np.nanmedian(radii))
    centroids = np.unique(coordinates(regions), axis=0)
    spacing = np.median(KDTree(centroids).query(centroids, k=[2])[0])
    return np.full(len(regions), min(_RADIUS_PER_SPACING * spacing, _LARGEST_RADIUS))


def _nearest(
    regions: pd.DataFrame, radii: np.ndarray, points: np.ndarray, sides: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the index of the nearest region of its hemisphere, and how many radii away that is."""
    centroids = coordinates(regions)
    stated = regions["hemisphere"].fillna("").to_numpy(str)
    by_sign = np.select([centroids[:, 0] < 0, centroids[:, 0] > 0], ["L", "R"], "M")
    hemispheres = np.where(stated == "", by_sign, stated)

    owners = np.full(len(points), NO_COLUMN)
    distances = np.full(len(points), np.inf)
    n_candidates = 1 if np.ptp(radii) == 0 else _CANDIDATES
    farthest = _REACH_OF_SHEETS * radii.max()
    for side, other_side in (("L", "R"), ("R", "L")):
        own = np.flatnonzero(hemispheres != other_side)
        if not len(own):
            continue
        asked = sides == side
        ranks = np.arange(n_candidates) + 1
        millimetres, found = KDTree(centroids[own]).query(points[asked], ranks, distance_upper_bound=farthest)
        # Where there are too few candidates, the distance is infinite and the index is past the end.
        candidates = own.take(found, mode="clip")
        in_radii = millimetres / radii[candidates]
        best = np.take_along_axis(candidates, in_radii.argmin(axis=1, keepdims=True), axis=1)
        owners[asked] = regions.index[best[:, 0]]
        distances[asked] = in_radii.min(axis=1)
    return owners, distances


@cache
def _grey_matter() -> tuple[np.ndarray, np.ndarray]:
    """The template's mask, and its affine."""
    grey, affine = mni_template("gm")
    is_grey = grey[::_GRID_STEP, ::_GRID_STEP, ::_GRID_STEP] > _LEAST_GREY
    return is_grey, affine @ np.diag([_GRID_STEP, _GRID_STEP, _GRID_STEP, 1])


@cache
def _grey_below_cortex() -> np.ndarray:
    is_grey, affine = _grey_matter()
    points = apply_affine(affine, np.argwhere(is_grey))
    is_below = is_grey.copy()
    is_below[is_grey] = np.isinf(cortex().tree.query(points, distance_upper_bound=_CORTEX_REACH)[0])
    return is_below
