"""Standard errors and confidence intervals of fitted parameters."""

import numpy as np
import pandas as pd
from scipy import stats

from ksic_connect.core.array_types import Flags, Floats
from ksic_connect.errors import InputError, NotEstimableError
from ksic_connect.parametric.objective import Objective
from ksic_connect.parametric.optimize import scoring_step

_STEP = 1e-4
# The smallest eigenvalue of the Hessian, scaled to unit diagonal, that is told from zero.
_FLAT = 1e-7


def summarize(objective: Objective, point: Floats, level: float, method: str) -> pd.DataFrame:
    """The table of `ParametricKSIC.summary`."""
    if method not in ("sandwich", "information") or not 0 < level < 1:
        raise InputError(
            f"`method` must be 'sandwich' or 'information', and `level` in (0, 1); got {method!r}, {level}."
        )
    gradients, information = objective.slopes(point, by_sample=method == "sandwich")
    inside = ~scoring_step(objective, point).held
    errors = np.full(len(point), np.nan)
    if method == "information":
        errors[inside] = np.sqrt(np.diagonal(_inverse(information[np.ix_(inside, inside)])))
        quantile = stats.norm.ppf((1 + level) / 2)
    else:
        if len(gradients) < 2:
            raise NotEstimableError(
                "Sandwich errors need at least 2 samples. For one, method='information' trusts the model."
            )
        influences = gradients[:, inside] @ _inverse(_hessian(objective, point, inside))
        errors[inside] = np.sqrt(len(gradients)) * influences.std(axis=0, ddof=1)
        quantile = stats.t.ppf((1 + level) / 2, len(gradients) - 1)
    ends = np.clip(point + np.outer([-quantile, quantile], errors), objective.lowest, objective.highest)
    columns = {
        "estimate": objective.values(point),
        "standard_error": errors * objective.stretch(point),
        "lower": objective.values(ends[0]),
        "upper": objective.values(ends[1]),
        "on_bound": ~inside,
    }
    return pd.DataFrame(columns, index=pd.Index(objective.names, name="parameter"))


def _hessian(objective: Objective, point: Floats, inside: Flags) -> Floats:
    """The observed Hessian, by central differences of the exact gradient."""
    rows = [
        (objective.slopes(point + step)[0] - objective.slopes(point - step)[0])[inside] / (2 * step.sum())
        for step in np.diag(_STEP * objective.reach(point))[inside]
    ]
    hessian = np.reshape(rows, (len(rows), len(rows)))
    return (hessian + hessian.T) / 2


def _inverse(hessian: Floats) -> Floats:
    scale = np.sqrt(np.abs(np.outer(hessian.diagonal(), hessian.diagonal())))
    if not scale.all() or (np.linalg.eigvalsh(hessian / scale) < _FLAT).any():
        raise NotEstimableError(
            "The likelihood is flat in some direction, so the data do not determine every parameter. "
            "Name one of those that can stand in for each other in `fixed`."
        )
    return np.linalg.inv(hessian / scale) / scale
