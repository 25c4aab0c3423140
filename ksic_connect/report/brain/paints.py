"""The two ways to colour a brain: by each column's cluster, and by a value on a colour scale.

Both give images of shape (height, width, 4) in bytes, which are transparent outside the brain. Until then, a
pixel's four bytes are one uint32, which is looked up and moved several times faster.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgb, to_rgba_array

from ksic_connect.data.footprint import NO_COLUMN
from ksic_connect.report.brain.cortex import cortex
from ksic_connect.report.brain.placement import Placement
from ksic_connect.report.brain.slices import AIR, Slice
from ksic_connect.report.brain.surface_views import FULL_LIGHT, Raster
from ksic_connect.report.figures.style import BARE_BRAIN

# Judgements by eye: cortex without a value must not pass for a value of zero, and borders stay light.
_NO_VALUE = "#9a9a9a"
_BORDER_SHADE = 0.62
# Borders are rounded by mixing each vertex's label with those around it. Judgements: a lone vertex keeps most
# of its patch, while one of a column with many vertices may lose it.
_OWN_SHARE = 0.8
_OWN_SHARE_OF_MANY = 0.2
_MANY_VERTICES = 12
_N_LEVELS = 256
# The colour's number outside the brain, and the pixel there.
_OUTSIDE = -1
_CLEAR = 0


class LabelPaint:
    """Filled patches with rounded borders.

    Parameters
    ----------
    placement : Placement
    labels : int array of shape (n_columns,)
        From 1, or 0 for a column that stays bare.
    colors : sequence of str
        One for each label from 1.
    """

    def __init__(self, placement: Placement, labels: np.ndarray, colors: Sequence[str]) -> None:
        self._shades = _shades(to_rgba_array([BARE_BRAIN, *colors])[:, :3])
        self._of_column = np.where(labels > 0, self._shades[labels, FULL_LIGHT], _CLEAR)
        if placement.vertices is not None:
            self._at_vertex = _look_up(labels, placement.vertices, 0).astype(np.int32)
            self._support = _support(self._at_vertex, placement.vertices)

    def on_cortex(self, raster: Raster) -> np.ndarray:
        """Paint one view. A pixel takes that label of its triangle's corners which has most support."""
        candidates = self._at_vertex[raster.faces]
        labels = candidates[0].take(raster.face_at)
        is_mixed = (candidates != candidates[0]).any(axis=0)
        mixed = np.flatnonzero(is_mixed.take(raster.face_at))
        faces = raster.face_at[mixed]
        # Of each corner for each candidate, in each of the few triangles that have a choice.
        support = self._support[raster.faces[:, None, is_mixed], candidates[:, is_mixed]]
        at_pixels = support.take(np.cumsum(is_mixed)[faces] - 1, axis=2)
        winners = np.einsum("ckp,cp->pk", at_pixels, raster.weights.take(mixed, axis=1)).argmax(axis=1)
        labels[mixed] = candidates[winners, faces]

        image = _spread_out(labels, raster)
        shade = raster.shade.copy()
        is_border = _on_border(image)
        shade[is_border] = _BORDER_SHADE * shade[is_border]
        return _shaded(self._shades, image, shade)

    def on_slice(self, section: Slice) -> np.ndarray:
        """Paint one slice."""
        return _over_anatomy(section, self._of_column)


class ValuePaint:
    """Values on a colour scale, interpolated between vertices.

    Parameters
    ----------
    placement : Placement
    values : array of shape (n_columns,)
        NaN for a column that stays grey.
    scale : ScalarMappable
    """

    def __init__(self, placement: Placement, values: np.ndarray, scale: ScalarMappable) -> None:
        low, high = scale.get_clim()
        colors = scale.to_rgba(np.linspace(low, high, _N_LEVELS))[:, :3]
        self._shades = _shades(np.vstack([colors, to_rgb(_NO_VALUE)]))
        levels = ((values - low) / (high - low) * (_N_LEVELS - 1)).astype("f4")
        self._of_column = np.where(np.isfinite(levels), self._shades[_color_at(levels), FULL_LIGHT], _CLEAR)
        if placement.vertices is not None:
            self._at_vertex = _look_up(levels, placement.vertices, np.nan)

    def on_cortex(self, raster: Raster) -> np.ndarray:
        """Paint one view. In a triangle that lacks a value, a pixel takes that of its nearest corner."""
        at_corners = self._at_vertex[raster.faces].take(raster.face_at, axis=1)
        levels = (at_corners * raster.weights).sum(axis=0)
        lacking = np.flatnonzero(np.isnan(levels))
        levels[lacking] = at_corners[raster.weights[:, lacking].argmax(axis=0), lacking]
        return _shaded(self._shades, _spread_out(_color_at(levels), raster), raster.shade)

    def on_slice(self, section: Slice) -> np.ndarray:
        """Paint one slice."""
        return _over_anatomy(section, self._of_column)


Paint = LabelPaint | ValuePaint


def _look_up(values: np.ndarray, columns: np.ndarray, blank: float) -> np.ndarray:
    return np.where(columns == NO_COLUMN, blank, values.take(columns))


def _support(labels: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each vertex's share of each label, from itself and the vertices around: (n_vertices, n_labels)."""
    has_label = np.eye(labels.max() + 1, dtype="f4")[labels]
    around = cortex().neighbor_mean @ has_label
    n_vertices = np.bincount(columns - NO_COLUMN)[columns - NO_COLUMN]
    is_one_of_many = (n_vertices >= _MANY_VERTICES) & (columns != NO_COLUMN)
    own = np.where(is_one_of_many, _OWN_SHARE_OF_MANY, _OWN_SHARE)[:, None]
    return own * has_label + (1 - own) * around


def _color_at(levels: np.ndarray) -> np.ndarray:
    """The nearest level of the scale, or for NaN the one after its last."""
    return np.nan_to_num(np.rint(levels).clip(0, _N_LEVELS - 1), nan=_N_LEVELS).astype(np.int32)


def _spread_out(numbers: np.ndarray, raster: Raster) -> np.ndarray:
    """From a number for each of the brain's pixels to an image."""
    image = np.full(raster.is_brain.shape, _OUTSIDE, np.int32)
    image[raster.is_brain] = numbers
    return image


def _on_border(labels: np.ndarray) -> np.ndarray:
    """Mark the pixels whose label differs from the one above or to the left."""
    return (labels != np.roll(labels, 1, axis=0)) | (labels != np.roll(labels, 1, axis=1))


def _shades(colors: np.ndarray) -> np.ndarray:
    """Colours (n, 3) in every shade, and a last row for `_OUTSIDE`: pixels of shape (n + 1, n_shades)."""
    shades = np.arange(FULL_LIGHT + 1)
    table = np.zeros((len(colors) + 1, len(shades), 4), np.uint8)
    table[:-1, :, :3] = np.rint(colors[:, None] * shades[:, None])
    table[:-1, :, 3] = 255
    return table.view(np.uint32)[..., 0]


def _shaded(shades: np.ndarray, colors: np.ndarray, shade: np.ndarray) -> np.ndarray:
    """``shades[colors, shade]``, by the faster way of one index."""
    return _as_bytes(shades.take(colors * shades.shape[1] + shade))


def _over_anatomy(section: Slice, of_column: np.ndarray) -> np.ndarray:
    greys = _shades(np.ones((1, 3)))[0]
    anatomy = np.where(section.grey == AIR, _CLEAR, greys.take(section.grey))
    painted = _look_up(of_column, section.columns, _CLEAR)
    return _as_bytes(np.where(painted == _CLEAR, anatomy, painted))


def _as_bytes(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., None].view(np.uint8)
