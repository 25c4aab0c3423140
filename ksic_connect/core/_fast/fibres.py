"""Loops along one axis of a tensor, which is seen as an array of shape (before, p, after).

A fibre is the p values along that axis. Each loop copies ``LANES`` fibres side by side into a tile that
stays in cache, and works on all of them at once. `solve_fibres` takes float64, and the others float32 too.
"""

import math

import numpy as np

from ksic_connect.core._fast.compiler import compiled
from ksic_connect.core._fast.lanes import (
    BLOCK,
    LANES,
    add,
    aligned_zeros,
    copy_block,
    load,
    multiply,
    splat,
    store,
    total,
    transpose_block,
)
from ksic_connect.core.array_types import Floats, Indices

# Speed only: products go back to the tensor this many rows at a time, so that they take little of the cache.
_ROWS_PER_WRITE = 128


def around_axis(tensor: Floats, axis: int) -> Floats:
    """View a C-contiguous tensor as (before, p, after)."""
    return tensor.reshape(math.prod(tensor.shape[:axis]), tensor.shape[axis], -1)


@compiled
def _copy_tile(tensor: Floats, first: int, tile: Floats, into_tile: bool, top: int) -> None:
    """Copy between a tile and the fibres from ``first`` on, as many rows as it holds from row ``top`` on.

    Values move ``BLOCK`` at a time where they can. A last block overlaps the one before it.
    """
    before, size, after = tensor.shape
    n_rows = len(tile) // LANES
    flat = tensor.reshape(-1)
    count = min(LANES, before * after - first)
    if into_tile and count < LANES:
        tile[:] = 0.0
    lane = 0
    while lane < count:
        outer, inner = divmod(first + lane, after)
        start = (outer * size + top) * after + inner
        side_by_side = min(count - lane, after - inner)
        if side_by_side >= BLOCK:
            for row in range(n_rows):
                for block in range(0, LANES, BLOCK):
                    shift = min(block, side_by_side - BLOCK)
                    if into_tile:
                        copy_block(flat, start + row * after + shift, tile, row * LANES + lane + shift)
                    else:
                        copy_block(tile, row * LANES + lane + shift, flat, start + row * after + shift)
            lane += side_by_side
        elif after == 1 and min(n_rows, count - lane) >= BLOCK:
            for block in range(0, n_rows, BLOCK):
                row = min(block, n_rows - BLOCK)
                if into_tile:
                    transpose_block(flat, start + row, size, tile, row * LANES + lane, LANES)
                else:
                    transpose_block(tile, row * LANES + lane, LANES, flat, start + row, size)
            lane += BLOCK
        else:
            for row in range(n_rows):
                # Unsigned offsets spare numba its check for negative indices.
                in_tile = np.uint64(row * LANES + lane)
                in_tensor = np.uint64(start + row * after)
                if into_tile:
                    tile[in_tile] = flat[in_tensor]
                else:
                    flat[in_tensor] = tile[in_tile]
            lane += 1


@compiled
def multiply_fibres(tensor: Floats, indptr: Indices, indices: Indices, weights: Floats) -> None:
    """Replace each fibre x by ``F.T @ x``, for F in compressed sparse columns of the tensor's type."""
    before, size, after = tensor.shape
    tile = aligned_zeros(size * LANES, tensor.dtype)
    product = aligned_zeros(_ROWS_PER_WRITE * LANES, tensor.dtype)
    for first in range(0, before * after, LANES):
        _copy_tile(tensor, first, tile, True, 0)
        for top in range(0, size, _ROWS_PER_WRITE):
            n_rows = min(_ROWS_PER_WRITE, size - top)
            for row in range(n_rows):
                running = splat(tensor.dtype.type(0))
                for entry in range(np.uint64(indptr[top + row]), np.uint64(indptr[top + row + 1])):
                    term = multiply(splat(weights[entry]), load(tile, indices[entry] * LANES))
                    running = add(running, term)
                store(product, row * LANES, running)
            _copy_tile(tensor, first, product[: n_rows * LANES], False, top)


@compiled
def solve_fibres(
    tensor: Floats, indptr: Indices, indices: Indices, weights: Floats, diagonal: Floats, order: Indices
) -> None:
    """Replace each fibre z by the x with ``F.T @ x = z``, for F that is triangular in ``order``."""
    before, size, after = tensor.shape
    tile = aligned_zeros(size * LANES, tensor.dtype)
    for first in range(0, before * after, LANES):
        _copy_tile(tensor, first, tile, True, 0)
        for column in order:
            running = load(tile, column * LANES)
            for entry in range(indptr[column], indptr[column + 1]):
                if indices[entry] != column:
                    known = load(tile, indices[entry] * LANES)
                    running = add(running, multiply(splat(-weights[entry]), known))
            store(tile, column * LANES, multiply(running, splat(1.0 / diagonal[column])))
        _copy_tile(tensor, first, tile, False, 0)


@compiled
def pair_products(tensor: Floats, indptr: Indices, indices: Indices) -> Floats:
    """Sum ``x[i] * x[j]`` over fibres x, for the pairs (i, j) in compressed sparse rows."""
    before, size, after = tensor.shape
    left = aligned_zeros(size * LANES, tensor.dtype)
    right = aligned_zeros(size * LANES, tensor.dtype)
    sums = np.zeros(len(indices))
    # Two tiles a pass halve the cost of summing over lanes.
    for first in range(0, before * after, 2 * LANES):
        _copy_tile(tensor, first, left, True, 0)
        if first + LANES < before * after:
            _copy_tile(tensor, first + LANES, right, True, 0)
        else:
            right[:] = 0.0
        for row in range(size):
            own_left = load(left, row * LANES)
            own_right = load(right, row * LANES)
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                other = indices[entry] * LANES
                both = add(multiply(own_left, load(left, other)), multiply(own_right, load(right, other)))
                sums[entry] += total(both)
    return sums
