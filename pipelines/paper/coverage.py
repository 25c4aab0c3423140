"""How often the 95% intervals of ParametricKSIC cover the truth, at n = 10. Simulated data."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ksic_connect.parametric import (
    CressieHuang,
    Exponential,
    Gneiting,
    Kernel,
    Matern,
    ParametricKSIC,
    Separable,
)
from pipelines.paper.shared import output
from pipelines.paper.shared.fits import Row, attempt
from pipelines.paper.shared.options import experiment_parser
from pipelines.paper.shared.simulation import points_in_space_and_time, square_root

N_SAMPLES = 10
LEVEL = 0.95
# A judgement: each search starts at this multiple of the true parameters.
START_RATIO = 1.3


class Case(NamedTuple):
    """The true kernel, its parameters that are known, and how far the samples' variances spread around 1."""

    truth: Kernel
    fixed: tuple[str, ...] = ()
    variance_spread: float = 0.0


class Size(NamedTuple):
    """The shape of a sample, and the number of data sets."""

    shape: tuple[int, int]
    n_trials: int


PRODUCT = Separable([Matern(0.5, 1.0), Exponential(0.3)])
CASES = {
    "separable": Case(PRODUCT),
    "Cressie-Huang": Case(CressieHuang(variance=1, decay=3, interaction=0.1), fixed=("interaction",)),
    "Gneiting": Case(
        Gneiting(variance=1, space_range=0.5, time_range=0.1, interaction=1),
        fixed=("space_power", "time_power", "interaction"),
    ),
    "separable, unequal amplitudes": Case(PRODUCT, variance_spread=0.5),
}
FULL = Size(shape=(20, 40), n_trials=100)
QUICK = Size(shape=(6, 8), n_trials=2)


def covers(summary: pd.DataFrame | None, name: str, truth: Kernel) -> bool:
    """Whether a parameter's interval holds its true value. A failure counts as not covering."""
    if summary is None:
        return False
    return summary.lower[name] <= truth.parameters[name] <= summary.upper[name]


def run_case(case: str, size: Size, seed: int) -> Iterator[Row]:
    """One row per data set, kind of interval and parameter."""
    truth, fixed, spread = CASES[case]
    rng = np.random.default_rng(seed)
    coords = points_in_space_and_time(size.shape, rng)
    root = square_root(truth.matrix(coords))
    free = [name for name in truth.parameters if name not in fixed]
    start = truth.with_parameters(**{name: START_RATIO * truth.parameters[name] for name in free})
    for trial in range(size.n_trials):
        amplitudes = np.sqrt(rng.uniform(1 - spread, 1 + spread, (N_SAMPLES, 1)))
        X = amplitudes * rng.standard_normal((N_SAMPLES, len(root))) @ root.T
        model, outcome = attempt(ParametricKSIC(start, coords, fixed=fixed).fit, X.reshape(-1, *size.shape))
        for method in ("sandwich", "information"):
            summary = None
            if model is not None:
                summary, outcome = attempt(model.summary, LEVEL, method)
            for name in free:
                setting = {"case": case, "trial": trial, "method": method, "parameter": name}
                yield setting | {"covered": covers(summary, name, truth), "status": outcome["status"]}


def draw(shares: pd.DataFrame) -> Figure:
    """One panel per case."""
    figure, axes = output.panels(1, len(CASES))
    for panel, (case, rows) in zip(axes.flat, shares.groupby("case", sort=False), strict=True):
        output.plot_medians(panel, rows, "parameter", "coverage", case)
        panel.axhline(LEVEL, color="grey", linestyle="--")
        panel.set_ylim(0, 1.02)
        panel.tick_params("x", labelrotation=20)
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = experiment_parser(__doc__).parse_args(argv)
    size = QUICK if options.quick else FULL
    table = pd.DataFrame(row for case in CASES for row in run_case(case, size, options.seed))
    groups = table.groupby(["case", "parameter", "method"], sort=False)
    shares = groups.covered.mean().reset_index(name="coverage")

    output.print_medians(shares, ["case", "parameter"], "coverage")
    output.save(options.out, "coverage", "Coverage of 95% intervals", table, draw(shares))


if __name__ == "__main__":
    main()
