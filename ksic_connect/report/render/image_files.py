"""A figure's pixels as the three images that a report holds: its file, the PDF's and the page's.

Pixels are opaque bytes of shape (height, width, 4), the top row first.
"""

import io
import struct
from typing import NamedTuple

import numpy as np
from isal import isal_zlib
from PIL import Image

from ksic_connect.report.figures.style import DPI

# Judgements between sharp lines and files of a few megabytes.
_PRINT_QUALITY = 88
_SCREEN_QUALITY = 85
# Conventions of PNG: its first bytes, the codes of RGB, of the filter "Up" and of the metre.
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_RGB = 2
_MINUS_ROW_ABOVE = 2
_METRE = 1
_METRES_PER_INCH = 0.0254
# A judgement: so many rows stay in the processor's cache from one step to the next.
_ROWS_AT_ONCE = 64
# Derived: what is left of each of four bytes when they are divided by four.
_LOW_SIX_BITS = 0x3F3F3F3F


class Encoded(NamedTuple):
    """A figure as a PNG and as a JPEG at `DPI`, and as a JPEG at two thirds of that."""

    png: bytes
    for_print: bytes
    for_screen: bytes


def encode(pixels: np.ndarray) -> Encoded:
    """Compress a figure for each of its uses."""
    return Encoded(
        png=_png(pixels),
        for_print=_jpeg(pixels, _PRINT_QUALITY),
        for_screen=_jpeg(two_thirds(pixels), _SCREEN_QUALITY),
    )


def two_thirds(pixels: np.ndarray) -> np.ndarray:
    """Interpolate two rows from every three, and likewise columns. Any left over, at the margin, are cut.

    Pillow's `resize` serves any ratio, and takes several times as long.
    """
    n_down, n_across = np.floor_divide(pixels.shape[:2], 3)
    # A pixel as one number is moved several times faster.
    blocks = pixels.view(np.uint32)[: 3 * n_down, : 3 * n_across].reshape(n_down, 3, n_across, 3)
    smaller = np.empty((n_down, 2, n_across, 2), np.uint32)
    for start in range(0, n_down, _ROWS_AT_ONCE):
        band = slice(start, start + _ROWS_AT_ONCE)
        near, far = _shares(blocks[band])
        rows = near[:, ::2] + far[:, 1:2]
        near, far = _shares(rows)
        np.add(near[..., 0], far[..., 1], out=smaller[band, ..., 0])
        np.add(near[..., 2], far[..., 1], out=smaller[band, ..., 1])
    return smaller.view(np.uint8).reshape(2 * n_down, 2 * n_across, 4)


def _shares(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Three quarters and one quarter of each byte of uint32. Any two such add up to 255 at most."""
    quarter = (pixels >> 2) & _LOW_SIX_BITS
    return pixels - quarter, quarter


def _as_image(pixels: np.ndarray) -> Image.Image:
    height, width, _ = pixels.shape
    return Image.frombuffer("RGBX", (width, height), pixels, "raw", "RGBX", 0, 1)


def _jpeg(pixels: np.ndarray, quality: int) -> bytes:
    buffer = io.BytesIO()
    _as_image(pixels).save(buffer, "jpeg", quality=quality, subsampling=0)
    return buffer.getvalue()


def _png(pixels: np.ndarray) -> bytes:
    """Pillow has no option to fix the filter. It tries four on each row, which takes as long as drawing."""
    height, width, _ = pixels.shape
    bits_per_channel = 8
    per_metre = round(DPI / _METRES_PER_INCH)
    chunks = [
        _chunk(b"IHDR", struct.pack(">IIBB3x", width, height, bits_per_channel, _RGB)),
        _chunk(b"pHYs", struct.pack(">IIB", per_metre, per_metre, _METRE)),
        _chunk(b"IDAT", _compressed_rows(pixels)),
        _chunk(b"IEND", b""),
    ]
    return b"".join([_PNG_SIGNATURE, *chunks])


def _compressed_rows(pixels: np.ndarray) -> bytes:
    """Each row's red, green and blue less those of the row above, after a byte that says so."""
    compressor = isal_zlib.compressobj()
    parts = []
    above = np.zeros(3 * pixels.shape[1], np.uint8)
    for start in range(0, len(pixels), _ROWS_AT_ONCE):
        band = _as_image(pixels[start : start + _ROWS_AT_ONCE])
        rows = np.frombuffer(band.tobytes("raw", "RGB"), np.uint8).reshape(band.height, -1)
        filtered = np.empty((len(rows), 1 + len(above)), np.uint8)
        filtered[:, 0] = _MINUS_ROW_ABOVE
        np.subtract(rows[0], above, out=filtered[0, 1:])
        np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
        parts.append(compressor.compress(filtered.data))
        above = rows[-1]
    return b"".join([*parts, compressor.flush()])


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", isal_zlib.crc32(kind + data))
