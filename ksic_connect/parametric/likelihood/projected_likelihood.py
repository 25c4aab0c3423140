"""The likelihood of samples under the KSIC projection of a kernel.

With L = L_1 ⊗ ... ⊗ L_K the projection of the kernel's covariance Σ, and x_1, ..., x_n the samples,

    loss = sum over r of -log N(x_r; 0, (L Lᵀ)⁻¹)

Neither Σ nor L is formed, so the time is linear in p.

References
----------
The paper's section on parametric estimation by nested projection.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.descent import relative_change
from ksic_connect.core.factor import ModeFactor, log_likelihood
from ksic_connect.core.pseudo_covariance import needed_pairs, pseudo_covariance
from ksic_connect.parametric.kernels.base_kernel import Kernel
from ksic_connect.parametric.likelihood.base_likelihood import Derivatives
from ksic_connect.parametric.likelihood.fixed_point import sweep_to_fixed_point
from ksic_connect.parametric.likelihood.implicit_derivatives import ModeDerivatives, differentiate_projection
from ksic_connect.parametric.projection.kernel_target import KernelTarget
from ksic_connect.parametric.projection.lag_layout import LagLayout

# A judgement: the relative change of the factors at which the sweeps stop. It is this small because the loss
# feels their error at first order.
_TOLERANCE = 1e-10


class _ProjectedKernel(NamedTuple):
    kernel: Kernel
    target: KernelTarget
    factors: list[ModeFactor]


class ProjectedLikelihood:
    """The likelihood of X, of shape (n, p_1, ..., p_K). Each projection starts from the last."""

    def __init__(self, X: Samples, layout: LagLayout) -> None:
        self._X = X
        self._layout = layout
        self._needed_pairs = [needed_pairs(pairs.pattern) for pairs in layout.pairs]
        self._last: _ProjectedKernel | None = None

    def factors(self, kernel: Kernel) -> list[ModeFactor]:
        """The projection of ``kernel``."""
        return self._project(kernel).factors

    def loss(self, kernel: Kernel) -> float:
        """The negative log-likelihood of all samples."""
        return -float(log_likelihood(self._X, self.factors(kernel)).sum())

    def derivatives(self, kernel: Kernel, names: Sequence[str], by_sample: bool = False) -> Derivatives:
        """The exact gradient of the loss, and its expected Hessian under the kernel."""
        projected = self._project(kernel)
        factors = projected.factors
        # A generator, so that few tables are in memory at a time.
        kernel_derivatives = (KernelTarget(kernel, self._layout, name) for name in names)
        by_mode = differentiate_projection(projected.target, kernel_derivatives, factors)
        if by_sample:
            gradient = np.array([self._gradient(sample[None], factors, by_mode) for sample in self._X])
        else:
            gradient = self._gradient(self._X, factors, by_mode)
        return Derivatives(gradient, self._information(factors, by_mode))

    def _project(self, kernel: Kernel) -> _ProjectedKernel:
        if self._last and self._last.kernel.parameters == kernel.parameters:
            return self._last
        target = KernelTarget(kernel, self._layout)
        factors = self._last.factors if self._last else []

        def sweep() -> float:
            nonlocal factors
            previous = factors
            factors = target.project(tol=0.0, max_iter=1, start=previous or None).factors
            return max(map(relative_change, factors, previous), default=math.inf)

        sweep_to_fixed_point(sweep, _TOLERANCE, once=target.is_separable)
        self._last = _ProjectedKernel(kernel, target, factors)
        return self._last

    def _gradient(
        self, X: Samples, factors: Sequence[ModeFactor], by_mode: Sequence[ModeDerivatives]
    ) -> Floats:
        """The gradient of the loss of X, of shape (d,).

            sum over k of n p_{-k} (tr(S_k ∂Ω_k) / 2 - ∂ log det L_k)

        Here S_k is the pseudo-covariance of X, and Ω_k = L_k L_kᵀ.
        """
        gradient = np.zeros(len(by_mode[0].precision))
        for mode, (pairs, derivatives) in enumerate(zip(self._layout.pairs, by_mode, strict=True)):
            covariance = pseudo_covariance(X, mode, factors, self._needed_pairs[mode])
            trace = derivatives.precision @ pairs.values_of(covariance)
            n_fibres = X.size / pairs.pattern.size
            gradient += n_fibres * (trace / 2 - derivatives.log_det_factor)
        return gradient

    def _information(self, factors: Sequence[ModeFactor], by_mode: Sequence[ModeDerivatives]) -> Floats:
        """The expected Hessian, of shape (d, d), for parameters a and b and with Ω = L Lᵀ.

            -n tr(∂_a Ω ∂_b Σ) / 2 = -n p / 2 sum over k of tr(∂_a Ω_k S_k(∂_b C; Ω)) / p_k

        The projection minimises the expected loss, so the gradient has mean zero under the kernel at every
        value of the parameters. Differentiating that identity gives the left side.
        """
        traces = sum(
            derivatives.precision @ derivatives.direct_covariance.T / factor.size
            for derivatives, factor in zip(by_mode, factors, strict=True)
        )
        symmetric_traces = (traces + np.transpose(traces)) / 2
        return -self._X.size / 2 * symmetric_traces
