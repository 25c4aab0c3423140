"""How far a model lies from a dense covariance."""

from typing import Any

import numpy as np

from ksic_connect.core.gaussian import log_det_from_root, negative_log_density
from ksic_connect.core.kronecker_model import KroneckerModel
from ksic_connect.parametric.kernels.matrix_kernel import MatrixKernel, dense_cholesky


def kl_divergence(covariance: Any, model: KroneckerModel) -> float:
    """The KL divergence from a mean-zero normal distribution to a fitted or projected model.

        KL = (tr(Lᵀ Σ L) - log det L Lᵀ - log det Σ - p) / 2

    Σ is the covariance and L the model's factor. This is the model's cross-entropy less the entropy of Σ.

    Parameters
    ----------
    covariance : array of shape (p, p)
        Of the tensor flattened in C order; for a kernel, ``kernel.matrix(coords)``.
    model : any estimator of this package with ``factors_``
    """
    shape = [len(order) for order in model.orders_]
    root = dense_cholesky(MatrixKernel.checked(covariance, shape).values)
    n_values = len(root)

    # The outer products of the root's columns add up to Σ, so whitening them gives the trace.
    trace = np.square(model.whiten(root.T.reshape(-1, *shape))).sum()
    log_density_at_zero = model.score(np.zeros((1, *shape)))
    cross_entropy = trace / 2 - log_density_at_zero

    # Under Σ itself, the expected squared distance is p.
    entropy = negative_log_density(log_det_from_root(root), n_values, n_values)
    return float(cross_entropy - entropy)
