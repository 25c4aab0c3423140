"""Correlation-based conditioning sets for a mode that is too long for a dense correlation matrix.

References
----------
Kang and Katzfuss (2023). Correlation-based sparse inverse Cholesky factorization for fast Gaussian-process
inference. Statistics and Computing 33, 56.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from ksic_connect.core._fast.selection_loops import top_earlier
from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.factor import batches
from ksic_connect.core.neighbors import from_positions, nearest
from ksic_connect.core.pattern import NO_NEIGHBOR, Pattern, ranks
from ksic_connect.core.pseudo_covariance import pseudo_covariance
from ksic_connect.core.threads import slices, thread_map

# A judgement: the multiplications that a search over all pairs may take, about two seconds on two cores.
SEARCH_BUDGET = 2e11
# A judgement: a sketch of this width gives a correlation with an error of about 1 / √512 = 0.04.
_SMALLEST_SKETCH = 512
# A judgement. The tests check that it finds over 80% of the exact neighbours in simulated data.
_CANDIDATES_PER_NEIGHBOR = 3
# Speed only.
_SCORES_PER_BLOCK = 2**22
_FEWEST_ROWS_PER_BLOCK = 128
_FEWEST_BLOCKS = 4


def most_correlated(
    X: Samples,
    mode: int,
    order: Indices,
    n_neighbors: int,
    coords: Floats | None,
    rng: np.random.Generator,
    budget: float = SEARCH_BUDGET,
) -> Pattern:
    """The earlier indices with the largest absolute correlation, over all samples and other modes.

    The search is exact while all pairs fit in ``budget``. Beyond it, candidates come from a random sketch of
    the data or, where even that is too dear and there are ``coords``, from space. Exact correlations then
    rank the candidates.

    Parameters
    ----------
    X : array of shape (n, p_1, ..., p_K)
    mode : int
    order : int array of shape (p_k,)
    n_neighbors : int
    coords : array of shape (p_k, d) or None
    rng : Generator
    budget : float
        The number of multiplications to spend on all pairs.
    """
    size = len(order)
    n_fibres = math.prod(X.shape) // size
    affordable = int(budget / size**2)
    n_candidates = min(_CANDIDATES_PER_NEIGHBOR * n_neighbors, size - 1)
    if n_fibres <= affordable:
        return _search_all_pairs(_unfolded(X, mode, order), order, n_neighbors)
    if affordable < _SMALLEST_SKETCH and coords is not None:
        candidates = nearest(order, n_candidates, coords)
    else:
        width = min(max(affordable, _SMALLEST_SKETCH), n_fibres)
        candidates = _search_all_pairs(_sketch(X, mode, width, rng).T[order], order, n_candidates)
    ranked = strongest_first(candidates, lambda pairs: pseudo_covariance(X, mode, pairs=pairs))
    return ranked.truncated(n_neighbors)


def _unfolded(X: Samples, mode: int, order: Indices) -> Samples:
    """All values of each index as a float32 row, with the rows in ``order``."""
    points = np.empty((len(order), len(X), math.prod(X.shape[1:]) // len(order)), np.float32)
    rank = ranks(order)
    multiplier = np.float32(1) / _common_scale(X)

    def fill(batch: slice) -> None:
        values = np.moveaxis(X[batch], mode + 1, 0)
        scaled = np.multiply(values, multiplier, out=np.empty(values.shape, np.float32))
        points[rank, batch] = scaled.reshape(points[:, batch].shape)

    list(thread_map(fill, batches(X)))
    return points.reshape(len(order), -1)


def _common_scale(X: Samples) -> float:
    """A divisor that keeps the squares of very large or small data inside float32."""
    for batch in batches(X):
        values = X[batch]
        if largest := max(float(values.max()), -float(values.min())):
            return largest
    return 1.0


def _sketch(X: Samples, mode: int, width: int, rng: np.random.Generator) -> Samples:
    """Add the fibres into ``width`` rows with random signs, which keeps inner products on average."""
    size = X.shape[mode + 1]
    sketch = np.zeros((width, size), np.float32)
    filled = 0
    scale = _common_scale(X)
    for batch in batches(X):
        fibres = np.moveaxis(X[batch], mode + 1, -1).reshape(-1, size)
        signs = rng.choice([-1.0, 1.0], len(fibres)).astype(np.float32)
        done = 0
        while done < len(fibres):
            part = slice(done, min(done + width - filled, len(fibres)))
            count = part.stop - done
            sketch[filled : filled + count] += fibres[part] * (signs[part, None] / scale)
            done = part.stop
            filled = (filled + count) % width
    return sketch


def _search_all_pairs(points: Samples, order: Indices, n_best: int) -> Pattern:
    """Search ``points``, which has a row for each index in ``order`` and is overwritten."""
    points /= np.maximum(np.sqrt(np.einsum("ij,ij->i", points, points)), np.finfo(np.float32).tiny)[:, None]

    def search(rows: slice) -> Indices:
        scores = np.empty((rows.stop - rows.start, rows.stop), np.float32)
        np.matmul(points[rows], points[: rows.start].T, out=scores[:, : rows.start])
        # On its own, the symmetric part takes half the work.
        np.matmul(points[rows], points[rows].T, out=scores[:, rows])
        return top_earlier(np.abs(scores, out=scores), rows.start, n_best)

    n_rows = min(_SCORES_PER_BLOCK // len(order), math.ceil(len(order) / _FEWEST_BLOCKS))
    # The last rows have the most work. Starting with them lets the threads finish together.
    last_first = slices(len(order), max(n_rows, _FEWEST_ROWS_PER_BLOCK))[::-1]
    return from_positions(order, np.concatenate(list(thread_map(search, last_first))[::-1]))


def strongest_first(candidates: Pattern, covariance_at: Callable[[sparse.csr_array], Covariance]) -> Pattern:
    """Sort each set by absolute correlation. ``covariance_at`` fills in the entries that it is given."""
    neighbors = candidates.neighbors
    used = np.column_stack([np.ones(candidates.size, bool), neighbors != NO_NEIGHBOR])
    wanted: sparse.csr_array = candidates.to_sparse(used).T
    products = np.zeros(used.shape)
    products[used] = covariance_at(wanted).data
    deviations = np.sqrt(np.maximum(products[:, 0], np.finfo(float).tiny))
    strength = np.where(used[:, 1:], np.abs(products[:, 1:]) / deviations[neighbors], -1.0)
    by_strength = np.argsort(-strength, 1, kind="stable")
    return Pattern(candidates.order, np.take_along_axis(neighbors, by_strength, 1))
