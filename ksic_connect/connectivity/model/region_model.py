"""The covariance between regions: a sparse inverse Cholesky factor, plus a low-rank term."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ksic_connect.connectivity.model.missing_voxels import SparseConditional
from ksic_connect.core.array_types import Flags, Floats, Samples
from ksic_connect.core.factor import ModeFactor, to_correlation, whiten
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT


class Completion(NamedTuple):
    """Rows whose missing regions are at their conditional mean.

    Attributes
    ----------
    rows : array of shape (n_rows, n_regions)
    conditional : array of shape (n_missing, n_missing), or SparseConditional
        The covariance of the missing regions given the others; beyond `DENSE_LIMIT`, what stands for it.
    """

    rows: Samples
    conditional: Floats | SparseConditional

    @property
    def covariance(self) -> Floats:
        """`conditional`, where it is a matrix."""
        assert isinstance(self.conditional, np.ndarray)
        return self.conditional

    @property
    def log_det_covariance(self) -> float:
        """The log determinant of that covariance."""
        if isinstance(self.conditional, SparseConditional):
            return self.conditional.log_det_covariance
        return float(np.linalg.slogdet(self.conditional)[1])


@dataclass(frozen=True, eq=False)
class RegionModel:
    """The precision Q = L Lᵀ + U C Uᵀ.

    Attributes
    ----------
    factor : ModeFactor
        L, sparse.
    components : array of shape (n_regions, k)
        U.
    coefficients : array of shape (k, k)
        C.
    """

    factor: ModeFactor
    components: Floats
    coefficients: Floats

    @classmethod
    def sparse(cls, factor: ModeFactor) -> "RegionModel":
        """The model without a low-rank term."""
        return cls(factor, np.zeros((factor.size, 0)), np.zeros((0, 0)))

    @classmethod
    def with_loadings(cls, factor: ModeFactor, loadings: Floats) -> "RegionModel":
        """The model of the covariance (L Lᵀ)⁻¹ + W Wᵀ, for loadings W of shape (n_regions, k).

        By Woodbury's identity, U = L Lᵀ W and C = -(I + Wᵀ L Lᵀ W)⁻¹.
        """
        whitened = factor.matrix.T @ loadings
        coefficients = -np.linalg.inv(np.eye(loadings.shape[1]) + whitened.T @ whitened)
        return cls(factor, factor.matrix @ whitened, (coefficients + coefficients.T) / 2)

    def scaled(self, variance: float) -> "RegionModel":
        """The model of ``variance`` times this covariance."""
        return RegionModel(self.factor.scaled(variance), self.components, self.coefficients / variance)

    def rescaled(self, deviations: Floats) -> "RegionModel":
        """The model of the regions, each multiplied by its entry of ``deviations``."""
        components = self.components / deviations[:, None]
        return RegionModel(self.factor.rescaled(deviations), components, self.coefficients)

    def precision(self) -> Floats:
        """Q, dense."""
        return self._dense_precision

    def covariance(self) -> Floats:
        """Q⁻¹ = S - S U (I + C Uᵀ S U)⁻¹ C Uᵀ S with S = (L Lᵀ)⁻¹, by Woodbury's identity."""
        correction = self._weighted_spread @ self._spread.T
        return self.factor.covariance() - (correction + correction.T) / 2

    def covariance_times(self, vectors: Floats) -> Floats:
        """``covariance() @ vectors`` for vectors of shape (n_regions, k), without the dense matrix."""
        return self.factor.covariance_times(vectors) - self._weighted_spread @ (self._spread.T @ vectors)

    def variances(self) -> Floats:
        """The diagonal of `covariance`, without the dense matrix."""
        return self.factor.variances() - np.einsum("ik,ik->i", self._weighted_spread, self._spread)

    def correlation(self) -> Floats:
        """The correlation between regions, of shape (n_regions, n_regions)."""
        return to_correlation(self.covariance())

    @cached_property
    def log_det_precision(self) -> float:
        """The log determinant of Q: that of L Lᵀ plus that of I + C Uᵀ S U."""
        return self.factor.log_det_precision + float(np.linalg.slogdet(self._capacitance)[1])

    def inner_products(self, rows: Samples) -> Floats:
        """``rows @ Q @ rows.T`` for rows of shape (n_rows, n_regions)."""
        whitened = self._whitened(rows)
        if not self.components.size:
            return whitened @ whitened.T
        loadings = rows @ self.components
        return whitened @ whitened.T + loadings @ self.coefficients @ loadings.T

    def squared_distances(self, rows: Samples) -> Floats:
        """Each row's squared Mahalanobis distance, which is the diagonal of `inner_products`."""
        whitened = self._whitened(rows)
        loadings = rows @ self.components
        return np.vecdot(whitened, whitened) + np.vecdot(loadings @ self.coefficients, loadings)

    def complete(self, rows: Samples, missing: Flags) -> Completion:
        """Put the missing columns u of ``rows``, which are zero, at their mean given the others o.

        That mean is -Q_uu⁻¹ Q_uo x_o, and their covariance is Q_uu⁻¹. On completed rows,
        `squared_distances` gives the distance under the observed regions' marginal.
        """
        if not missing.any():
            return Completion(rows, np.zeros((0, 0)))
        completed = rows.copy()
        if self.factor.size > DENSE_LIMIT:
            conditional = SparseConditional(self.factor, self.components, self.coefficients, missing)
            completed[:, missing] = conditional.means(rows)
            return Completion(completed, conditional)
        key = missing.tobytes()
        if key not in self._regressions:
            precision = self.precision()[missing]
            self._regressions[key] = (precision, np.linalg.inv(precision[:, missing]))
        precision, covariance = self._regressions[key]
        completed[:, missing] = -(rows @ precision.T) @ covariance
        return Completion(completed, covariance)

    def _whitened(self, rows: Samples) -> Floats:
        """``rows @ L``."""
        if self._triangle is None:
            return whiten(rows, [self.factor])
        return linalg.blas.dtrmm(1.0, self._triangle, rows.T, trans_a=True).T

    @cached_property
    def _triangle(self) -> Floats | None:
        """L as an array, if it fills the upper triangle: BLAS then takes half the time of a full product."""
        size = self.factor.size
        is_full = self.factor.matrix.nnz == size * (size + 1) // 2
        is_upper = np.array_equal(self.factor.order, np.arange(size))
        return self.factor.matrix.toarray(order="F") if is_full and is_upper else None

    @cached_property
    def _regressions(self) -> dict[bytes, tuple[Floats, Floats]]:
        """A cache, because each sweep completes a scan twice."""
        return {}

    @cached_property
    def _dense_precision(self) -> Floats:
        precision = self.factor.dense_precision()
        if self.components.size:
            low_rank = self.components @ self.coefficients @ self.components.T
            precision += (low_rank + low_rank.T) / 2
        return precision

    @cached_property
    def _spread(self) -> Floats:
        """S U."""
        return self.factor.covariance_times(self.components)

    @cached_property
    def _weighted_spread(self) -> Floats:
        """S U (I + C Uᵀ S U)⁻¹ C."""
        return self._spread @ np.linalg.solve(self._capacitance, self.coefficients)

    @cached_property
    def _capacitance(self) -> Floats:
        """I + C Uᵀ S U."""
        return np.eye(len(self.coefficients)) + self.coefficients @ self.components.T @ self._spread

    def __getstate__(self) -> dict[str, Any]:
        # Leaves the caches out of a pickle.
        return {"factor": self.factor, "components": self.components, "coefficients": self.coefficients}


def to_partial_correlation(precision: Floats) -> Floats:
    """The correlation of each two regions given all others, -Q_ij / √(Q_ii Q_jj), with a unit diagonal."""
    partial = -to_correlation((precision + precision.T) / 2)
    np.fill_diagonal(partial, 1.0)
    # Adding zero turns -0 into 0.
    return partial + 0.0
