"""The CPU time of a parametric fit with implicit gradients and with finite differences. Simulated data.

Run as ``python benchmarks/gradients.py``.
"""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ksic_connect.parametric import Gneiting, Kernel, Matern, ParametricKSIC, Separable
from ksic_connect.parametric.parametric_ksic import SEARCHES

# The size of the paper's simulations.
SHAPE = (30, 100)
N_SAMPLES = 10
# So loose that the fit that loads the compiled code stops at once.
WARM_UP_TOLERANCE = 1e3


@dataclass(frozen=True)
class OwnGneiting(Gneiting):
    """As a user would write it: without derivatives."""

    derivative = Kernel.derivative


class Case(NamedTuple):
    """The kernel that is simulated, and the one from which the searches start."""

    truth: Kernel
    start: Kernel


GNEITING = Gneiting(
    variance=2, space_range=0.5, time_range=0.2, space_power=1.2, time_power=0.9, interaction=0.6
)
CASES = {
    "Gneiting": Case(truth=GNEITING, start=Gneiting()),
    "Gneiting without derivatives": Case(truth=GNEITING, start=OwnGneiting()),
    "Matérn x Matérn": Case(
        truth=Separable([Matern(0.5, 1.2, nugget=0.05), Matern(0.2, 0.7, nugget=0.05)], variance=2),
        start=Separable([Matern(nugget=0.1), Matern(nugget=0.1)]),
    ),
}


def main() -> None:
    """Fit each case by every search, at the default m of 10, and print the times."""
    for case, (truth, start) in CASES.items():
        rng = np.random.default_rng(0)
        coords = [rng.random((SHAPE[0], 2)), rng.random(SHAPE[1])]
        root = np.linalg.cholesky(truth.matrix(coords))
        X = (rng.standard_normal((N_SAMPLES, len(root))) @ root.T).reshape(N_SAMPLES, *SHAPE)
        ParametricKSIC(truth, coords, tol=WARM_UP_TOLERANCE).fit(X)
        print(f"{case}, {len(start.parameters)} parameters")
        for optimizer, gradient in SEARCHES:
            began = time.process_time()
            model = ParametricKSIC(start, coords, optimizer=optimizer, gradient=gradient).fit(X)
            seconds = time.process_time() - began
            print(
                f"  {optimizer:9}{gradient:9}{seconds:6.2f} s {model.n_iter_:4} iterations   "
                f"log-likelihood {model.log_likelihood_:.3f}"
            )


if __name__ == "__main__":
    main()
