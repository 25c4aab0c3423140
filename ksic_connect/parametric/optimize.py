"""Minimise an `Objective` within its bounds, by Fisher scoring or L-BFGS-B."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ksic_connect.core.array_types import Flags, Floats
from ksic_connect.parametric.objective import Objective

_LONGEST_STEP = 2.0
_MOST_HALVINGS = 12
# A search that rounding error stops has converged if less log-likelihood than this is left to gain, which is
# a seventh of a standard error.
_NEGLIGIBLE_GAIN = 0.01
# SciPy's line search cannot step back from infinity, but it can from a loss above the start's.
_WALL = 1.0


class Optimum(NamedTuple):
    """Where a search ended, after how many iterations, and whether that is a minimum."""

    point: Floats
    n_iter: int
    converged: bool


class Step(NamedTuple):
    """A Fisher-scoring step, the log-likelihood it promises, and the coordinates that a limit held back."""

    change: Floats
    gain: float
    held: Flags


def scoring_step(objective: Objective, point: Floats) -> Step:
    """Minimise the quadratic model of the loss, within the bounds and a box around the point."""
    gradient, information = objective.slopes(point)
    scale = np.sqrt(np.maximum(np.diagonal(information), 1e-100))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(values, 1e-10))
    radius = _LONGEST_STEP * objective.reach(point)
    box = np.clip([objective.lowest - point, objective.highest - point], -radius, radius)
    solution = optimize.lsq_linear(
        (vectors * roots).T, -(gradient / scale) @ vectors / roots, tuple(box * scale), method="bvls"
    )
    change = solution.x / scale
    return Step(change, float(-change @ (gradient + information @ change / 2)), solution.active_mask != 0)


def fisher_scoring(objective: Objective, tol: float, max_iter: int) -> Optimum:
    """Take scoring steps until one promises less than ``tol`` of log-likelihood."""
    point, loss = objective.start, objective.loss(objective.start)
    for iteration in range(max_iter):
        step = scoring_step(objective, point)
        if step.gain < tol:
            return Optimum(point, iteration, True)
        for halvings in range(_MOST_HALVINGS):
            trial = np.clip(point + step.change / 2**halvings, objective.lowest, objective.highest)
            if (trial_loss := objective.loss(trial)) < loss - 0.25 * step.gain / 2**halvings:
                point, loss = trial, trial_loss
                break
        else:
            return Optimum(point, iteration, step.gain < _NEGLIGIBLE_GAIN)
    return Optimum(point, max_iter, False)


def l_bfgs_b(objective: Objective, gradient: str, tol: float, max_iter: int) -> Optimum:
    """Iterate until the log-likelihood rises by less than ``tol``, with implicit or numerical gradients."""
    losses = [objective.loss(objective.start)]
    # SciPy's first step is the whole gradient where every parameter has bounds, so the loss is scaled down.
    unit = objective.n_values

    def loss(point: Floats) -> float:
        value = objective.loss(point)
        return (value - losses[0]) / unit if np.isfinite(value) else _WALL

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        value = loss(point)
        return value, np.zeros_like(point) if value == _WALL else objective.slopes(point)[0] / unit

    def stop_when_flat(intermediate_result: Any) -> None:
        losses.append(losses[0] + unit * intermediate_result.fun)
        if len(losses) > 2 and losses[-3] - losses[-1] < tol:
            raise StopIteration

    result = optimize.minimize(
        loss_and_gradient if gradient == "implicit" else loss,
        objective.start,
        method="L-BFGS-B",
        jac=True if gradient == "implicit" else gradient,
        bounds=optimize.Bounds(objective.lowest, objective.highest),
        callback=stop_when_flat,
        options={"maxiter": max_iter, "ftol": 0.0, "gtol": tol / unit},
    )
    return Optimum(result.x, result.nit, scoring_step(objective, result.x).gain < max(tol, _NEGLIGIBLE_GAIN))
