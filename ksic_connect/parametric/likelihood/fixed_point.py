"""Repeat a sweep until only rounding error is left.

A likelihood is differentiated, so it needs the projection far more closely than the stopping rule of
`core.descent` gives it. For a smooth kernel, rounding error can keep the change above so small a tolerance.
This rule therefore looks at whole sweeps, and also stops where they make no more progress.
"""

import math
from collections.abc import Callable

from ksic_connect.errors import NotEstimableError

# A judgement: below this, a relative change that no longer shrinks is rounding error.
_ROUNDING_LEVEL = 1e-3
# A judgement: far more than a projection that exists needs.
_MOST_SWEEPS = 500


def sweep_to_fixed_point(sweep: Callable[[], float], tolerance: float, once: bool) -> None:
    """Call ``sweep``, which returns the relative change that it made, until that is negligible.

    ``once`` says that the first sweep is known to reach the fixed point.
    """
    previous_change = math.inf
    for _ in range(_MOST_SWEEPS):
        change = sweep()
        has_stalled = previous_change <= change < _ROUNDING_LEVEL
        if once or change < tolerance or has_stalled:
            return
        previous_change = change
    raise NotEstimableError("The projection does not settle. Use fewer neighbours or add a nugget.")
