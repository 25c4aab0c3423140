"""The region model of `ksic-shrunk` and `ksic-pooled` at given weights. `tuning` chooses them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ksic_connect.connectivity.evidence import Moments
from ksic_connect.connectivity.model import RegionModel
from ksic_connect.connectivity.prior import Prior
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.column_regression import project
from ksic_connect.core.factor import ModeFactor, to_correlation
from ksic_connect.core.neighbors import most_similar
from ksic_connect.core.ordering import maximin_in_similarity
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.threads import thread_map

N_NEIGHBORS = 120
# Other sites pin down weak partial correlations, so more neighbours pay.
N_NEIGHBORS_WITH_PRIOR = 200
_MATCHING_STEPS = 5
_MOST_MODES = 30
_LEAST_VARIANCE = 0.05


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """What the data are shrunk toward, and how far.

    Attributes
    ----------
    kernel : array of shape (n_regions, n_regions)
    prior : Prior or None
    kernel_odds, prior_odds : float
        The weights of the two, relative to that of the data.
    ridge : float
        The variance of a column's j-th neighbour is multiplied by ``1 + ridge * j / 20``.
    """

    kernel: Floats
    prior: Prior | None
    kernel_odds: float
    ridge: float
    prior_odds: float = 0.0

    @property
    def n_neighbors(self) -> int:
        """The size m of the conditioning sets."""
        return min(N_NEIGHBORS if self.prior is None else N_NEIGHBORS_WITH_PRIOR, len(self.kernel) - 1)

    @property
    def total_odds(self) -> float:
        """The weight of data, kernel and prior together."""
        return 1 + self.kernel_odds + self.prior_odds

    def ridges(self) -> Floats:
        """The ridge on each neighbour, of shape (n_neighbors,)."""
        return self.ridge * np.arange(1, self.n_neighbors + 1) / 20

    def sources(self, correlation: Floats) -> Floats:
        """Stack a correlation matrix, the kernel and any prior, for `blend`."""
        return np.array([correlation, self.kernel, *([self.prior.correlation] if self.prior else [])])

    def blend(self, sources: Floats) -> Floats:
        """The weighted mean of the `sources`."""
        weights = np.array([1, self.kernel_odds, self.prior_odds]) / self.total_odds
        return np.tensordot(weights[: len(sources)], sources, 1)

    def deviations(self, covariance: Floats) -> Floats:
        """Each region's standard deviation, shrunk toward the common one as far as the kernel weighs."""
        variances = np.diagonal(covariance)
        return np.sqrt((variances + self.kernel_odds * variances.mean()) / (1 + self.kernel_odds))

    def similarity(self, correlation: Floats) -> Floats:
        """The score by which neighbours are ranked."""
        if self.prior is None:
            return np.abs(correlation) + 2 * self.kernel
        return (
            np.abs(correlation + self.prior_odds * self.prior.correlation) / (1 + self.prior_odds)
            + self.kernel
        )


def fit_regions(moments: Moments, shrinkage: Shrinkage) -> tuple[RegionModel, float]:
    """Fit the region model, with unit scale.

    Returns
    -------
    model : RegionModel
    relative_misfit : float
        Its misfit on the data over that of the plain ridge factor, which is the one that `tuning` validates.
    """
    correlation, deviations = to_correlation(moments.gram), shrinkage.deviations(moments.covariance)
    blend, similarity = shrinkage.blend(shrinkage.sources(correlation)), shrinkage.similarity(correlation)
    order = maximin_in_similarity(similarity)

    def ridge_fit(order: Indices) -> tuple[Pattern, Floats]:
        pattern = most_similar(order, shrinkage.n_neighbors, similarity)
        return pattern, RegionModel.sparse(project(blend, pattern, ridge=shrinkage.ridges())).precision()

    # An order only sees earlier neighbours. The mean with its reverse sees both sides, and is projected back.
    (pattern, forward), (_, backward) = thread_map(ridge_fit, [order, order[::-1]])
    factor = project(linalg.inv((forward + backward) / 2, assume_a="pos"), pattern)

    pearson, n_rows = moments.pearson(), moments.count * (1 + shrinkage.prior_odds)
    hidden = pearson - correlation
    if (prior := shrinkage.prior) is not None:
        pearson = (pearson + shrinkage.prior_odds * prior.pearson) / (1 + shrinkage.prior_odds)
        hidden = (hidden + shrinkage.prior_odds * (prior.pearson - prior.correlation)) / (
            1 + shrinkage.prior_odds
        )
    model = _restore_modes(factor, pearson, _clear_modes(factor, pearson, hidden, n_rows))
    standardized = moments.covariance / np.outer(deviations, deviations)
    relative_misfit = np.vdot(model.precision(), standardized) / np.vdot(forward, standardized)
    return _stretched(model, deviations), float(relative_misfit)


def _clear_modes(factor: ModeFactor, pearson: Floats, hidden: Floats, n_rows: float) -> Floats:
    """Orthonormal directions, of shape (n_regions, k), along which the factor understates Pearson's variance.

    Sparsity and the ridge flatten the leading eigenvectors, and whitening time hides slow or task-driven
    networks; ``hidden`` is what whitening took from the correlations. Both hardly matter to the log-score,
    and matter most to a reader. A direction counts if it stands well clear of what noise gives.
    """
    size = len(pearson)
    noise_edge = (1 + math.sqrt(size / n_rows)) ** 2
    dense = factor.matrix.toarray()
    searches = [(pearson, 2 * noise_edge), (dense.T @ hidden @ dense, max(0.6 * (noise_edge - 1), 0.1))]
    leading, slow = thread_map(
        lambda search: linalg.eigh(search[0], subset_by_value=(search[1], np.inf))[1][:, -_MOST_MODES:],
        searches,
    )
    if slow.size == 0:
        return leading
    slow = dense @ slow
    return linalg.orth(np.column_stack([leading, slow / np.linalg.norm(slow, axis=0)]), rcond=0.05)


def _restore_modes(factor: ModeFactor, pearson: Floats, modes: Floats) -> RegionModel:
    """Give the model unit variances, and Pearson's covariance along the modes."""
    variances, rotation = np.linalg.eigh(modes.T @ pearson @ modes)
    # Pairs from different scans need not make a positive definite matrix.
    variances, modes = (
        variances[variances > _LEAST_VARIANCE],
        modes @ rotation[:, variances > _LEAST_VARIANCE],
    )
    covariance = factor.covariance()
    stretch = 1 / np.sqrt(np.diagonal(covariance))
    for step in range(_MATCHING_STEPS + 1):
        spread = stretch[:, None] * (covariance @ (stretch[:, None] * modes))
        inverse = np.linalg.inv(modes.T @ spread)
        if step < _MATCHING_STEPS:
            gain = inverse @ np.diag(variances) @ inverse - inverse
            stretch /= np.sqrt(stretch**2 * np.diagonal(covariance) + ((spread @ gain) * spread).sum(axis=1))
    stretched = _stretched(RegionModel.sparse(factor), stretch).factor
    return RegionModel(stretched, modes, np.diag(1 / variances) - inverse)


def _stretched(model: RegionModel, deviations: Floats) -> RegionModel:
    """The model of the regions multiplied by ``deviations``."""
    matrix = model.factor.matrix
    scaled = sparse.csc_array(
        (matrix.data / deviations[matrix.indices], matrix.indices, matrix.indptr), matrix.shape
    )
    return RegionModel(
        ModeFactor(scaled, model.factor.order), model.modes / deviations[:, None], model.strengths
    )
