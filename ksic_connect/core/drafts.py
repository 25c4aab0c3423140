"""Drafts: the early updates of a large fit, in float32, which takes half the time.

A draft follows the same path as the exact update. Rounding changes entry (i, j) of a covariance by about
ε √(Σ_ii Σ_jj), and so changes column i of the factor by about ε times its *amplification*

    sum over j of L_ji² Σ_jj

This is one for a white mode. It is huge where a regression takes small differences of large values, as in
band-passed series or those with an offset. The first sign of that ends all drafting for the fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.factor import ModeFactor, to_correlation
from ksic_connect.core.nugget import Nugget
from ksic_connect.core.pattern import NO_NEIGHBOR, Pattern, ranks
from ksic_connect.core.pseudo_covariance import pseudo_covariance
from ksic_connect.errors import NotEstimableError

_EPSILON = float(np.finfo(np.float32).eps)
# A judgement: a smaller fit takes under a tenth of a second, which does not repay compiling for float32.
_FEWEST_VALUES = 2**20
# Judgements: rounding may use up this share of the tolerance, and a loose tolerance allows no more of it.
_SHARE_OF_TOLERANCE = 0.1
_LOOSEST_TOLERANCE = 1e-3
# A judgement: variances from the inverse of this up to it leave sums and products far inside float32's 1e±38.
_LARGEST_VARIANCE = 1e20
# A judgement: over twice the largest error that was seen in a correlation, simulated or real.
_NEAR_TIE = 1e-6


class Projected(NamedTuple):
    """A pseudo-covariance and its factor."""

    covariance: Covariance
    factor: ModeFactor


@dataclass
class Drafting:
    """Whether one fit still works in float32.

    Attributes
    ----------
    is_on : bool
        Once off it stays off, so float32 never whitens along a mode that `project` has refused.
    largest_error : float
        The relative change that rounding may cause in a column of a factor.
    """

    is_on: bool = False
    largest_error: float = 0.0

    @classmethod
    def for_fit(cls, X: Samples, tol: float) -> "Drafting":
        """On where it can pay and be harmless, for X of shape (n, p_1, ..., p_K)."""
        largest_error = _SHARE_OF_TOLERANCE * min(tol, _LOOSEST_TOLERANCE)
        # A single mode has only one update, which is the last.
        has_several_modes = X.ndim > 2
        is_large = X.size >= _FEWEST_VALUES
        return cls(has_several_modes and is_large and largest_error > _EPSILON, largest_error)

    def covariance(
        self,
        X: Samples,
        mode: int,
        factors: Sequence[ModeFactor | None] = (),
        pairs: sparse.csr_array | None = None,
    ) -> Covariance:
        """`pseudo_covariance`, in float32 if drafting is still on afterwards."""
        if self.is_on:
            covariance = pseudo_covariance(X, mode, factors, pairs, np.float32)
            variances = covariance.diagonal()
            if variances.min() > 1 / _LARGEST_VARIANCE and variances.max() < _LARGEST_VARIANCE:
                return covariance
            self.is_on = False
        return pseudo_covariance(X, mode, factors, pairs)

    def project(self, covariance: Covariance, pattern: Pattern, nugget: Nugget) -> Projected | None:
        """Project a covariance from float32. Where its rounding could matter, end drafting and give None."""
        try:
            factor = nugget.project(covariance, pattern)
        except NotEstimableError:
            self.is_on = False
            return None
        matrix = factor.matrix
        terms = matrix.data**2 * covariance.diagonal()[matrix.indices]
        amplification = np.add.reduceat(terms, matrix.indptr[:-1])
        if _EPSILON * amplification.max() > self.largest_error:
            self.is_on = False
            return None
        return Projected(covariance, factor)


def in_near_ties(covariance: Floats, pattern: Pattern) -> Indices:
    """The indices whose float32 correlations are too close to tell who belongs in a conditioning set.

    These are each index with a near tie for the last place in its set, and the rivals for that place.
    """
    if not pattern.n_neighbors:
        return np.empty(0, int)
    strength = np.abs(to_correlation(covariance))
    weakest = pattern.neighbors[:, -1:]
    rank = ranks(pattern.order)
    is_rival = np.abs(strength - np.take_along_axis(strength, weakest, 1)) < _NEAR_TIE
    is_rival &= (rank < rank[:, None]) & (weakest != NO_NEIGHBOR)
    is_tied = is_rival.sum(axis=1) > 1
    return np.flatnonzero(is_tied | is_rival[is_tied].any(axis=0))
