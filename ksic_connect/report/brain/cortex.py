"""The cortex that is drawn: both hemispheres of fsaverage5 as one mesh, the left first."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ksic_connect.data.footprint import N_FSAVERAGE5
from ksic_connect.io.atlases.meshes import fsaverage5
from ksic_connect.io.atlases.nilearn_files import fsaverage5_arrays


@dataclass(frozen=True, eq=False)
class Cortex:
    """A mesh of n = 2 * N_FSAVERAGE5 vertices.

    Attributes
    ----------
    points : array of shape (n, 3)
        On the mid-thickness surface, in MNI mm.
    inflated : array of shape (n, 3)
        Each hemisphere is centred on zero.
    faces : int array of shape (n_faces, 3)
    hemisphere : array of shape (n,)
        "L" or "R".
    depth : array of shape (n,)
        Positive in a sulcus.
    is_wall : bool array of shape (n,)
        The medial wall, which closes the mesh but is no cortex.
    neighbor_mean : sparse array of shape (n, n)
        Averages a value over each vertex's neighbours.
    tree : KDTree
        Of the ``points`` outside the medial wall.
    """

    points: np.ndarray
    inflated: np.ndarray
    faces: np.ndarray
    hemisphere: np.ndarray
    depth: np.ndarray
    is_wall: np.ndarray
    neighbor_mean: sparse.csr_array
    tree: KDTree


@cache
def cortex() -> Cortex:
    """Load the mesh that nilearn ships."""
    left = fsaverage5("L")
    right = fsaverage5("R")
    points = np.vstack([left.points, right.points])
    faces = np.vstack([left.faces, right.faces + N_FSAVERAGE5])
    is_wall = np.concatenate([_medial_wall(side) for side in "LR"])
    neighbors = _neighbors(faces)
    return Cortex(
        points=points,
        inflated=np.vstack([fsaverage5_arrays("infl", side)[0] for side in "LR"]),
        faces=faces,
        hemisphere=np.repeat(["L", "R"], N_FSAVERAGE5),
        depth=np.concatenate([fsaverage5_arrays("sulc", side)[0] for side in "LR"]),
        is_wall=is_wall,
        neighbor_mean=sparse.diags_array(1 / neighbors.sum(axis=1)) @ neighbors,
        tree=KDTree(points[~is_wall]),
    )


def normals(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Outward unit vectors at the vertices, of shape (n, 3)."""
    a, b, c = points[faces.T]
    at_corners = np.cross(b - a, c - a).repeat(3, axis=0)
    sums = np.column_stack([np.bincount(faces.ravel(), component) for component in at_corners.T])
    return sums / np.linalg.norm(sums, axis=1, keepdims=True)


def _neighbors(faces: np.ndarray) -> sparse.csr_array:
    # On a closed mesh, each edge is run through once in each direction.
    following = np.roll(faces, 1, axis=1)
    return sparse.csr_array((np.ones(faces.size), (faces.ravel(), following.ravel())))


def _medial_wall(hemisphere: str) -> np.ndarray:
    """What a hemisphere's flat map leaves out, less its narrow cuts."""
    _, flat_faces = fsaverage5_arrays("flat", hemisphere)
    is_left_out = ~np.isin(np.arange(N_FSAVERAGE5), flat_faces)
    neighbors = _neighbors(fsaverage5(hemisphere).faces)
    is_inner = is_left_out & (neighbors @ ~is_left_out == 0)
    return neighbors @ is_inner > 0
