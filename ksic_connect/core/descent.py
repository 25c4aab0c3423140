"""Block coordinate descent: project each mode's pseudo-covariance in turn."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.core.array_types import Floats
from ksic_connect.core.column_regression import SINGULAR, Covariance, project
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.pattern import Pattern

_COLLAPSE = 10.0
# Gives a mode's pseudo-covariance for the other modes' factors; None stands for the identity.
PseudoCovariance = Callable[[int, Sequence[ModeFactor | None]], Covariance]


@dataclass(frozen=True, eq=False)
class Descent:
    """The outcome of `descend`.

    Attributes
    ----------
    factors : list of ModeFactor
        Only their product is identified. All but the last have determinant one.
    objective : list of float
        The expected negative log density per value under the target, after each update.
    changes : list of float
        The relative change of the last mode's factor at each of its updates but the first.
    n_iter : int
        Sweeps begun.
    converged : bool
    collapsed : bool
        Whether a conditional variance fell a hundredfold after the second sweep. Below the existence
        threshold that is the descent running off toward a singular fit.
    """

    factors: list[ModeFactor]
    objective: list[float]
    changes: list[float]
    n_iter: int
    converged: bool
    collapsed: bool


def relative_change(new: ModeFactor, old: ModeFactor | None) -> float:
    """The Frobenius distance between two factors, over the norm of the old one."""
    if old is None:
        return math.inf
    return float(np.linalg.norm((new.matrix - old.matrix).data) / np.linalg.norm(old.matrix.data))


def descend(
    pseudo_covariance: PseudoCovariance,
    patterns: Sequence[Pattern],
    nugget: float = 0.0,
    tol: float = 1e-3,
    max_iter: int = 100,
    start: Sequence[ModeFactor | None] | None = None,
    singular: float = SINGULAR,
) -> Descent:
    """Find the KSIC projection of a target: the paper's KSIC-BCD.

    It stops once K - 1 updates in a row have each changed their factor by less than ``tol``: the next update
    would then see, within ``tol``, what it saw last time.

    Parameters
    ----------
    pseudo_covariance : callable
        The target, as a function of the mode and the factors.
    patterns : sequence of Pattern
    nugget : float
        Added to each pseudo-covariance's diagonal, as a share of its mean.
    tol : float
    max_iter : int
        The most sweeps over all modes.
    start : sequence of ModeFactor or None, optional
        By default the identity.
    singular : float
        As in `project`.
    """
    n_modes = len(patterns)
    factors = [None if factor is None else factor.normalized() for factor in start or [None] * n_modes]
    objective: list[float] = []
    changes: list[float] = []
    early: dict[int, Floats] = {}
    n_settled, converged, collapsed = 0, False, False
    while len(objective) < max_iter * n_modes and not converged:
        mode = len(objective) % n_modes
        covariance = pseudo_covariance(mode, factors)
        added = nugget * covariance.diagonal().mean()
        factor = project(covariance, patterns[mode], added, singular=singular)
        # The nugget leaves the whitened target with less than unit variance.
        misfit = 1 - added * np.square(factor.matrix.data).sum() / factor.size
        variance = misfit * math.exp(-factor.log_det_precision / factor.size)
        objective.append(0.5 * (math.log(2 * math.pi * variance) + 1))
        factor = factor.normalized()
        change = relative_change(factor, factors[mode])
        n_settled = n_settled + 1 if change < tol else 0
        if mode == n_modes - 1 and len(objective) > n_modes:
            changes.append(change)
        factors[mode] = factor
        if len(objective) > n_modes:
            diagonal = factor.matrix.diagonal()
            collapsed |= bool((diagonal > _COLLAPSE * early.setdefault(mode, diagonal)).any())
        converged = n_settled >= n_modes - 1 and len(objective) >= n_modes
    fitted = [factor for factor in factors if factor is not None]
    fitted[-1] = fitted[-1].scaled(variance)
    return Descent(fitted, objective, changes, math.ceil(len(objective) / n_modes), converged, collapsed)
