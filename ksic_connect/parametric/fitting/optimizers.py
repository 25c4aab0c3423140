"""Minimise an `Objective` within its bounds, by Fisher scoring or L-BFGS-B.

References
----------
Guinness (2021). Gaussian process learning via Fisher scoring of Vecchia's approximation. Statistics and
Computing 31, 25.

Byrd, Lu, Nocedal and Zhu (1995). A limited memory algorithm for bound constrained optimization. SIAM Journal
on Scientific Computing 16, 1190-1208.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ksic_connect.core.array_types import Flags, Floats
from ksic_connect.parametric.fitting.objective import Objective

# A judgement, in `Objective.step_unit`: one step multiplies a positive parameter by at most e².
_LONGEST_STEP = 2.0
# Judgements: a step is halved until it gains this share of what it promised, in at most so many tries.
_SUFFICIENT_SHARE = 0.25
_MOST_HALVINGS = 12
# A judgement: a search that rounding error stops has converged if less log-likelihood than this is left to
# gain. That is a distance of √(2 x 0.01), or a seventh, of a standard error.
_NEGLIGIBLE_GAIN = 0.01
# Judgements that keep a step finite where the data say nothing of a parameter, or of a combination of them.
_SMALLEST_INFORMATION = 1e-100
_SMALLEST_EIGENVALUE = 1e-10
# SciPy's line search cannot step back from an infinite loss. Any loss above the start's, which is 0, serves.
_INVALID_KERNEL_LOSS = 1.0
# A judgement: L-BFGS-B's gain is summed over so many iterations, since a single one may be short.
_ITERATIONS_COMPARED = 2


class Optimum(NamedTuple):
    """Where a search ended, after how many iterations, and whether that is a minimum."""

    point: Floats
    n_iter: int
    converged: bool


class Step(NamedTuple):
    """A Fisher-scoring step, the log-likelihood that it promises, and which entries a limit held back."""

    change: Floats
    gain: float
    is_limited: Flags


def scoring_step(objective: Objective, point: Floats) -> Step:
    """The step δ that minimises a quadratic model of the loss, within the bounds and a box around the point.

        loss(point + δ) ≈ loss(point) + gᵀ δ + δᵀ I δ / 2

    g is the gradient and I the information. Where no limit binds, δ = -I⁻¹ g.
    """
    gradient, information = objective.derivatives(point)
    radius = _LONGEST_STEP * objective.step_unit(point)
    lowest = np.clip(objective.lowest - point, -radius, radius)
    highest = np.clip(objective.highest - point, -radius, radius)

    # With I scaled to unit diagonal and written as Aᵀ A, this is the least-squares problem ‖A δ + A⁻ᵀ g‖².
    scale = np.sqrt(np.maximum(np.diagonal(information), _SMALLEST_INFORMATION))
    eigenvalues, eigenvectors = np.linalg.eigh(information / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(eigenvalues, _SMALLEST_EIGENVALUE))
    design = (eigenvectors * roots).T
    response = -(gradient / scale) @ eigenvectors / roots
    solution = optimize.lsq_linear(design, response, (lowest * scale, highest * scale), method="bvls")

    change = solution.x / scale
    gain = float(-change @ (gradient + information @ change / 2))
    return Step(change, gain, is_limited=solution.active_mask != 0)


def fisher_scoring(objective: Objective, tol: float, max_iter: int) -> Optimum:
    """Take scoring steps until one promises less than ``tol`` of log-likelihood."""
    point = objective.start
    loss = objective.loss(point)
    for iteration in range(max_iter):
        step = scoring_step(objective, point)
        if step.gain < tol:
            return Optimum(point, iteration, converged=True)
        improvement = _line_search(objective, point, loss, step)
        if improvement is None:
            return Optimum(point, iteration, converged=step.gain < _NEGLIGIBLE_GAIN)
        point, loss = improvement
    return Optimum(point, max_iter, converged=False)


def _line_search(objective: Objective, point: Floats, loss: float, step: Step) -> tuple[Floats, float] | None:
    """The point and loss after the longest of the step, its half, its quarter, ... that gains enough."""
    for halvings in range(_MOST_HALVINGS):
        length = 0.5**halvings
        trial = np.clip(point + length * step.change, objective.lowest, objective.highest)
        trial_loss = objective.loss(trial)
        if trial_loss < loss - _SUFFICIENT_SHARE * length * step.gain:
            return trial, trial_loss
    return None


def l_bfgs_b(objective: Objective, gradient: str, tol: float, max_iter: int) -> Optimum:
    """Iterate until the log-likelihood rises by less than ``tol``, with implicit or numerical gradients."""
    first_loss = objective.loss(objective.start)
    losses = [first_loss]
    # SciPy's first step is the whole gradient where every parameter has bounds, so the loss is per value.
    n_values = objective.n_values

    def scaled_loss(point: Floats) -> float:
        loss = objective.loss(point)
        if not np.isfinite(loss):
            return _INVALID_KERNEL_LOSS
        return (loss - first_loss) / n_values

    def scaled_loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        loss = scaled_loss(point)
        if loss == _INVALID_KERNEL_LOSS:
            return loss, np.zeros_like(point)
        return loss, objective.derivatives(point).gradient / n_values

    def stop_when_flat(intermediate_result: Any) -> None:
        losses.append(first_loss + n_values * intermediate_result.fun)
        if len(losses) > _ITERATIONS_COMPARED and losses[-1 - _ITERATIONS_COMPARED] - losses[-1] < tol:
            raise StopIteration

    is_implicit = gradient == "implicit"
    result = optimize.minimize(
        scaled_loss_and_gradient if is_implicit else scaled_loss,
        objective.start,
        method="L-BFGS-B",
        jac=True if is_implicit else gradient,
        bounds=optimize.Bounds(objective.lowest, objective.highest),
        callback=stop_when_flat,
        options={"maxiter": max_iter, "ftol": 0.0, "gtol": tol / n_values},
    )
    # Slow progress need not be a minimum, so a scoring step says how much is left to gain.
    gain_left = scoring_step(objective, result.x).gain
    return Optimum(result.x, result.nit, converged=gain_left < max(tol, _NEGLIGIBLE_GAIN))
