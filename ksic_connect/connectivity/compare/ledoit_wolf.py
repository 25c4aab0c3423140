"""Ledoit-Wolf shrinkage, with the result of scikit-learn's, from sums that all folds share.

References
----------
Ledoit and Wolf (2004). A well-conditioned estimator for large-dimensional covariance matrices. Journal of
Multivariate Analysis 88, 365-411.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ksic_connect.baselines.marginal_factors import dense_factor
from ksic_connect.connectivity.compare.rival_validation import moments_with_folds, validate
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.core.array_types import Floats
from ksic_connect.data.settings import RivalSettings


class _RowSums(NamedTuple):
    """Over rows x: their number, the sum of x xᵀ, and the sum of ‖x‖⁴."""

    n_rows: int
    gram: Floats
    fourth_powers: float

    @classmethod
    def of(cls, rows: Floats) -> "_RowSums":
        squared_norms = np.einsum("ij,ij->i", rows, rows)
        return cls(len(rows), rows.T @ rows, squared_norms @ squared_norms)


def fit_ledoit_wolf(training: TrainingSet) -> SiteModel:
    """(1 - s) Σ + s (tr Σ / p) I, with the shrinkage s from Ledoit and Wolf's formula."""
    moments = moments_with_folds(training)
    sums = [_RowSums.of(fold.rows) for fold in moments.folds]
    fold_covariances = []
    for position, fold in enumerate(moments.folds):
        others = sums[:position] + sums[position + 1 :]
        fold_covariances.append(_toward_identity(fold.training, _shrinkage(others)))
    shrinkage = _shrinkage(sums)
    factor = dense_factor(_toward_identity(moments.total.covariance(), shrinkage))
    region = RegionModel.sparse(factor.scaled(validate(moments, fold_covariances).scale))
    return SiteModel(region, moments.whitened.time, RivalSettings(shrinkage))


def _shrinkage(parts: Sequence[_RowSums]) -> float:
    """The shrinkage min(1, b² / d²), for the covariance S of the N rows x in all parts.

    b² = Σ ‖x xᵀ - S‖² / N² = (Σ ‖x‖⁴ / N - ‖S‖²) / N      the error of S
    d² = ‖S - (tr S / p) I‖² = ‖S‖² - (tr S)² / p           its distance from the target
    """
    n_rows = sum(part.n_rows for part in parts)
    gram = reduce(np.add, [part.gram for part in parts])
    fourth_powers = sum(part.fourth_powers for part in parts)
    squared_norm = np.vdot(gram, gram) / n_rows**2
    error = (fourth_powers / n_rows - squared_norm) / n_rows
    distance = squared_norm - (np.trace(gram) / n_rows) ** 2 / len(gram)
    if len(gram) == 1 or distance <= 0:
        return 0.0
    return float(min(1, error / distance))


def _toward_identity(covariance: Floats, shrinkage: float) -> Floats:
    shrunk = (1 - shrinkage) * covariance
    shrunk[np.diag_indices_from(shrunk)] += shrinkage * np.diagonal(covariance).mean()
    return shrunk
