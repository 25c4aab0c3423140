"""Loops along one axis of a tensor, which is seen as a float64 array of shape (before, p, after).

A fibre is the p values along that axis. Each loop copies ``LANES`` fibres side by side into a tile that
stays in cache, and works on all of them at once.
"""

import math

import numpy as np

from ksic_connect.core._fast.compiler import compiled
from ksic_connect.core._fast.lanes import LANES, add, aligned_zeros, load, multiply, splat, store, total
from ksic_connect.core.array_types import Floats, Indices


def around_axis(tensor: Floats, axis: int) -> Floats:
    """View a C-contiguous tensor as (before, p, after)."""
    return tensor.reshape(math.prod(tensor.shape[:axis]), tensor.shape[axis], -1)


@compiled
def _copy_tile(tensor: Floats, first: int, tile: Floats, into_tile: bool) -> None:
    before, size, after = tensor.shape
    flat = tensor.reshape(-1)
    count = min(LANES, before * after - first)
    starts = np.empty(count, np.uint64)
    for lane in range(count):
        starts[lane] = (first + lane) // after * size * after + (first + lane) % after
    if count == LANES and first % after + LANES <= after:
        start = np.int64(starts[0])
        for row in range(size):
            if into_tile:
                store(tile, row * LANES, load(flat, start + row * after))
            else:
                store(flat, start + row * after, load(tile, row * LANES))
        return
    if into_tile and count < LANES:
        tile[:] = 0.0
    for row in range(size):
        # Unsigned offsets spare numba its check for negative indices.
        in_tile = np.uint64(row * LANES)
        in_tensor = np.uint64(row * after)
        if into_tile:
            for lane in range(count):
                tile[in_tile + np.uint64(lane)] = flat[starts[lane] + in_tensor]
        else:
            for lane in range(count):
                flat[starts[lane] + in_tensor] = tile[in_tile + np.uint64(lane)]


@compiled
def multiply_fibres(tensor: Floats, indptr: Indices, indices: Indices, weights: Floats) -> None:
    """Replace each fibre x by ``F.T @ x``, for F in compressed sparse columns."""
    before, size, after = tensor.shape
    tile = aligned_zeros(size * LANES)
    product = aligned_zeros(size * LANES)
    for first in range(0, before * after, LANES):
        _copy_tile(tensor, first, tile, True)
        for column in range(size):
            running = splat(0.0)
            for entry in range(np.uint64(indptr[column]), np.uint64(indptr[column + 1])):
                running = add(running, multiply(splat(weights[entry]), load(tile, indices[entry] * LANES)))
            store(product, column * LANES, running)
        _copy_tile(tensor, first, product, False)


@compiled
def solve_fibres(
    tensor: Floats, indptr: Indices, indices: Indices, weights: Floats, diagonal: Floats, order: Indices
) -> None:
    """Replace each fibre z by the x with ``F.T @ x = z``, for F that is triangular in ``order``."""
    before, size, after = tensor.shape
    tile = aligned_zeros(size * LANES)
    for first in range(0, before * after, LANES):
        _copy_tile(tensor, first, tile, True)
        for column in order:
            running = load(tile, column * LANES)
            for entry in range(indptr[column], indptr[column + 1]):
                if indices[entry] != column:
                    known = load(tile, indices[entry] * LANES)
                    running = add(running, multiply(splat(-weights[entry]), known))
            store(tile, column * LANES, multiply(running, splat(1.0 / diagonal[column])))
        _copy_tile(tensor, first, tile, False)


@compiled
def pair_products(tensor: Floats, indptr: Indices, indices: Indices) -> Floats:
    """Sum ``x[i] * x[j]`` over fibres x, for the pairs (i, j) in compressed sparse rows."""
    before, size, after = tensor.shape
    left = aligned_zeros(size * LANES)
    right = aligned_zeros(size * LANES)
    sums = np.zeros(len(indices))
    # Two tiles a pass halve the cost of summing over lanes.
    for first in range(0, before * after, 2 * LANES):
        _copy_tile(tensor, first, left, True)
        if first + LANES < before * after:
            _copy_tile(tensor, first + LANES, right, True)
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
