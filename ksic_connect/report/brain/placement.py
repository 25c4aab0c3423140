"""Where each of a site's columns is drawn."""

from dataclasses import dataclass, field
from functools import lru_cache

import joblib
import numpy as np
import pandas as pd
from nibabel.affines import apply_affine
from scipy import ndimage
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ksic_connect.data.atlas import COORDINATE_COLUMNS
from ksic_connect.data.footprint import NO_COLUMN, Footprint
from ksic_connect.data.results import Networks
from ksic_connect.report.brain.cortex import cortex, normals
from ksic_connect.report.brain.nearest_centroid import approximate_footprint
from ksic_connect.report.region_facts import in_structure, is_located

# Millimetres outward from the mid-thickness surface, in the order in which they are tried. A judgement: an
# image's cortex lies near the mesh's, but seldom exactly on it.
_DEPTHS = (0, -1.5, 1.5, -3, 3)
# Vertices. Judged on ABIDE's atlases: in a patch this small, the mesh only dips out of the atlas's mask.
_LARGEST_HOLE = 30
_PLACE_COLUMNS = [*COORDINATE_COLUMNS, "size", "hemisphere", "yeo_network", "structure"]


@dataclass(frozen=True, eq=False)
class Grid:
    """The voxels that columns cover.

    Attributes
    ----------
    voxels, affine, in_mni, background
        As in `Footprint`.
    points : array of shape (n_covered, 3)
        The centre of each covered voxel, in mm.
    columns : int array of shape (n_covered,)
    """

    voxels: np.ndarray
    affine: np.ndarray
    in_mni: bool
    background: np.ndarray | None
    points: np.ndarray
    columns: np.ndarray


@dataclass(frozen=True, eq=False)
class Placement:
    """The places of the columns.

    Attributes
    ----------
    vertices : int array, or None
        As in `Footprint`. None where no cortex is drawn.
    grid : Grid or None
        None where no slices are drawn.
    needs_slice : bool array of shape (n_columns,)
        The columns of ``grid`` that lie below the cortex, or that it does not show.
    is_drawn : bool array of shape (n_columns,)
    is_approximate : bool
        Whether the borders come from centroids alone.
    """

    vertices: np.ndarray | None
    grid: Grid | None
    needs_slice: np.ndarray
    is_drawn: np.ndarray
    is_approximate: bool


@dataclass(frozen=True)
class _Geometry:
    """All that a placement depends on. The ``digest`` stands for the fields that cannot be compared."""

    footprint: Footprint = field(compare=False)
    regions: pd.DataFrame = field(compare=False)
    unit: str
    digest: str


# A report's captions and figures all ask for the same one.
@lru_cache(maxsize=1)
def place_columns(networks: Networks, unit: str) -> Placement | None:
    """Use the footprint, or else the centroids. None if no column has a place."""
    footprint = networks.footprint or Footprint()
    if _is_blank(footprint) and not (footprint.in_mni and is_located(networks)):
        return None
    regions = networks.regions.filter(_PLACE_COLUMNS)
    digest = joblib.hash((footprint, list(regions), pd.util.hash_pandas_object(regions).to_numpy()))
    return _place(_Geometry(footprint, regions, unit, digest))


def _is_blank(footprint: Footprint) -> bool:
    return footprint.vertices is None and footprint.voxels is None


# The sites of a study mostly share their atlas. With one placement they also share the slices through it.
@lru_cache(maxsize=1)
def _place(geometry: _Geometry) -> Placement | None:
    footprint = geometry.footprint
    regions = geometry.regions
    is_approximate = _is_blank(footprint)
    if is_approximate:
        footprint = approximate_footprint(regions, is_voxels=geometry.unit == "voxel")

    grid = _grid(footprint)
    vertices = footprint.vertices
    if vertices is None and grid is not None and grid.in_mni:
        sampled = _sample_cortex(grid)
        vertices = _without_holes(sampled) if geometry.unit == "region" else sampled
    on_cortex = _covered(regions, vertices)
    in_grid = _covered(regions, grid.columns if grid else None)
    if not (on_cortex | in_grid).any():
        return None
    needs_slice = in_grid & (~on_cortex | in_structure(regions))
    return Placement(
        vertices=vertices if on_cortex.any() else None,
        grid=grid if needs_slice.any() else None,
        needs_slice=needs_slice,
        is_drawn=on_cortex | in_grid,
        is_approximate=is_approximate,
    )


def columns_at(grid: Grid, points: np.ndarray) -> np.ndarray:
    """The column of the voxel at each of ``points``, of shape (3, n), or `NO_COLUMN`."""
    indices = voxel_indices(grid.affine, points)
    return ndimage.map_coordinates(grid.voxels, indices, order=0, mode="grid-constant", cval=NO_COLUMN)


def voxel_indices(affine: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From mm to fractional indices, both of shape (3, n)."""
    inverse = np.linalg.inv(affine)
    return inverse[:3, :3] @ points + inverse[:3, 3:]


def _grid(footprint: Footprint) -> Grid | None:
    if footprint.voxels is None or footprint.affine is None:
        return None
    is_covered = footprint.voxels != NO_COLUMN
    return Grid(
        footprint.voxels,
        footprint.affine,
        footprint.in_mni,
        footprint.background,
        points=apply_affine(footprint.affine, np.argwhere(is_covered)),
        columns=footprint.voxels[is_covered],
    )


def _sample_cortex(grid: Grid) -> np.ndarray:
    mesh = cortex()
    outward = normals(mesh.points, mesh.faces)
    vertices = np.full(len(mesh.points), NO_COLUMN)
    for depth in _DEPTHS:
        is_open = (vertices == NO_COLUMN) & ~mesh.is_wall
        vertices[is_open] = columns_at(grid, (mesh.points + depth * outward)[is_open].T)
    return vertices


def _without_holes(vertices: np.ndarray) -> np.ndarray:
    """Give each vertex of a small bare patch the column of the nearest that has one."""
    mesh = cortex()
    is_bare = vertices == NO_COLUMN
    patches = connected_components(mesh.neighbor_mean[is_bare][:, is_bare], directed=False)[1]
    holes = np.flatnonzero(is_bare)[np.bincount(patches)[patches] <= _LARGEST_HOLE]
    nearest = KDTree(mesh.points[~is_bare]).query(mesh.points[holes])[1]
    filled = vertices.copy()
    filled[holes] = vertices[~is_bare][nearest]
    return filled


def _covered(regions: pd.DataFrame, columns: np.ndarray | None) -> np.ndarray:
    is_covered = np.zeros(len(regions), bool)
    if columns is not None:
        is_covered[columns[columns != NO_COLUMN]] = True
    return is_covered
