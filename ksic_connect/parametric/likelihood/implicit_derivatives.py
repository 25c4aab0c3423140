"""How the projection of a kernel moves with the kernel's parameters θ.

The projection has no closed form. It is defined implicitly, as the fixed point of

    L_k = Π(S_k),   for every mode k,

where Π is the closed-form factor of one covariance, and the pseudo-covariance S_k depends on θ and on the
other modes' precisions Ω_j = L_j L_jᵀ. S_k is linear in the kernel C and in each Ω_j. Therefore

    ∂S_k = S_k(∂C; Ω) + sum over j ≠ k of S_k(C; Ω with ∂Ω_j in place of Ω_j)
    ∂L_k = Π'(S_k) ∂S_k
    ∂Ω_k = ∂L_k L_kᵀ + L_k ∂L_kᵀ

The sum over j couples the modes. These linear equations are solved like the fixed point: one mode at a time.

References
----------
The paper's appendix on implicit differentiation. Its closed form leaves out the coupling.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import ModeFactor
from ksic_connect.parametric.likelihood.fixed_point import sweep_to_fixed_point
from ksic_connect.parametric.projection.kernel_target import KernelTarget

# A judgement: the relative change of the derivatives at which the sweeps stop.
_TOLERANCE = 1e-7


@dataclass(eq=False)
class ModeDerivatives:
    """One mode's derivatives in d parameters, over the pairs of `ModePairs`.

    Attributes
    ----------
    direct_covariance : array of shape (d, n_pairs)
        S_k(∂C; Ω): of the pseudo-covariance, with the other factors held still.
    precision : array of shape (d, n_pairs)
        ∂Ω_k, as weights.
    log_det_factor : array of shape (d,)
        ∂ log det L_k.
    """

    direct_covariance: Floats
    precision: Floats
    log_det_factor: Floats


def differentiate_projection(
    target: KernelTarget, kernel_derivatives: Iterable[KernelTarget], factors: Sequence[ModeFactor]
) -> list[ModeDerivatives]:
    """Each mode's derivatives, given the kernel, its derivative in each parameter, and its projection."""
    equations = _LinearizedEquations(target, kernel_derivatives, factors)
    sweep_to_fixed_point(equations.sweep, _TOLERANCE, once=target.is_separable)
    return equations.solution


class _LinearizedEquations:
    """The equations above, with a solution that starts at zero and improves with each sweep."""

    def __init__(
        self, target: KernelTarget, kernel_derivatives: Iterable[KernelTarget], factors: Sequence[ModeFactor]
    ) -> None:
        self._target = target
        self._pairs = target.layout.pairs
        self._modes = range(len(factors))
        self._entries = [self._pairs[mode].entries(factors[mode]) for mode in self._modes]
        # A mode's precision enters only the other modes' equations.
        self._precisions: list[Floats] = []
        if len(factors) > 1:
            self._precisions = [self._pairs[mode].weights(self._entries[mode]) for mode in self._modes]
        self._inverse_blocks = [
            pairs.inverse_blocks(covariance[0])
            for pairs, covariance in zip(self._pairs, self._pseudo_covariances(target), strict=True)
        ]

        by_parameter = [self._pseudo_covariances(derivative) for derivative in kernel_derivatives]
        by_mode = [np.concatenate(rows) for rows in zip(*by_parameter, strict=True)]
        self.solution = [
            ModeDerivatives(direct, precision=np.zeros_like(direct), log_det_factor=np.zeros(len(direct)))
            for direct in by_mode
        ]

    def sweep(self) -> float:
        """Update every mode. Returns the relative change of ∂Ω for the parameter where that is largest."""
        n_parameters = len(self.solution[0].precision)
        change = np.zeros(n_parameters)
        size = np.zeros(n_parameters)
        for mode, derivatives in enumerate(self.solution):
            previous = derivatives.precision
            self._update(mode)
            # In units of tr Ω_k, so that the mode that carries the variance counts like the others.
            trace = np.square(self._entries[mode]).sum()
            change += np.linalg.norm(derivatives.precision - previous, axis=1) / trace
            size += np.linalg.norm(derivatives.precision, axis=1) / trace
        return float((change / np.maximum(size, np.finfo(float).tiny)).max())

    def _update(self, mode: int) -> None:
        pairs = self._pairs[mode]
        entries = self._entries[mode]
        entry_derivatives = pairs.entry_derivatives(
            entries, self._inverse_blocks[mode], self._covariance_derivatives(mode)
        )
        self.solution[mode].precision = pairs.weight_derivatives(entries, entry_derivatives)
        self.solution[mode].log_det_factor = (entry_derivatives[:, :, 0] / entries[:, 0]).sum(axis=1)

    def _covariance_derivatives(self, mode: int) -> Floats:
        """∂S_k, of shape (d, n_pairs)."""
        total = self.solution[mode].direct_covariance
        for other in self._modes:
            if other != mode:
                precisions = self._precisions.copy()
                precisions[other] = self.solution[other].precision
                total = total + self._target.pseudo_covariances(mode, precisions)
        return total

    def _pseudo_covariances(self, target: KernelTarget) -> list[Floats]:
        return [target.pseudo_covariances(mode, self._precisions) for mode in self._modes]
