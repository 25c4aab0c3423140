"""Sweeps to convergence against the range, p_2 and n, and CPU time for a long mode. Simulated data."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect import KSIC
from ksic_connect.parametric import Exponential, Separable
from pipelines.paper import common

BASE = {"range": 0.5, "p_2": 60, "n": 10}
# For each panel: what varies, its values, what else differs from BASE, what is drawn, and the trials.
FULL = [
    ("range", [0.1, 0.5, 1, 2, 5], {}, "sweeps", 10),
    ("p_2", [30, 60, 120, 270], {}, "sweeps", 10),
    ("n", [1, 2, 3, 5, 10, 30], {}, "sweeps", 10),
    ("p_2", [250, 500, 1000, 2000], {"n": 100}, "seconds", 1),
]
QUICK = [("n", [1, 10], {}, "sweeps", 1), ("p_2", [20, 40], {}, "seconds", 1)]


def trial(setting: dict[str, Any], measure: str, seed: Sequence[int]) -> Iterator[dict[str, Any]]:
    """One row per method."""
    rng = np.random.default_rng(seed)
    coords = [rng.random((size, 2)) for size in (30, setting["p_2"])]
    X = common.draw_separable(Separable([Exponential(setting["range"])] * 2), coords, setting["n"], rng)
    methods = common.scalable_methods(len(X), coords)
    if measure == "sweeps":
        # With m given, the descent starts from the identity and not from where the choice of m left it.
        fixed = KSIC(10 if len(X) >= 3 else common.DEFAULT_NEIGHBORS, conditioning="nearest", coords=coords)
        methods = {"KSIC": fixed, "MLE": methods["MLE"]}
    for method, estimator in methods.items():
        model, outcome = common.attempt(estimator.fit, X)
        sweeps = getattr(model, "n_iter_", np.nan)
        yield setting | {"measure": measure, "trial": seed[-1], "method": method, "sweeps": sweeps} | outcome


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = common.parser(__doc__).parse_args(argv)
    plan, tables = QUICK if options.quick else FULL, []
    figure, axes = common.panels(1, len(plan))
    for panel, (varied, values, changes, measure, n_trials) in zip(axes.flat, plan, strict=True):
        runs = [(BASE | changes | {varied: value}, k) for value in values for k in range(n_trials)]
        table = pd.DataFrame(row for setting, k in runs for row in trial(setting, measure, [options.seed, k]))
        common.plot_medians(panel, table, varied, measure, log="xy" if measure == "seconds" else "")
        common.show(table, [varied], measure)
        tables.append(table.assign(varied=varied))
    common.save(options.out, "cost", "Sweeps and CPU time", pd.concat(tables), figure)


if __name__ == "__main__":
    main()
