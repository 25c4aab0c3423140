"""The exact likelihood of a kernel, from its dense matrix."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.parametric.kernel import Kernel, dense_matrix
from ksic_connect.parametric.projection import cholesky


class ExactLikelihood:
    """The normal likelihood of X, in time cubic in p."""

    def __init__(self, X: Samples, coords: Sequence[Floats]) -> None:
        self._columns, self._coords = np.asarray(X, np.float64).reshape(len(X), -1).T, coords
        self._last: tuple[Kernel, Floats] | None = None

    def loss(self, kernel: Kernel) -> float:
        """The negative log-likelihood of all samples."""
        root = self._root(kernel)
        misfit = np.square(linalg.solve_triangular(root, self._columns, lower=True)).sum()
        log_deviation = np.log(np.diagonal(root)).mean()
        return float(misfit / 2 + self._columns.size * (log_deviation + math.log(2 * math.pi) / 2))

    def slopes(self, kernel: Kernel, names: Sequence[str], by_sample: bool) -> tuple[Floats, Floats]:
        """The loss's gradient, (1, d) or (n, d), and the average information, (d, d).

        The latter has the Fisher information as its mean, and needs no product of p x p matrices.
        """
        root = self._root(kernel)
        solved = linalg.cho_solve((root, True), self._columns)
        lower_inverse = linalg.lapack.dpotri(root, lower=True)[0]
        gradients, responses = np.empty((solved.shape[1], len(names))), []
        for position, name in enumerate(names):
            derivative = dense_matrix(kernel, self._coords, name)
            trace = (
                2 * np.vdot(lower_inverse.T, derivative) - lower_inverse.diagonal() @ derivative.diagonal()
            )
            pushed = derivative @ solved
            gradients[:, position] = (trace - (pushed * solved).sum(axis=0)) / 2
            responses.append(linalg.solve_triangular(root, pushed, lower=True).ravel())
        return gradients if by_sample else gradients.sum(axis=0)[None], np.inner(responses, responses) / 2

    def _root(self, kernel: Kernel) -> Floats:
        if not self._last or self._last[0].parameters != kernel.parameters:
            self._last = kernel, cholesky(dense_matrix(kernel, self._coords))
        return self._last[1]
