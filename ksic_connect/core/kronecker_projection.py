"""The KSIC projection: the Kronecker product of sparse factors that is nearest to a target covariance.

    L_1 ⊗ ... ⊗ L_K = argmin KL( N(0, Σ) ‖ N(0, (L Lᵀ)⁻¹) )

With all factors but L_k fixed, the minimum is the closed-form factor of mode k's pseudo-covariance. Taking
the modes in turn is the paper's KSIC-BCD.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ksic_connect.core.array_types import Floats
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.descent import descend, relative_change
from ksic_connect.core.drafts import Projected
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.gaussian import log_score_at_best_scale
from ksic_connect.core.nugget import Nugget
from ksic_connect.core.pattern import Pattern

# One factor for each mode. None stands for the identity.
Factors = Sequence[ModeFactor | None]
# A covariance to project, as a function from a mode and the factors to that mode's pseudo-covariance.
Target = Callable[[int, Factors], Covariance]
# A quicker and rougher way to a mode's pseudo-covariance and its factor, which may decline with None.
Draft = Callable[[int, Factors, Nugget], Projected | None]

# A judgement: no sound descent shrinks a conditional standard deviation tenfold after its second sweep.
_COLLAPSE_RATIO = 10.0
_ZERO_NUGGET = Nugget()
# Speed only. Changes often fall tenfold an update, so after one below this many tolerances the end is near.
_NEARLY_SETTLED = 20


@dataclass(frozen=True, eq=False)
class KroneckerProjection:
    """The outcome of `project_kronecker`.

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


def project_kronecker(
    target: Target,
    patterns: Sequence[Pattern],
    nugget: Nugget = _ZERO_NUGGET,
    tol: float = 1e-3,
    max_iter: int = 100,
    start: Factors | None = None,
    draft: Draft | None = None,
) -> KroneckerProjection:
    """Project each mode's pseudo-covariance in turn.

    Parameters
    ----------
    target : callable
    patterns : sequence of Pattern
    nugget : Nugget
    tol : float
        As in `descend`. The default is the paper's.
    max_iter : int
        The most sweeps over all modes.
    start : sequence of ModeFactor or None, optional
        By default the identity.
    draft : callable, optional
        Stands in for the early updates, where there are several modes. Every update that counts toward
        convergence is exact, and so is sweep ``max_iter``.
    """
    history = _History(len(patterns))

    def refit(mode: int, factors: Factors) -> _Refit:
        nonlocal draft
        sweep = history.n_sweeps_done + 1
        drafted = draft(mode, factors, nugget) if draft and sweep < max_iter else None
        if drafted:
            rough = _Refit(drafted, factors[mode])
            if sweep > 1 and rough.change < _NEARLY_SETTLED * tol:
                draft = None
            if rough.change >= tol:
                return rough
        draft = None
        covariance = target(mode, factors)
        return _Refit(Projected(covariance, nugget.project(covariance, patterns[mode])), factors[mode])

    def update(mode: int, factors: Factors) -> tuple[Factors, float]:
        new = refit(mode, factors)
        history.record_objective(new.projected.factor, nugget.amount(new.projected.covariance))
        history.watch_for_collapse(mode, new.factor)
        return [*factors[:mode], new.factor, *factors[mode + 1 :]], new.change

    first: Factors = [factor and factor.normalized() for factor in start or [None] * len(patterns)]
    descent = descend([partial(update, mode) for mode in range(len(patterns))], first, tol, max_iter)
    *leading, last = (factor for factor in descent.state if factor is not None)
    return KroneckerProjection(
        factors=[*leading, last.scaled(history.variance)],
        objective=history.objective,
        changes=descent.changes[-1][1:],
        n_iter=descent.n_sweeps,
        converged=descent.converged,
        collapsed=history.collapsed,
    )


class _Refit:
    """One mode's new factor, and its relative change from the old."""

    def __init__(self, projected: Projected, old: ModeFactor | None) -> None:
        self.projected = projected
        # The scale could move freely between the modes, so it is kept out of them until the end.
        self.factor = projected.factor.normalized()
        self.change = relative_change(self.factor, old)


class _History:
    """What the updates reveal along the way: the overall variance, the objective, and any collapse."""

    def __init__(self, n_modes: int) -> None:
        self.variance = 1.0
        self.objective: list[float] = []
        self.collapsed = False
        self._n_modes = n_modes
        self._second_sweep: dict[int, Floats] = {}

    @property
    def n_sweeps_done(self) -> int:
        return len(self.objective) // self._n_modes

    def record_objective(self, factor: ModeFactor, nugget: float) -> None:
        # L whitens Σ + nugget I exactly, so tr(Lᵀ Σ L) / p = 1 - nugget ‖L‖² / p.
        variance_ratio = 1 - nugget * np.square(factor.matrix.data).sum() / factor.size
        log_variance = -factor.log_det_precision / factor.size
        self.variance = variance_ratio * math.exp(log_variance)
        self.objective.append(float(log_score_at_best_scale(log_variance, variance_ratio)))

    def watch_for_collapse(self, mode: int, factor: ModeFactor) -> None:
        if len(self.objective) > self._n_modes:
            diagonal = factor.matrix.diagonal()
            earlier = self._second_sweep.setdefault(mode, diagonal)
            self.collapsed |= bool((diagonal > _COLLAPSE_RATIO * earlier).any())
