"""The projected likelihood, and its exact derivatives through the fixed point of the projection."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.descent import relative_change
from ksic_connect.core.factor import ModeFactor, log_likelihood
from ksic_connect.core.pseudo_covariance import needed_pairs, pseudo_covariance
from ksic_connect.errors import NotEstimableError
from ksic_connect.parametric.kernel import Kernel
from ksic_connect.parametric.projection import descend_to
from ksic_connect.parametric.target import KernelTarget, Layout

# The likelihood feels the error of the inner problem at first order, so that must be solved very closely.
_TOLERANCE, _DERIVATIVE_TOLERANCE = 1e-10, 1e-7
# Below this, a change that no longer shrinks is rounding error.
_NOISE = 1e-3
_MOST_SWEEPS = 500


class Likelihood(Protocol):
    """What an optimiser needs. A kernel that is not positive definite is a `NotEstimableError`."""

    def loss(self, kernel: Kernel) -> float:
        """The negative log-likelihood of all samples."""

    def slopes(self, kernel: Kernel, names: Sequence[str], by_sample: bool) -> tuple[Floats, Floats]:
        """The loss's gradient, (1, d) or (n, d), and the information of all samples, (d, d)."""


class ProjectedLikelihood:
    """The likelihood of X under the KSIC projection of a kernel. Each projection starts from the last."""

    def __init__(self, X: Samples, layout: Layout) -> None:
        self._X, self._layout = X, layout
        self._last: tuple[Kernel, KernelTarget, list[ModeFactor]] | None = None

    def factors(self, kernel: Kernel) -> list[ModeFactor]:
        """The projection of ``kernel``."""
        return self._project(kernel)[1]

    def loss(self, kernel: Kernel) -> float:
        """The negative log-likelihood of all samples."""
        return -float(log_likelihood(self._X, self.factors(kernel)).sum())

    def slopes(self, kernel: Kernel, names: Sequence[str], by_sample: bool) -> tuple[Floats, Floats]:
        """The loss's gradient, (1, d) or (n, d), and its expected Hessian under the kernel, (d, d)."""
        target, factors = self._project(kernel)
        # A generator, so that few tables are in memory at a time.
        derivatives = (KernelTarget(kernel, self._layout, name) for name in names)
        tangents = _differentiate(target, derivatives, self._layout, factors)
        parts = np.split(self._X, len(self._X)) if by_sample else [self._X]
        gradients = np.array([self._gradient(part, factors, tangents) for part in parts])
        # The information is -tr(dOmega dSigma) / 2, as it is for an exact likelihood.
        traces = sum(
            t.weights @ t.direct.T / factor.size for t, factor in zip(tangents, factors, strict=True)
        )
        return gradients, -self._X.size / 4 * (traces + np.transpose(traces))

    def _project(self, kernel: Kernel) -> tuple[KernelTarget, list[ModeFactor]]:
        if self._last and self._last[0].parameters == kernel.parameters:
            return self._last[1:]
        target, factors = KernelTarget(kernel, self._layout), [*self._last[2]] if self._last else []

        def sweep() -> float:
            previous = factors.copy()
            factors[:] = descend_to(target, self._layout, 0.0, 1, previous or None).factors
            return max(map(relative_change, factors, previous), default=math.inf)

        _repeat(sweep, _TOLERANCE, once=target.is_separable)
        self._last = kernel, target, factors
        return target, factors

    def _gradient(self, X: Samples, factors: Sequence[ModeFactor], tangents: Sequence["_Tangent"]) -> Floats:
        gradient = np.zeros(len(tangents[0].weights))
        for mode, (pairs, tangent) in enumerate(zip(self._layout.modes, tangents, strict=True)):
            covariance = pseudo_covariance(X, mode, factors, needed_pairs(pairs.pattern))
            values = (
                covariance[pairs.rows, pairs.columns]
                if isinstance(covariance, np.ndarray)
                else covariance.data
            )
            gradient += X.size / pairs.pattern.size * (tangent.weights @ values / 2 - tangent.log_diagonal)
        return gradient


@dataclass(eq=False)
class _Tangent:
    """One mode's derivatives in d parameters.

    Attributes
    ----------
    direct : array of shape (d, n_pairs)
        Of the pseudo-covariance, with the other factors held still.
    weights : array of shape (d, n_pairs)
        Of the precision.
    log_diagonal : array of shape (d,)
        Of the factor's log determinant.
    """

    direct: Floats
    weights: Floats
    log_diagonal: Floats


def _differentiate(
    target: KernelTarget,
    derivatives: Iterable[KernelTarget],
    layout: Layout,
    factors: Sequence[ModeFactor],
) -> list[_Tangent]:
    """Solve the linearised fixed-point equations by the same sweeps that found the fixed point.

    A factor moves with the kernel directly, and also through every other factor.
    """
    modes = range(len(factors))
    entries = [layout.modes[mode].entries(factors[mode]) for mode in modes]
    weights = [layout.modes[mode].weights(entries[mode]) for mode in modes] if len(modes) > 1 else []
    inverses = [layout.modes[k].inverse_blocks(target.pseudo_covariances(k, weights)[0]) for k in modes]
    by_parameter = [[table.pseudo_covariances(mode, weights) for mode in modes] for table in derivatives]
    directs = [np.concatenate(rows) for rows in zip(*by_parameter, strict=True)]
    tangents = [_Tangent(direct, np.zeros_like(direct), np.zeros(len(direct))) for direct in directs]

    def update(mode: int) -> Floats:
        """Return the size of each derivative's change and of the derivative itself."""
        pairs, tangent, moved = layout.modes[mode], tangents[mode], directs[mode]
        for other in set(modes) - {mode}:
            varied = [tangents[k].weights if k == other else weights[k] for k in modes]
            moved = moved + target.pseudo_covariances(mode, varied)
        changes = pairs.entry_changes(entries[mode], inverses[mode], moved)
        previous, tangent.weights = tangent.weights, pairs.weight_changes(entries[mode], changes)
        tangent.log_diagonal = (changes[:, :, 0] / entries[mode][:, 0]).sum(axis=1)
        return (
            np.linalg.norm([tangent.weights - previous, tangent.weights], axis=2)
            / np.square(entries[mode]).sum()
        )

    def sweep() -> float:
        change, size = np.sum([update(mode) for mode in modes], axis=0)
        return float((change / np.maximum(size, np.finfo(float).tiny)).max())

    _repeat(sweep, _DERIVATIVE_TOLERANCE, once=target.is_separable)
    return tangents


def _repeat(sweep: Callable[[], float], tolerance: float, once: bool) -> None:
    """Sweep until the relative change that a sweep reports is negligible."""
    previous = math.inf
    for _ in range(_MOST_SWEEPS):
        change = sweep()
        if once or change < tolerance or previous <= change < _NOISE:
            return
        previous = change
    raise NotEstimableError("The projection does not settle. Use fewer neighbours or add a nugget.")
