"""The standard cortical meshes: where their vertices lie, and how they relate to fsaverage5.

nilearn ships fsaverage5 alone. Halving its edges gives fsaverage6 and fsaverage7, and a table gives each
vertex of fs_LR its nearest in fsaverage7. So every vertex has a place on the surface of fsaverage5.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from ksic_connect.data.atlas import COORDINATE_COLUMNS, table_for
from ksic_connect.data.footprint import N_FSAVERAGE5
from ksic_connect.io.atlases.anatomy import network_names
from ksic_connect.io.atlases.built_in import tables_folder

_FS_LR = "fs_LR 32k"
# fsaverage3 and fsaverage4 are left out. FreeSurfer and nilearn number their vertices differently, and a file
# does not say which it follows.
_N_VERTICES = {"fsaverage5": N_FSAVERAGE5, "fsaverage6": 40_962, "fsaverage7": 163_842, _FS_LR: 32_492}
# Convention: FreeSurfer's affine from MNI305, the space of fsaverage, to MNI152.
_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)


class Surface(NamedTuple):
    """One hemisphere of fsaverage5.

    Attributes
    ----------
    points : array of shape (N_FSAVERAGE5, 3)
        On the mid-thickness surface, in MNI mm.
    sphere : array of shape (N_FSAVERAGE5, 3)
    faces : int array of shape (n_faces, 3)
    sizes : array of shape (N_FSAVERAGE5,)
        The mm³ of cortex that each vertex stands for.
    """

    points: NDArray[np.float64]
    sphere: NDArray[np.float64]
    faces: NDArray[np.int64]
    sizes: NDArray[np.float64]


def mesh_of(n_vertices: int) -> str | None:
    """Give the standard mesh with this many vertices in one hemisphere, or None."""
    return next((mesh for mesh, size in _N_VERTICES.items() if size == n_vertices), None)


def describe_vertices(mesh: str, hemisphere: str, vertices: ArrayLike) -> pd.DataFrame:
    """Give the place, size and Yeo network of some vertices.

    Parameters
    ----------
    mesh : str
        As `mesh_of` names it.
    hemisphere : {"L", "R"}
    vertices : int array of shape (n,)

    Returns
    -------
    DataFrame of shape (n, 8)
        An atlas table, indexed by the vertex numbers as text. The medial wall has no network.
    """
    vertices = np.asarray(vertices, dtype=int)
    surface = fsaverage5(hemisphere)
    nearest = KDTree(surface.sphere).query(_on_mesh(surface.sphere, mesh, hemisphere))[1]
    sizes = surface.sizes[nearest] / np.bincount(nearest)[nearest]
    networks = _vertex_table("fsaverage5_networks")[hemisphere].to_numpy()[nearest]

    table = pd.DataFrame(_on_mesh(surface.points, mesh, hemisphere)[vertices], columns=COORDINATE_COLUMNS)
    table["size"] = sizes[vertices]
    table["hemisphere"] = hemisphere
    table["network"] = network_names(networks[vertices])
    return table_for(table, table.index).set_axis(pd.Index(vertices.astype(str), name="region"))


def drawn_vertices(mesh: str, hemisphere: str) -> NDArray[np.int64]:
    """Give, for each vertex of fsaverage5, the nearest of ``mesh``: shape (N_FSAVERAGE5,)."""
    sphere = fsaverage5(hemisphere).sphere
    return KDTree(_on_mesh(sphere, mesh, hemisphere)).query(sphere)[1]


@cache
def fsaverage5(hemisphere: str) -> Surface:
    """Give the hemisphere ``L`` or ``R`` of nilearn's fsaverage5."""
    from nibabel.affines import apply_affine

    from ksic_connect.io.atlases.nilearn_files import fsaverage5_arrays

    white, faces = fsaverage5_arrays("white", hemisphere)
    pial, _ = fsaverage5_arrays("pial", hemisphere)
    sphere, _ = fsaverage5_arrays("sphere", hemisphere)
    (thickness,) = fsaverage5_arrays("thick", hemisphere)
    points = apply_affine(_TO_MNI152, np.mean([white, pial], axis=0, dtype=float))
    sizes = _vertex_areas(points, faces) * thickness.clip(min=0)
    return Surface(points, sphere.astype(float), faces.astype(np.int64), sizes)


def _vertex_areas(points: NDArray[np.float64], faces: NDArray[np.int64]) -> NDArray[np.float64]:
    """Give each vertex a third of each of its triangles."""
    a, b, c = points[faces.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    return np.bincount(faces.ravel(), np.repeat(areas / 3, 3)).astype(float)


def _on_mesh(points: NDArray[np.float64], mesh: str, hemisphere: str) -> NDArray[np.float64]:
    """Interpolate a point for each vertex of fsaverage5 to one for each vertex of ``mesh``."""
    if mesh == _FS_LR:
        return _on_mesh(points, "fsaverage7", hemisphere)[_vertex_table("fs_lr_vertices")[hemisphere]]
    faces = fsaverage5(hemisphere).faces
    while len(points) < _N_VERTICES[mesh]:
        points, faces = _subdivided(points, faces)
    return points


def _subdivided(
    points: NDArray[np.float64], faces: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Put a vertex in the middle of each edge, and number vertices and faces as FreeSurfer does."""
    n_points = len(points)
    edges = np.sort(faces[:, [[0, 2], [1, 2], [0, 1]]], axis=2).reshape(-1, 2)
    # Edges are numbered in the order in which the faces first reach them.
    numbers, keys = pd.factorize(edges[:, 0] * n_points + edges[:, 1])
    middles = (points[keys // n_points] + points[keys % n_points]) / 2

    a, b, c = faces.T
    ac, bc, ab = n_points + numbers.reshape(-1, 3).T
    first_corners = np.column_stack([a, ab, ac])
    other_parts = np.column_stack([ac, bc, c, ab, bc, ac, ab, b, bc]).reshape(-1, 3)
    return np.vstack([points, middles]), np.vstack([first_corners, other_parts])


@cache
def _vertex_table(name: str) -> pd.DataFrame:
    """Read a table with a row for each vertex, and the columns ``L`` and ``R``."""
    return pd.read_csv(tables_folder() / f"{name}.tsv", sep="\t")
