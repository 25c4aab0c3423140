"""Finished images on an Axes, without the cost of `imshow`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox, IdentityTransform
from PIL import Image


class _Tile(AxesImage):
    """Resampled in bytes by Pillow. matplotlib converts to floats, which takes several times as long."""

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        left, right, bottom, top = self.get_extent()
        box = Bbox.from_extents(left, bottom, right, top).transformed(self.get_transform())
        width, height = np.rint(np.multiply(box.size, magnification)).astype(int).tolist()
        is_whole = self.axes.bbox.padded(1).count_contains(box.corners()) == len(box.corners())
        if unsampled or not is_whole or min(width, height) < 1:
            # As on axes that the user has zoomed or flipped.
            return super().make_image(renderer, magnification, unsampled)
        pixels = Image.fromarray(np.asarray(self.get_array()))
        is_smooth = self.get_interpolation() != "none"
        resized = pixels.resize(
            (width, height), Image.Resampling.HAMMING if is_smooth else Image.Resampling.NEAREST
        )
        # Renderers take the bottom row first.
        return np.asarray(resized)[::-1].copy(), box.x0, box.y0, IdentityTransform()


def add_tile(ax: Axes, pixels: np.ndarray, centre: np.ndarray, width: float, height: float) -> None:
    """Place bytes of shape (n_rows, n_columns, 4), the top row first, in data coordinates."""
    x, y = centre
    _add(ax, pixels, (x - width / 2, x + width / 2, y - height / 2, y + height / 2), interpolation=None)


def add_cells(ax: Axes, colors: np.ndarray, is_smooth: bool) -> None:
    """Fill the unit square with bytes of shape (n_rows, n_columns, 4). The y axis must point down."""
    _add(ax, colors, (0, 1, 1, 0), "antialiased" if is_smooth else "none")
    ax.set_aspect("equal")


def _add(
    ax: Axes, pixels: np.ndarray, extent: tuple[float, float, float, float], interpolation: str | None
) -> None:
    # The limits are the caller's, and fitting them to each tile is slow.
    ax.set_autoscale_on(False)
    tile = _Tile(ax, origin="upper", interpolation=interpolation, extent=extent)
    tile.set_data(pixels)
    ax.add_image(tile)
