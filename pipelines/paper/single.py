"""KSIC from a single sample of 30 x 60 values: sweeps and log-score against m. Simulated data."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ksic_connect import KSIC
from ksic_connect.parametric import Exponential, Separable
from pipelines.paper.shared import output
from pipelines.paper.shared.fits import Row, attempt, log_score
from pipelines.paper.shared.options import experiment_parser
from pipelines.paper.shared.simulation import draw_separable, points_in_squares

# The paper's setting.
SHAPE = (30, 60)
KERNEL = Separable([Exponential(0.5), Exponential(0.5)])
# The paper's nugget, and a larger one.
NUGGETS = [1e-6, 1e-2]
N_TEST = 10


class Design(NamedTuple):
    """The values of m, and the number of data sets."""

    m_values: list[int]
    n_trials: int


FULL = Design(m_values=[1, 2, 3, 4, 5], n_trials=10)
QUICK = Design(m_values=[1, 2], n_trials=1)


def run_trial(m_values: Sequence[int], seed: int, trial: int) -> Iterator[Row]:
    """One row per m and nugget."""
    rng = np.random.default_rng([seed, trial])
    coords = points_in_squares(SHAPE, rng)
    X, test = np.split(draw_separable(KERNEL, coords, 1 + N_TEST, rng), [1])
    for m in m_values:
        for nugget in NUGGETS:
            model, outcome = attempt(KSIC(m, nugget=nugget, conditioning="nearest", coords=coords).fit, X)
            row = {"m": m, "trial": trial, "method": f"nugget {nugget:g}"}
            if model is not None:
                row |= {"sweeps": model.n_iter_, "log_score": log_score(model, test)}
            yield row | outcome


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = experiment_parser(__doc__).parse_args(argv)
    design = QUICK if options.quick else FULL
    rows = []
    for trial in range(design.n_trials):
        rows.extend(run_trial(design.m_values, options.seed, trial))
    table = pd.DataFrame(rows)

    figure, axes = output.panels(1, 2)
    for panel, measure in zip(axes.flat, ["sweeps", "log_score"], strict=True):
        output.plot_medians(panel, table, "m", measure, log="y")
    output.print_medians(table, ["m"], "sweeps", "log_score")
    output.save(options.out, "single", "KSIC from one sample", table, figure)


if __name__ == "__main__":
    main()
