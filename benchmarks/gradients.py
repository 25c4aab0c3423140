"""The CPU time of a parametric fit with implicit gradients and with finite differences. Simulated data.

Run as ``python benchmarks/gradients.py``.
"""

import time
from dataclasses import dataclass

import numpy as np

from ksic_connect.parametric import Gneiting, Kernel, Matern, ParametricKSIC, Separable


@dataclass(frozen=True)
class OwnGneiting(Gneiting):
    """As a user would write it: without derivatives."""

    derivative = Kernel.derivative


TRUTH = (2, 0.5, 0.2, 1.2, 0.9, 0.6)
CASES = {
    "Gneiting": (Gneiting(*TRUTH), Gneiting()),
    "Gneiting without derivatives": (Gneiting(*TRUTH), OwnGneiting()),
    "Matérn x Matérn": (
        Separable([Matern(0.5, 1.2, 0.05), Matern(0.2, 0.7, 0.05)], 2),
        Separable([Matern(nugget=0.1)] * 2),
    ),
}
SEARCHES = [("fisher", "implicit"), *(("l-bfgs-b", kind) for kind in ("implicit", "2-point", "3-point"))]


def main() -> None:
    """Fit 10 samples of 30 x 100 values with m = 10 by every search, and print the times."""
    for case, (truth, start) in CASES.items():
        rng = np.random.default_rng(0)
        coords = [rng.random((30, 2)), rng.random(100)]
        X = (rng.standard_normal((10, 3000)) @ np.linalg.cholesky(truth.matrix(coords)).T).reshape(
            10, 30, 100
        )
        ParametricKSIC(truth, coords, tol=1e3).fit(X)  # Loads the compiled code.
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
