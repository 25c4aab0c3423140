"""The estimators of every comparison, and how a fit is timed and scored."""

import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ksic_connect import KSIC
from ksic_connect.baselines import KroneckerMLE, Naive
from ksic_connect.core.choice_of_m import FEWEST_TO_VALIDATE
from ksic_connect.errors import NotEstimableError

# The paper's candidates for m, and its m where there are too few samples to choose.
CANDIDATES_FOR_M = [5, 10, 15, 20, 30, 40, 50]
M_WITHOUT_VALIDATION = 5

# One row of an experiment's table.
Row = dict[str, Any]


def scalable_methods(n: int, coords: Sequence[np.ndarray], ordering: Any = "random") -> dict[str, Any]:
    """The four nonparametric methods of every comparison, with the paper's options for n samples."""
    m = CANDIDATES_FOR_M if n >= FEWEST_TO_VALIDATE else M_WITHOUT_VALIDATION
    n_neighbors = [m] * len(coords)
    options = {"coords": coords, "ordering": ordering, "conditioning": "nearest"}
    return {
        "KSIC": KSIC(n_neighbors, **options),
        "Naive-Vecchia": Naive(n_neighbors, **options),
        "Naive": Naive(conditioning="full"),
        "MLE": KroneckerMLE(),
    }


class Attempt(NamedTuple):
    """What a call returned, or None where nothing is estimable, and the columns "seconds" and "status"."""

    result: Any
    columns: Row


def attempt(fit: Callable[..., Any], *arguments: Any) -> Attempt:
    """Call ``fit``, and note its CPU time and whether it converged."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        try:
            result = fit(*arguments)
        except NotEstimableError as error:
            return Attempt(None, {"seconds": np.nan, "status": str(error)})
    seconds = time.process_time() - start
    converged = not any(issubclass(warning.category, ConvergenceWarning) for warning in caught)
    return Attempt(result, {"seconds": seconds, "status": "ok" if converged else "not converged"})


def log_score(model: Any, test: np.ndarray) -> float:
    """The negative log density per value of the samples in ``test``; NaN where there is no model."""
    if model is None:
        return np.nan
    return -model.score(test) / test[0].size
