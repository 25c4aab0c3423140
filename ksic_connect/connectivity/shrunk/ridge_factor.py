"""Step 5: the sparse factor of the blend, with a ridge on each neighbour that lacks evidence."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.shrunk.direct_edges import CLEAR_EVIDENCE
from ksic_connect.connectivity.shrunk.kernel_blend import Blend, Shrinkage
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.column_regression import project
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.gaussian import positive_definite_inverse
from ksic_connect.core.ordering import maximin_in_similarity
from ksic_connect.core.pattern import NO_NEIGHBOR, Pattern, ranks
from ksic_connect.core.threads import thread_map

# Only the unit of λ: it is the ridge on the neighbour of this rank.
_REFERENCE_RANK = 20


class Neighbors(NamedTuple):
    """The outcome of `choose_neighbors`.

    Attributes
    ----------
    pattern : Pattern
    ridges : array of shape (n_regions, n_neighbors)
        On each neighbour, in units of λ.
    """

    pattern: Pattern
    ridges: Floats


@dataclass(frozen=True, eq=False)
class RidgeFactor:
    """The outcome of `fit_ridge_factor`.

    Attributes
    ----------
    factor : ModeFactor
    forward_precision : array of shape (n_regions, n_regions)
        Of the maximin order alone, which is the fit that tuning validates.
    """

    factor: ModeFactor
    forward_precision: Floats


def fit_ridge_factor(blend: Blend, shrinkage: Shrinkage) -> RidgeFactor:
    """Fit in maximin order and in its reverse, and project the mean of the two precisions.

    One order regresses a region on earlier neighbours only. The mean with its reverse sees both sides.
    """
    order = maximin_in_similarity(blend.similarity)

    def fit_in(order: Indices) -> tuple[Pattern, Floats]:
        pattern, ridges = choose_neighbors(blend, order, shrinkage.n_neighbors, columns=order)
        factor = project(blend.correlation, pattern, ridge=shrinkage.ridge * ridges)
        return pattern, RegionModel.sparse(factor).precision()

    (forward, forward_precision), (_, backward_precision) = thread_map(fit_in, [order, order[::-1]])
    covariance = positive_definite_inverse((forward_precision + backward_precision) / 2)
    return RidgeFactor(project(covariance, forward), forward_precision)


def choose_neighbors(blend: Blend, order: Indices, n_neighbors: int, columns: Indices) -> Neighbors:
    """For each of the ``columns``, the earlier regions with the most freedom v, and their ridges 1 / v.

        v = 20 (1 / j + min(1, z / 5)⁸)

    j is the rank by similarity, and z the evidence for a direct edge. So a clear edge has no more ridge than
    the most similar neighbour, however far it reaches. The eighth power, judged on ABIDE, leaves chance
    little to decide. Other columns get no neighbours.
    """
    place = ranks(order)
    earlier = place < place[columns, None]
    ranked = np.argsort(np.where(earlier, -blend.similarity[columns], np.inf), axis=1)
    rank = np.arange(1, len(order) + 1)
    clarity = np.clip(blend.evidence[columns[:, None], ranked] / CLEAR_EVIDENCE, 0, 1)
    # Three squares take a tenth of the time of a general power.
    freedom = _REFERENCE_RANK * (1 / rank + np.square(np.square(np.square(clarity))))
    eligible = rank <= place[columns, None]
    best = np.argsort(np.where(eligible, -freedom, np.inf), axis=1, kind="stable")[:, :n_neighbors]

    neighbors = np.full((len(order), n_neighbors), NO_NEIGHBOR)
    neighbors[columns] = np.where(eligible[:, :n_neighbors], np.take_along_axis(ranked, best, 1), NO_NEIGHBOR)
    ridges = np.zeros(neighbors.shape)
    ridges[columns] = 1 / np.take_along_axis(freedom, best, 1)
    return Neighbors(Pattern(order, neighbors), ridges)
