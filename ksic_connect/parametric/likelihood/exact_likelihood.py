"""The exact likelihood of a kernel, from its dense matrix Σ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.gaussian import negative_log_density_from_root
from ksic_connect.parametric.kernels.base_kernel import Kernel, dense_matrix
from ksic_connect.parametric.kernels.matrix_kernel import dense_cholesky
from ksic_connect.parametric.likelihood.base_likelihood import Derivatives


class _FactoredKernel(NamedTuple):
    kernel: Kernel
    root: Floats


class ExactLikelihood:
    """The normal likelihood of X, of shape (n, p_1, ..., p_K), in time cubic in p."""

    def __init__(self, X: Samples, coords: Sequence[Floats]) -> None:
        self._columns = np.asarray(X, np.float64).reshape(len(X), -1).T
        self._coords = coords
        self._last: _FactoredKernel | None = None

    def loss(self, kernel: Kernel) -> float:
        """The negative log-likelihood of all samples."""
        return float(negative_log_density_from_root(self._columns.T, self._root(kernel)).sum())

    def derivatives(self, kernel: Kernel, names: Sequence[str], by_sample: bool = False) -> Derivatives:
        """The gradient of the loss and the average information.

        Each sample x adds, with z = Σ⁻¹ x and for parameters a and b,

            to the gradient      (tr(Σ⁻¹ ∂_a Σ) - zᵀ ∂_a Σ z) / 2
            to the information   zᵀ ∂_a Σ Σ⁻¹ ∂_b Σ z / 2

        The latter has the Fisher information as its mean, and needs no product of p x p matrices.

        References
        ----------
        Gilmour, Thompson and Cullis (1995). Average information REML: an efficient algorithm for variance
        parameter estimation in linear mixed models. Biometrics 51, 1440-1450.
        """
        root = self._root(kernel)
        z = linalg.cho_solve((root, True), self._columns)
        lower_precision = linalg.lapack.dpotri(root, lower=True)[0]
        gradients = np.empty((z.shape[1], len(names)))
        whitened_products = []
        for position, name in enumerate(names):
            derivative = dense_matrix(kernel, self._coords, name)
            trace = _trace_of_product(lower_precision, derivative)
            product = derivative @ z
            gradients[:, position] = (trace - (product * z).sum(axis=0)) / 2
            whitened_products.append(linalg.solve_triangular(root, product, lower=True).ravel())
        information = np.inner(whitened_products, whitened_products) / 2
        return Derivatives(gradients if by_sample else gradients.sum(axis=0), information)

    def _root(self, kernel: Kernel) -> Floats:
        """The Cholesky factor of Σ, kept because the derivatives follow the loss at the same kernel."""
        if not self._last or self._last.kernel.parameters != kernel.parameters:
            self._last = _FactoredKernel(kernel, dense_cholesky(dense_matrix(kernel, self._coords)))
        return self._last.root


def _trace_of_product(lower: Floats, symmetric: Floats) -> float:
    """The trace of A B for symmetric A and B, given only the lower triangle of A."""
    return float(2 * np.vdot(lower.T, symmetric) - lower.diagonal() @ symmetric.diagonal())
