"""Step 5: the sparse factor of the blend, with a ridge that grows with a neighbour's rank."""

from dataclasses import dataclass

from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.shrunk.kernel_blend import Blend, Shrinkage
from ksic_connect.core.array_types import Floats
from ksic_connect.core.column_regression import project
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.gaussian import positive_definite_inverse
from ksic_connect.core.neighbors import most_similar
from ksic_connect.core.ordering import maximin_in_similarity
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.threads import thread_map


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
    forward = maximin_pattern(blend.similarity, shrinkage.n_neighbors)
    backward = most_similar(forward.order[::-1], shrinkage.n_neighbors, blend.similarity)

    def ridge_precision(pattern: Pattern) -> Floats:
        factor = project(blend.correlation, pattern, ridge=shrinkage.ridges())
        return RegionModel.sparse(factor).precision()

    forward_precision, backward_precision = thread_map(ridge_precision, [forward, backward])
    covariance = positive_definite_inverse((forward_precision + backward_precision) / 2)
    return RidgeFactor(project(covariance, forward), forward_precision)


def maximin_pattern(similarity: Floats, n_neighbors: int) -> Pattern:
    """The maximin order, and each region's most similar earlier ones."""
    return most_similar(maximin_in_similarity(similarity), n_neighbors, similarity)
