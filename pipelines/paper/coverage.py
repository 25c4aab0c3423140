"""How often the 95% intervals of ParametricKSIC cover the truth, at n = 10. Simulated data."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect.parametric import CressieHuang, Exponential, Gneiting, Matern, ParametricKSIC, Separable
from pipelines.paper import common

N_SAMPLES = 10
PRODUCT = Separable([Matern(0.5, 1.0), Exponential(0.3)])
# Each case has the true kernel, what is fixed, and the spread of the samples' variances.
CASES = {
    "separable": (PRODUCT, (), 0.0),
    "Cressie-Huang": (CressieHuang(1, 3, 0.1), ("interaction",), 0.0),
    "Gneiting": (Gneiting(1, 0.5, 0.1, interaction=1), ("space_power", "time_power", "interaction"), 0.0),
    "separable, unequal amplitudes": (PRODUCT, (), 0.5),
}


def trials(case: str, shape: tuple[int, int], n_trials: int, seed: int) -> Iterator[dict[str, Any]]:
    """One row per data set, kind of interval and parameter. A failure counts as not covering."""
    truth, fixed, spread = CASES[case]
    rng = np.random.default_rng(seed)
    coords = common.space_and_time(shape, rng)
    root, free = common.root(truth.matrix(coords)), [name for name in truth.parameters if name not in fixed]
    start = truth.with_parameters(**{name: 1.3 * truth.parameters[name] for name in free})
    for trial in range(n_trials):
        amplitudes = np.sqrt(rng.uniform(1 - spread, 1 + spread, (N_SAMPLES, 1)))
        X = amplitudes * rng.standard_normal((N_SAMPLES, len(root))) @ root.T
        model, outcome = common.attempt(ParametricKSIC(start, coords, fixed=fixed).fit, X.reshape(-1, *shape))
        for method in ("sandwich", "information"):
            summary, outcome = common.attempt(model.summary, 0.95, method) if model else (None, outcome)
            for name in free:
                covered = (
                    summary is not None
                    and summary.lower[name] <= truth.parameters[name] <= summary.upper[name]
                )
                setting = {"case": case, "trial": trial, "method": method, "parameter": name}
                yield setting | {"covered": covered, "status": outcome["status"]}


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = common.parser(__doc__).parse_args(argv)
    shape, n_trials = ((6, 8), 2) if options.quick else ((20, 40), 100)
    table = pd.DataFrame(row for case in CASES for row in trials(case, shape, n_trials, options.seed))
    shares = (
        table.groupby(["case", "parameter", "method"], sort=False).covered.mean().reset_index(name="coverage")
    )

    figure, axes = common.panels(1, len(CASES))
    for panel, (case, rows) in zip(axes.flat, shares.groupby("case", sort=False), strict=True):
        common.plot_medians(panel, rows, "parameter", "coverage", case)
        panel.axhline(0.95, color="grey", linestyle="--")
        panel.set_ylim(0, 1.02)
        panel.tick_params("x", labelrotation=20)
    common.show(shares, ["case", "parameter"], "coverage")
    common.save(options.out, "coverage", "Coverage of 95% intervals", table, figure)


if __name__ == "__main__":
    main()
