"""The small Cholesky factorisations behind `column_regression`, on blocks that lie `side_by_side`."""

import numpy as np

from ksic_connect.core._fast.compiler import compiled
from ksic_connect.core._fast.lanes import (
    SLOTS,
    add,
    load,
    load_slots,
    multiply,
    splat,
    store,
    store_slot_totals,
    subtract,
)
from ksic_connect.core._fast.side_by_side import (
    SPAN,
    UnpackedCovariance,
    gather,
    members_of,
    mix,
    new_block,
    without_spare,
)
from ksic_connect.core.array_types import Floats, Indices


@compiled
def _load_diagonal(block: Floats, members: Indices, nugget: float, inflation: Floats) -> None:
    """Add the nugget to every variance, and inflate those of the neighbours."""
    count = len(members) - 1
    for slot in range(SLOTS):
        block[count, count, slot] += nugget
        for row in range(count):
            block[row, row, slot] = (block[row, row, slot] + nugget) * inflation[members[count, slot], row]


@compiled
def _factorize(block: Floats, count: int, singular: float, scales: Floats) -> None:
    """Turn the first ``count`` rows into those of the upper Cholesky factor.

    ``scales``, of shape (count, SLOTS), gets one over its diagonal, or NaN from the row at which it fails.
    """
    flat = block.reshape(-1)
    stride = block.shape[1] * SLOTS
    for start in range(0, count + 1, SPAN):
        for row in range(min(start + SPAN, count)):
            running = load(flat, row * stride + start * SLOTS)
            for earlier in range(row):
                weight = load_slots(flat, earlier * stride + row * SLOTS)
                running = subtract(running, multiply(weight, load(flat, earlier * stride + start * SLOTS)))
            if row >= start:
                for slot in range(SLOTS):
                    scales[row, slot] = singular * block[row, row, slot]
                store(flat, row * stride + start * SLOTS, running)
                for slot in range(SLOTS):
                    variance = block[row, row, slot]
                    scales[row, slot] = 1.0 / np.sqrt(variance) if variance > scales[row, slot] else np.nan
            store(flat, row * stride + start * SLOTS, multiply(running, load_slots(scales, row * SLOTS)))


