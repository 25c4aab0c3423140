"""How many samples a projection needs."""

import math
from collections.abc import Sequence


def algorithmic_threshold(shape: Sequence[int], n_neighbors: int | Sequence[int]) -> float:
    """The n from which every update is well defined: the largest (m_k + 1) / p_{-k}.

    Parameters
    ----------
    shape : sequence of int
        (p_1, ..., p_K).
    n_neighbors : int or sequence of int
        m, or one m_k per mode.
    """
    sizes = n_neighbors if isinstance(n_neighbors, Sequence) else [n_neighbors] * len(shape)
    return max(min(m + 1, p) * p / math.prod(shape) for p, m in zip(shape, sizes, strict=True))


def existence_threshold(shape: Sequence[int]) -> float:
    """The n above which the projection exists for any pattern.

    It is p (1/p_a² + 1/p_b²) for the two shortest modes a and b, so p_1/p_2 + p_2/p_1 for two modes.

    Parameters
    ----------
    shape : sequence of int
        (p_1, ..., p_K).
    """
    if len(shape) == 1:
        return shape[0] - 1.0
    return math.prod(shape) * sum(1 / p**2 for p in sorted(shape)[:2])


def most_neighbors(n_fibres: int, size: int) -> int:
    """The largest m that ``n_fibres`` (n p_{-k}) observations of a mode of this size allow."""
    return max(min(n_fibres, size) - 1, 0)
