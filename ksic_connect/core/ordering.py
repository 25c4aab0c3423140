"""Maximin orders: each next index is the one farthest from all that came before.

References
----------
Guinness (2018). Permutation and grouping methods for sharpening Gaussian process approximations.
Technometrics 60, 415-429.
"""

import numpy as np

from ksic_connect.core._fast.selection_loops import maximin
from ksic_connect.core.array_types import Floats, Indices


def maximin_in_coordinates(coords: Floats) -> Indices:
    """Order points of shape (p, d), starting nearest to their centre. Ties go to the lowest index."""
    first = np.argmin(np.square(coords - coords.mean(axis=0)).sum(axis=1))
    return maximin(np.array(coords.T, np.float64, order="C"), first, holds_distances=False)


def maximin_in_similarity(similarity: Floats) -> Indices:
    """Order by a similarity of shape (p, p), such as absolute correlation, starting at the most central."""
    first = np.argmax(similarity.sum(axis=1))
    return maximin(np.ascontiguousarray(-similarity, np.float64), first, holds_distances=True)
