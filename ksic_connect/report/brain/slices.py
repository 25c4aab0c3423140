"""Slices through a volume: which are shown, and what lies at each of their pixels."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ksic_connect.data.footprint import NO_COLUMN
from ksic_connect.io.atlases.nilearn_files import mni_template
from ksic_connect.report.brain.placement import Grid, columns_at, voxel_indices

SAGITTAL = 0
CORONAL = 1
AXIAL = 2
# The room for one slice, in the millimetres of the cortex beside it.
SLICE_WIDTH = 144
SLICE_HEIGHT = 138
# Derived: the corners of the box that holds the template's brain, in mm.
MNI_BOX = np.array([[-74, -112, -72], [74, 76, 84]])
# Judgements by eye: a pale background, on which colours stand out.
_DARKEST = 97
_LIGHTEST = 229
_BRIGHTEST_QUANTILE = 0.98
# A judgement: what has less than this share of the brightest tissue is air, and stays blank.
_BRIGHTEST_AIR = 0.15
AIR = 0
# A judgement: the room around the outermost voxel centres, as a share of their extent.
_MARGIN = 0.04


class Plane(NamedTuple):
    """The points whose coordinate on ``axis`` is ``position`` mm."""

    axis: int
    position: float


# A judgement: the striatum and thalamus, the hippocampus, the brainstem and vermis, and the cerebellum.
_MNI_PLANES = (Plane(AXIAL, 8), Plane(CORONAL, -14), Plane(AXIAL, -30), Plane(SAGITTAL, -6))


@dataclass(frozen=True, eq=False)
class Slice:
    """Arrays of shape (height, width), with the top row first.

    Attributes
    ----------
    columns : int array
        The column at each pixel, or `NO_COLUMN`.
    grey : uint8 array
        The anatomy, up to 255 for white; `AIR` outside the head.
    """

    columns: np.ndarray
    grey: np.ndarray


@lru_cache(maxsize=1)
def standard_planes(grid: Grid) -> tuple[Plane, ...]:
    """Four planes in MNI space. One that would miss all columns is moved to where most are."""
    planes: list[Plane] = []
    for plane in _MNI_PLANES:
        is_empty = (columns_at(grid, _pixel_points(grid, plane, 1).reshape(3, -1)) == NO_COLUMN).all()
        if is_empty:
            fullest = fullest_plane(grid.points, plane.axis)
            is_repeated = fullest in (*planes, *_MNI_PLANES)
            plane = spread_planes(grid.points, plane.axis, 2)[0] if is_repeated else fullest
        planes.append(plane)
    return tuple(planes)


def fullest_plane(points: np.ndarray, axis: int) -> Plane:
    """The plane through most of the voxel centres ``points``, of shape (n, 3)."""
    positions, counts = np.unique(points[:, axis].round(), return_counts=True)
    return Plane(axis, float(positions[counts.argmax()]))


def spread_planes(points: np.ndarray, axis: int, n_planes: int) -> list[Plane]:
    """Planes through the middles of equal shares of the voxel centres ``points``."""
    middles = (np.arange(n_planes) + 0.5) / n_planes
    return [Plane(axis, at) for at in np.quantile(points[:, axis], middles, method="nearest").tolist()]


def in_slice(grid: Grid, plane: Plane, point: np.ndarray) -> np.ndarray:
    """Where a point lies, rightward and upward from the middle of a slice."""
    centre, scale = _frame(grid)
    return scale * np.delete(point - centre, plane.axis)


# The panels of a figure share many of their planes, and so do sites. A judgement: those of two reports.
@lru_cache(maxsize=32)
def cut(grid: Grid, plane: Plane, pixels_per_mm: float) -> Slice:
    """Sample a plane. The head's left is on the left, or in a sagittal plane its back."""
    pixels = _pixel_points(grid, plane, pixels_per_mm)
    points = pixels.reshape(3, -1)
    columns = columns_at(grid, points).reshape(pixels.shape[1:])
    anatomy = _anatomy(grid)
    if anatomy is None:
        return Slice(columns, np.where(columns == NO_COLUMN, AIR, _LIGHTEST).astype(np.uint8))
    brightness, affine = anatomy
    indices = voxel_indices(affine, points).reshape(pixels.shape)
    sampled = ndimage.map_coordinates(brightness, indices, order=1, mode="grid-constant")
    grey = _DARKEST + (_LIGHTEST - _DARKEST) * sampled.clip(0, 1)
    return Slice(columns, np.where(sampled > _BRIGHTEST_AIR, grey, AIR).astype(np.uint8))


def _pixel_points(grid: Grid, plane: Plane, pixels_per_mm: float) -> np.ndarray:
    """The centre of each pixel in mm, of shape (3, height, width)."""
    centre, scale = _frame(grid)
    width = round(SLICE_WIDTH * pixels_per_mm)
    height = round(SLICE_HEIGHT * pixels_per_mm)
    across, upward = np.delete(np.arange(3), plane.axis)
    points = np.full((3, height, width), float(plane.position))
    points[across] = centre[across] + ((np.arange(width) + 0.5) / width - 0.5) * SLICE_WIDTH / scale
    heights = centre[upward] + (0.5 - (np.arange(height) + 0.5) / height) * SLICE_HEIGHT / scale
    points[upward] = heights[:, None]
    return points


@lru_cache(maxsize=1)
def _frame(grid: Grid) -> tuple[np.ndarray, float]:
    """The point in the middle of all slices, and the one scale at which each fits its room."""
    if grid.in_mni:
        low, high = MNI_BOX
    else:
        margin = _MARGIN * np.ptp(grid.points, axis=0) + np.abs(grid.affine[:3, :3]).sum(axis=1) / 2
        low = grid.points.min(axis=0) - margin
        high = grid.points.max(axis=0) + margin
    return (low + high) / 2, min(SLICE_WIDTH, SLICE_HEIGHT) / (high - low).max()


class _Anatomy(NamedTuple):
    """An image whose brightest tissue is about 1."""

    brightness: np.ndarray
    affine: np.ndarray


@lru_cache(maxsize=1)
def _anatomy(grid: Grid) -> _Anatomy | None:
    if grid.in_mni:
        return _template()
    if grid.background is None:
        return None
    background = np.nan_to_num(grid.background, posinf=0, neginf=0)
    covered = background[grid.voxels != NO_COLUMN]
    # The mean of series that were centred shows no anatomy.
    if np.quantile(covered, 1 - _BRIGHTEST_QUANTILE) <= 0:
        return None
    return _Anatomy(background / np.quantile(covered, _BRIGHTEST_QUANTILE), grid.affine)


@cache
def _template() -> _Anatomy:
    return _Anatomy(*mni_template("t1"))
