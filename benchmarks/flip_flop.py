"""The dense Kronecker maximum-likelihood estimate in NumPy and BLAS: the peer of the speed benchmarks."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

# KSIC's default of 100 sweeps, each of two updates.
_MOST_UPDATES = 200


def flip_flop(X: NDArray[np.float64], tol: float = 1e-3) -> tuple[list[NDArray[np.float64]], int]:
    """Fit X of shape (n, p_1, p_2) with KSIC's stopping rule; return the factors and the number of updates.

        Σ_1 = sum over r of X_r Σ_2⁻¹ X_rᵀ / (n p_2),   and likewise Σ_2, in turn

    Each update is one triangular product and one symmetric product over all samples, with no transposition.

    References
    ----------
    Dutilleul (1999). The MLE algorithm for the matrix normal distribution. Journal of Statistical Computation
    and Simulation 64, 105-123.
    """
    n_samples, n_rows, n_columns = X.shape
    # In this layout both unfoldings are contiguous: (p_1, n p_2) and (p_1 n, p_2).
    stacked = np.ascontiguousarray(X.transpose(1, 0, 2))
    work = np.empty_like(stacked)
    by_row = work.reshape(n_rows, -1).T
    by_column = work.reshape(-1, n_columns).T
    factors = [np.eye(n_rows), np.eye(n_columns)]
    for update in range(_MOST_UPDATES):
        mode = update % 2
        np.copyto(work, stacked)
        if mode == 0:
            # The first update's other factor is the identity.
            if update > 0:
                blas.dtrmm(1.0, factors[1], by_column, trans_a=True, overwrite_b=True)
            covariance = blas.dsyrk(1 / (n_samples * n_columns), by_row, trans=True)
        else:
            blas.dtrmm(1.0, factors[0], by_row, side=True, overwrite_b=True)
            covariance = blas.dsyrk(1 / (n_samples * n_rows), by_column)
        root = lapack.dpotrf(covariance)[0]
        factor = lapack.dtrtri(root)[0]
        if mode == 0:
            # Determinant one, so that the scale stays in the last mode.
            factor /= np.exp(np.log(np.diagonal(factor)).mean())
        change = np.linalg.norm(factor - factors[mode]) / np.linalg.norm(factors[mode])
        factors[mode] = factor
        if change < tol and update > 0:
            break
    return factors, update + 1
