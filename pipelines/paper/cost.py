"""Sweeps to convergence against the range, p_2 and n, and CPU time for a long mode. Simulated data."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ksic_connect import KSIC
from ksic_connect.core.choice_of_m import FEWEST_TO_VALIDATE
from ksic_connect.parametric import Exponential, Separable
from pipelines.paper.shared import output
from pipelines.paper.shared.fits import M_WITHOUT_VALIDATION, Row, attempt, scalable_methods
from pipelines.paper.shared.options import experiment_parser
from pipelines.paper.shared.simulation import draw_separable, points_in_squares

# The paper's setting.
P_1 = 30
BASE = {"range": 0.5, "p_2": 60, "n": 10}
# A judgement: the m at which sweeps are counted, where there are enough samples.
N_NEIGHBORS = 10


class Panel(NamedTuple):
    """One part of the experiment: ``measure`` against the ``values`` of one entry of a setting."""

    measure: str
    varied: str
    values: list[float]
    n_trials: int
    setting: Row = BASE


FULL = [
    Panel("sweeps", "range", [0.1, 0.5, 1, 2, 5], n_trials=10),
    Panel("sweeps", "p_2", [30, 60, 120, 270], n_trials=10),
    Panel("sweeps", "n", [1, 2, 3, 5, 10, 30], n_trials=10),
    Panel("seconds", "p_2", [250, 500, 1000, 2000], n_trials=1, setting=BASE | {"n": 100}),
]
QUICK = [Panel("sweeps", "n", [1, 10], n_trials=1), Panel("seconds", "p_2", [20, 40], n_trials=1)]


def run_trial(setting: Row, measure: str, seed: int, trial: int) -> Iterator[Row]:
    """One row per method."""
    rng = np.random.default_rng([seed, trial])
    coords = points_in_squares((P_1, setting["p_2"]), rng)
    kernel = Separable([Exponential(setting["range"])] * 2)
    X = draw_separable(kernel, coords, setting["n"], rng)
    methods = scalable_methods(len(X), coords)
    if measure == "sweeps":
        # With m given, the descent starts from the identity and not from where the choice of m left it.
        m = N_NEIGHBORS if len(X) >= FEWEST_TO_VALIDATE else M_WITHOUT_VALIDATION
        methods = {"KSIC": KSIC(m, conditioning="nearest", coords=coords), "MLE": methods["MLE"]}
    for method, estimator in methods.items():
        model, outcome = attempt(estimator.fit, X)
        sweeps = getattr(model, "n_iter_", np.nan)
        yield setting | {"measure": measure, "trial": trial, "method": method, "sweeps": sweeps} | outcome


def run_panel(panel: Panel, seed: int) -> pd.DataFrame:
    """One row per value, trial and method."""
    rows = []
    for value in panel.values:
        for trial in range(panel.n_trials):
            rows.extend(run_trial(panel.setting | {panel.varied: value}, panel.measure, seed, trial))
    return pd.DataFrame(rows).assign(varied=panel.varied)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = experiment_parser(__doc__).parse_args(argv)
    panels = QUICK if options.quick else FULL
    figure, all_axes = output.panels(1, len(panels))
    tables = []
    for axes, panel in zip(all_axes.flat, panels, strict=True):
        table = run_panel(panel, options.seed)
        log = "xy" if panel.measure == "seconds" else ""
        output.plot_medians(axes, table, panel.varied, panel.measure, log=log)
        output.print_medians(table, [panel.varied], panel.measure)
        tables.append(table)
    output.save(options.out, "cost", "Sweeps and CPU time", pd.concat(tables), figure)


if __name__ == "__main__":
    main()
