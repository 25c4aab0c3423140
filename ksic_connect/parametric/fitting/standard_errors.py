"""Standard errors and confidence intervals of fitted parameters.

Both are found for the point of an `Objective`, where positive parameters are logarithms. The ends of an
interval are then transformed back, and a standard error is multiplied by the derivative of that transform.
"""

import numpy as np
import pandas as pd
from scipy import stats

from ksic_connect.core.array_types import Flags, Floats
from ksic_connect.errors import InputError, NotEstimableError
from ksic_connect.parametric.fitting.objective import Objective
from ksic_connect.parametric.fitting.optimizers import scoring_step

# A judgement, in `Objective.step_unit`: short, but well above the error of the gradient.
_HESSIAN_STEP = 1e-4
# A judgement: the smallest eigenvalue of the Hessian, scaled to unit diagonal, that is told from zero.
_SMALLEST_CURVATURE = 1e-7


def parameter_table(objective: Objective, point: Floats, level: float, method: str) -> pd.DataFrame:
    """The table of `ParametricKSIC.summary`, for the minimum ``point``."""
    if method not in ("sandwich", "information") or not 0 < level < 1:
        raise InputError(
            f"`method` must be 'sandwich' or 'information', and `level` in (0, 1); got {method!r}, {level}."
        )
    gradients, information = objective.derivatives(point, by_sample=method == "sandwich")
    on_bound = scoring_step(objective, point).is_limited
    inside = ~on_bound

    errors = np.full(len(point), np.nan)
    upper_probability = (1 + level) / 2
    if method == "sandwich":
        errors[inside] = _sandwich_errors(objective, point, gradients, inside)
        quantile = stats.t.ppf(upper_probability, len(gradients) - 1)
    else:
        covariance = _checked_inverse(information[np.ix_(inside, inside)])
        errors[inside] = np.sqrt(np.diagonal(covariance))
        quantile = stats.norm.ppf(upper_probability)

    lower = np.clip(point - quantile * errors, objective.lowest, objective.highest)
    upper = np.clip(point + quantile * errors, objective.lowest, objective.highest)
    columns = {
        "estimate": objective.values(point),
        "standard_error": errors * objective.jacobian(point),
        "lower": objective.values(lower),
        "upper": objective.values(upper),
        "on_bound": on_bound,
    }
    return pd.DataFrame(columns, index=pd.Index(objective.names, name="parameter"))


def _sandwich_errors(objective: Objective, point: Floats, gradients: Floats, inside: Flags) -> Floats:
    """The standard errors of the parameters ``inside`` their bounds, from each sample's gradient, (n, d).

        Cov(estimate) = H⁻¹ (n V) H⁻¹

    H is the Hessian of the loss, and V the sample covariance of the n gradients. So an error is √n times the
    standard deviation of the samples' influences H⁻¹ g.

    References
    ----------
    White (1982). Maximum likelihood estimation of misspecified models. Econometrica 50, 1-25.
    """
    n_samples = len(gradients)
    if n_samples < 2:
        raise NotEstimableError(
            "Sandwich errors need at least 2 samples. For one, method='information' trusts the model."
        )
    influences = gradients[:, inside] @ _checked_inverse(_observed_hessian(objective, point, inside))
    return np.sqrt(n_samples) * influences.std(axis=0, ddof=1)


def _observed_hessian(objective: Objective, point: Floats, inside: Flags) -> Floats:
    """The Hessian in the parameters ``inside``, by central differences of the exact gradient."""
    lengths = _HESSIAN_STEP * objective.step_unit(point)
    steps = np.diag(lengths)
    positions = np.flatnonzero(inside)
    hessian = np.empty((len(positions), len(positions)))
    for row, position in enumerate(positions):
        above = objective.derivatives(point + steps[position]).gradient
        below = objective.derivatives(point - steps[position]).gradient
        hessian[row] = (above - below)[inside] / (2 * lengths[position])
    return (hessian + hessian.T) / 2


def _checked_inverse(hessian: Floats) -> Floats:
    scale = np.sqrt(np.abs(np.outer(hessian.diagonal(), hessian.diagonal())))
    if not scale.all() or (np.linalg.eigvalsh(hessian / scale) < _SMALLEST_CURVATURE).any():
        raise NotEstimableError(
            "The likelihood is flat in some direction, so the data do not determine every parameter. "
            "Name one of those that can stand in for each other in `fixed`."
        )
    return np.linalg.inv(hessian / scale) / scale
