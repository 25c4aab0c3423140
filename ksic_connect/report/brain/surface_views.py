"""The four views of the inflated cortex. Each is rasterised once, and then painted by indexing."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from ksic_connect.report.brain.cortex import cortex, normals

# Millimetres. Derived: an inflated hemisphere from the side, with a narrow margin.
VIEW_WIDTH = 224
VIEW_HEIGHT = 152
# Derived: a shade is a byte, as a colour's red, green and blue are.
FULL_LIGHT = 255
# Judgements by eye. The light comes from the viewer's upper left, as (right, up, toward the viewer).
_LIGHT = np.array([-0.25, 0.35, 0.9])
_AMBIENT = 0.62
_SULCUS_SHADE = 0.14
_SULCUS_SHARPNESS = 4


class View(NamedTuple):
    """A hemisphere, "L" or "R", and where the viewer stands: at -1 on the head's left, at 1 on its right."""

    hemisphere: str
    viewer: int


# As they are laid out: lateral above medial, and the left hemisphere on the left.
VIEWS = ((View("L", -1), View("R", 1)), (View("L", 1), View("R", -1)))


@dataclass(frozen=True, eq=False)
class Raster:
    """What each pixel of a view shows. The top row comes first.

    Attributes
    ----------
    is_brain : bool array of shape (height, width)
    faces : int array of shape (3, n_faces)
        The vertices of the triangles that face the viewer.
    face_at : int array of shape (n_brain_pixels,)
        Which of them each of the brain's pixels shows.
    weights : array of shape (3, n_brain_pixels)
        The pixel's barycentric coordinates in it.
    shade : uint8 array of shape (height, width)
        From 0 for black to `FULL_LIGHT`: the light, and darker sulci.
    """

    is_brain: np.ndarray
    faces: np.ndarray
    face_at: np.ndarray
    weights: np.ndarray
    shade: np.ndarray


def in_view(vectors: np.ndarray, view: View) -> np.ndarray:
    """Turn vectors of shape (n, 3) from (right, anterior, superior) to (right, up, toward the viewer)."""
    x, y, z = vectors.T
    return np.column_stack([view.viewer * y, z, view.viewer * x])


def best_view(vertex: int) -> View:
    """The view that a vertex faces."""
    return View(str(cortex().hemisphere[vertex]), 1 if _inflated_normals()[vertex, 0] > 0 else -1)


# Four views in each of the few sizes that a report has.
@lru_cache(maxsize=16)
def rasterise(view: View, pixels_per_mm: float) -> Raster:
    """Find the triangle at each pixel."""
    mesh = cortex()
    width = round(VIEW_WIDTH * pixels_per_mm)
    height = round(VIEW_HEIGHT * pixels_per_mm)
    right, up, toward = in_view(mesh.inflated, view).T
    x = (right / VIEW_WIDTH + 0.5) * width - 0.5
    y = (0.5 - up / VIEW_HEIGHT) * height - 0.5

    faces = mesh.faces[mesh.hemisphere[mesh.faces[:, 0]] == view.hemisphere]
    # Rows run downward, so a triangle that faces the viewer has a negative area.
    faces = faces[_doubled_area(x[faces.T], y[faces.T]) < 0]
    faces = faces[np.argsort(toward[faces].sum(axis=1))]
    numbers = _paint_numbers(np.stack([x[faces], y[faces]], axis=2), (width, height))

    is_brain = numbers >= 0
    rows, columns = np.array(np.nonzero(is_brain), "f4")
    face_at = numbers[is_brain].astype(np.intp)
    faces = np.ascontiguousarray(faces.T)

    def at_corners(values: np.ndarray) -> np.ndarray:
        return values.astype("f4")[faces].take(face_at, axis=1)

    weights = _barycentric(at_corners(x) - columns, at_corners(y) - rows)
    facing = in_view(_inflated_normals(), view) @ _LIGHT / np.linalg.norm(_LIGHT)
    light = (at_corners(_AMBIENT + (1 - _AMBIENT) * facing.clip(min=0)) * weights).sum(axis=0)
    depth = (at_corners(mesh.depth) * weights).sum(axis=0)
    in_sulcus = (1 + np.tanh(_SULCUS_SHARPNESS * depth)) / 2
    shade = np.zeros(is_brain.shape, np.uint8)
    shade[is_brain] = np.rint(FULL_LIGHT * light * (1 - _SULCUS_SHADE * in_sulcus))
    return Raster(is_brain, faces, face_at, weights, shade)


@cache
def _inflated_normals() -> np.ndarray:
    return normals(cortex().inflated, cortex().faces)


def _paint_numbers(triangles: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """The number of the last of triangles of shape (n, 3, 2) that covers each pixel, or -1."""
    image = Image.new("I", size, -1)
    canvas = ImageDraw.Draw(image)
    for number, triangle in enumerate(np.rint(triangles).reshape(-1, 6).tolist()):
        canvas.polygon(triangle, fill=number)
    return np.asarray(image)


def _doubled_area(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Signed, of triangles whose corners have shape (3, n)."""
    return (x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])


def _barycentric(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The origin's coordinates in triangles of negative area. From just outside, those of a near point."""
    after = [1, 2, 0]
    before = [2, 0, 1]
    opposite_areas = (x[before] * y[after] - x[after] * y[before]).clip(min=np.finfo("f4").eps)
    return opposite_areas / opposite_areas.sum(axis=0)
