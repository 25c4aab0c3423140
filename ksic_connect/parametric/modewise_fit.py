"""The paper's Parametric-2M and Parametric-3M: a kernel for each mode, fitted on its own."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ksic_connect.baselines.marginal_factors import count_variance_once
from ksic_connect.core.kronecker_model import KroneckerModel, check_samples
from ksic_connect.core.mode_design import per_mode
from ksic_connect.errors import InputError
from ksic_connect.parametric.kernels.base_kernel import check_coords
from ksic_connect.parametric.kernels.separable import Separable
from ksic_connect.parametric.parametric_ksic import ParametricKSIC


class ModewiseFit(KroneckerModel):
    """Fit each mode by its Vecchia likelihood, taking the other modes for independent replicates.

        Σ = Σ_1 ⊗ ... ⊗ Σ_K / v^(K - 1)

    Each fitted Σ_k has a variance of its own. Dividing by the samples' mean square v makes it count once.

    Parameters
    ----------
    kernel : Separable
    coords, n_neighbors, ordering, random_state
        As in `ParametricKSIC`.

    Attributes
    ----------
    kernels_ : list of Separable
        Each has one mode.
    """

    def __init__(
        self,
        kernel: Separable,
        coords: Sequence[Any],
        n_neighbors: Any = 10,
        *,
        ordering: Any = "maximin",
        random_state: Any = 0,
    ) -> None:
        self.kernel = kernel
        self.coords = coords
        self.n_neighbors = n_neighbors
        self.ordering = ordering
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to X of shape (n, p_1, ..., p_K), which has mean zero."""
        if not isinstance(self.kernel, Separable):
            raise InputError(f"Only a Separable kernel can be fitted mode by mode; got {self.kernel!r}.")
        coords = check_coords(self.kernel, self.coords)
        X = check_samples(X, [len(points) for points in coords])
        sizes = per_mode(self.n_neighbors, len(coords), "n_neighbors")
        orderings = per_mode(self.ordering, len(coords), "ordering")
        self.kernels_ = []
        marginals = []
        for mode, points in enumerate(coords):
            fibres = np.moveaxis(X, mode + 1, -1).reshape(-1, len(points))
            start = Separable([self.kernel.modes[mode]], self.kernel.variance)
            model = ParametricKSIC(
                start, [points], sizes[mode], ordering=[orderings[mode]], random_state=self.random_state
            )
            model.fit(fibres)
            self.kernels_.append(model.kernel_)
            marginals.extend(model._fitted())
        self._factors = count_variance_once(marginals, X)
        return self