@compiled
def _dot_later(block: Floats, row: int, used: int, coefficients: Floats, sums: Floats) -> None:
    """For each slot, a row of the block times the coefficients, which are zero up to that row."""
    running = splat(0.0)
    for start in range((row + 1) // SPAN * SPAN, used, SPAN):
        entries = load(block, (row * block.shape[1] + start) * SLOTS)
        running = add(running, multiply(entries, load(coefficients, start * SLOTS)))
    store_slot_totals(sums, 0, running)


@compiled
def _regress(
    block: Floats, count: int, used: int, scales: Floats, coefficients: Floats, variances: Floats
) -> None:
    """Regress member ``count`` on the first ``used``: fill the coefficients and conditional variances."""
    explained = np.empty(SLOTS)
    coefficients[:] = 0.0
    for slot in range(SLOTS):
        variances[slot] = block[count, count, slot]
    for row in range(used - 1, -1, -1):
        _dot_later(block, row, used, coefficients, explained)
        for slot in range(SLOTS):
            coefficients[row, slot] = (block[row, count, slot] - explained[slot]) * scales[row, slot]
            variances[slot] -= block[row, count, slot] ** 2


@compiled
def solve_columns(
    columns: Indices,
    covariance: UnpackedCovariance,
    neighbors: Indices,
    nugget: float,
    inflation: Floats,
    singular: float,
    values: Floats,
) -> None:
    """Put the factor's columns into their rows of ``values``, diagonal entry first, or NaN if singular."""
    block = new_block(neighbors.shape[1])
    scales = np.empty(block.shape[1:])
    coefficients = np.empty(block.shape[1:])
    variances = np.empty(SLOTS)
    for first in range(0, len(columns), SLOTS):
        group = columns[first : first + SLOTS]
        members = without_spare(members_of(group, neighbors))
        count = len(members) - 1
        gather(covariance, members, block)
        _load_diagonal(block, members, nugget, inflation)
        _factorize(block, count, singular, scales)
        _regress(block, count, count, scales, coefficients, variances)
        for slot, column in enumerate(group):
            is_regular = variances[slot] > singular * block[count, count, slot]
            values[column, 0] = 1.0 / np.sqrt(variances[slot]) if is_regular else np.nan
            for neighbor in range(count):
                values[column, neighbor + 1] = -coefficients[neighbor, slot] * values[column, 0]


@compiled
def _squared_residuals(block: Floats, count: int, used: int, coefficients: Floats, residuals: Floats) -> None:
    """The residual variances under the covariance in ``block``: Σ_ii - 2 bᵀΣ_si + bᵀΣ_ss b."""
    later = np.zeros(coefficients.shape)
    cross = np.empty(SLOTS)
    for slot in range(SLOTS):
        residuals[slot] = block[count, count, slot]
    for row in range(used - 1, -1, -1):
        _dot_later(block, row, used, later, cross)
        for slot in range(SLOTS):
            own = coefficients[row, slot]
            residuals[slot] += own * (
                own * block[row, row, slot] + 2 * (cross[slot] - block[row, count, slot])
            )
            later[row, slot] = own


@compiled
def _add_scores(
    block: Floats, held_out: Floats, count: int, n_columns: int, singular: float, sizes: Indices, sums: Floats
) -> None:
    """Add the two `validation_terms` of the first ``n_columns`` slots to ``sums``."""
    scales = np.empty(block.shape[1:])
    coefficients = np.empty(block.shape[1:])
    variances = np.empty(SLOTS)
    residuals = np.empty(SLOTS)
    _factorize(block, count, singular, scales)
    for position, size in enumerate(sizes):
        used = min(size, count)
        _regress(block, count, used, scales, coefficients, variances)
        _squared_residuals(held_out, count, used, coefficients, residuals)
        for slot in range(n_columns):
            is_regular = variances[slot] > singular * block[count, count, slot]
            sums[0, position] += np.log(variances[slot]) if is_regular else np.inf
            sums[1, position] += residuals[slot] / variances[slot] if is_regular else np.inf


@compiled
def score_columns(
    columns: Indices,
    covariance: UnpackedCovariance,
    neighbors: Indices,
    nugget: float,
    inflation: Floats,
    singular: float,
    validation: UnpackedCovariance,
    sizes: Indices,
) -> Floats:
    """Sums over columns of the two `validation_terms`, of shape (2, n_sizes)."""
    sums = np.zeros((2, len(sizes)))
    block = new_block(neighbors.shape[1])
    held_out = new_block(neighbors.shape[1])
    for first in range(0, len(columns), SLOTS):
        group = columns[first : first + SLOTS]
        members = without_spare(members_of(group, neighbors))
        gather(covariance, members, block)
        gather(validation, members, held_out)
        _load_diagonal(block, members, nugget, inflation)
        _add_scores(block, held_out, len(members) - 1, len(group), singular, sizes, sums)
    return sums


@compiled
def score_mixture(
    gathered: Floats, members: Indices, n_columns: int, weights: Floats, inflation: Floats, singular: float
) -> Floats:
    """`score_columns` at the full m for a weighted sum of covariances, whose blocks are already gathered.

    ``gathered[group]`` has the block of each covariance, and then that of the validation covariance.
    """
    count = members.shape[1] - 1
    sums = np.zeros((2, 1))
    block = new_block(count)
    for group, blocks in enumerate(gathered):
        mix(blocks[:-1], weights, block)
        _load_diagonal(block, members[group], 0.0, inflation)
        n_slots = min(SLOTS, n_columns - group * SLOTS)
        _add_scores(block, blocks[-1], count, n_slots, singular, np.full(1, count), sums)
    return sums
