"""Step 6: a low-rank term gives the leading components the variance that new subjects would show.

Sparsity and the ridge flatten the leading eigenvectors, and whitening time hides slow or task-driven
networks. Both hardly matter to the log-score, and matter most to a reader of the matrix.

References
----------
Marchenko and Pastur (1967). Distribution of eigenvalues for some sets of random matrices. Mathematics of
the USSR-Sbornik 1, 457-483.
"""

import math

import numpy as np
from scipy import linalg

from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.shrunk.kernel_blend import Shrinkage
from ksic_connect.connectivity.shrunk.moments import Moments
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import ModeFactor, to_correlation
from ksic_connect.core.gaussian import is_positive_definite

# Judged on ABIDE: an eigenvector counts if its eigenvalue is this many times the largest that noise gives.
_NOISE_EDGE_MULTIPLE = 2
# Judgements, checked on simulated slow networks. A direction counts if whitening took from it this share of
# what noise can add to a unit variance, and at least the second share of the model's variance.
_HIDDEN_SHARE_OF_NOISE = 0.6
_LEAST_HIDDEN = 0.1
# Judgements: a bound on each kind, and the singular value below which two directions are the same one.
_MOST_COMPONENTS = 30
_SAME_DIRECTION = 0.05
# Judged on ABIDE: half of a component is restored where its variance is this many times the noise. New
# subjects show about twice the noise less than the fitted ones, so half of such a component is chance.
_HALF_RELIABLE = 4
# Pairs from different scans need not make a positive definite matrix, so weaker components are left out.
_LEAST_VARIANCE = 0.05
# A judgement: what is left of the variances' error after these steps goes when the result is a correlation.
_MATCHING_STEPS = 5


def restore_leading_components(factor: ModeFactor, moments: Moments, shrinkage: Shrinkage) -> RegionModel:
    """The model that has unit variances, nearly Pearson's along the components, and else is the factor."""
    pearson = moments.pearson()
    hidden: Floats = pearson - moments.correlation()
    if (prior := shrinkage.prior) is not None:
        pearson = shrinkage.with_prior(pearson, prior.pearson)
        hidden = shrinkage.with_prior(hidden, prior.pearson - prior.correlation)
    n_rows = moments.n_rows * (1 + shrinkage.prior_ratio)
    noise = shrinkage.pearson_noise / (1 + shrinkage.prior_ratio)
    covariance = factor.covariance()
    directions = _find_components(covariance, pearson, hidden, n_rows)
    components, variances = _reliable_variances(directions, pearson, to_correlation(covariance), noise)
    return _match_variances(factor, covariance, components, variances)


def _find_components(covariance: Floats, pearson: Floats, hidden: Floats, n_rows: float) -> Floats:
    """Orthonormal directions, of shape (n_regions, k), that stand well clear of noise.

    They are Pearson's leading eigenvectors, and those of ``hidden``, which is what whitening took from the
    correlations, measured against the factor's own ``covariance``.
    """
    # The upper edge of the Marchenko-Pastur law: the largest eigenvalue that independent regions give.
    noise_edge = (1 + math.sqrt(len(pearson) / n_rows)) ** 2
    leading = _eigenvectors_above(pearson, _NOISE_EDGE_MULTIPLE * noise_edge)
    least_hidden = max(_HIDDEN_SHARE_OF_NOISE * (noise_edge - 1), _LEAST_HIDDEN)
    # Mostly nothing is hidden, which this test shows in a tenth of the time of the search.
    if is_positive_definite(least_hidden * covariance - hidden):
        return leading
    slow = _eigenvectors_above(hidden, least_hidden, covariance)
    slow /= np.linalg.norm(slow, axis=0)
    return linalg.orth(np.column_stack([leading, slow]), rcond=_SAME_DIRECTION)


def _eigenvectors_above(matrix: Floats, threshold: float, metric: Floats | None = None) -> Floats:
    """The vectors x with ``matrix`` x = λ ``metric`` x for λ above the threshold."""
    return linalg.eigh(matrix, metric, subset_by_value=(threshold, np.inf))[1][:, -_MOST_COMPONENTS:]


def _reliable_variances(
    directions: Floats, pearson: Floats, sparse: Floats, noise: float
) -> tuple[Floats, Floats]:
    """Pearson's principal components among the directions, and the variance that each should get.

    Noise η raises a leading eigenvalue v, and turns its eigenvector toward what is particular to these
    subjects. So a component moves from its variance in the ``sparse`` correlation matrix to v by the share

        v² / (v² + (4 η)²)
    """
    variances, rotation = np.linalg.eigh(directions.T @ pearson @ directions)
    kept = variances > _LEAST_VARIANCE
    components = directions @ rotation[:, kept]
    reliable = 1 / (1 + (_HALF_RELIABLE * noise / variances[kept]) ** 2)
    flattened = ((sparse @ components) * components).sum(axis=0)
    return components, reliable * variances[kept] + (1 - reliable) * flattened


def _match_variances(
    factor: ModeFactor, covariance: Floats, components: Floats, variances: Floats
) -> RegionModel:
    """Solve for the scales D and the coefficients C of Q = (D Σ D)⁻¹ + U C Uᵀ, where Σ is the factor's.

    Write S = D Σ D and M = Uᵀ S U, and let the diagonal V hold the variances of the components U. Then
    C = V⁻¹ - M⁻¹ gives the components exactly that covariance, and leaves the rest given them as it was:

        Q⁻¹ = S + S U (M⁻¹ V M⁻¹ - M⁻¹) Uᵀ S

    That moves the diagonal away from one. Each step divides D by the root of the diagonal, and solves again.
    """

    def products(scales: Floats) -> tuple[Floats, Floats]:
        """S U and M⁻¹."""
        cross = scales[:, None] * (covariance @ (scales[:, None] * components))
        return cross, np.linalg.inv(components.T @ cross)

    scales = 1 / np.sqrt(np.diagonal(covariance))
    for _ in range(_MATCHING_STEPS):
        cross, inverse = products(scales)
        gain = inverse @ np.diag(variances) @ inverse - inverse
        diagonal = scales**2 * np.diagonal(covariance) + ((cross @ gain) * cross).sum(axis=1)
        scales /= np.sqrt(diagonal)
    _, inverse = products(scales)
    return RegionModel(factor.rescaled(scales), components, np.diag(1 / variances) - inverse)
