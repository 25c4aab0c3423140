"""Frobenius loss, log-score and time of seven estimators against p_2 and n. Simulated data."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ksic_connect.baselines import MMCD, Banded, KroneckerGlasso
from ksic_connect.parametric import Exponential, Matern, Separable
from pipelines.paper.shared import output
from pipelines.paper.shared.fits import Row, attempt, log_score, scalable_methods
from pipelines.paper.shared.options import experiment_parser
from pipelines.paper.shared.simulation import draw_separable, points_in_squares

KERNELS = {
    "exponential": Separable([Exponential(0.5), Exponential(0.5)]),
    "exponential, range 5": Separable([Exponential(5), Exponential(5)]),
    "Matérn 0.5 x 1.5": Separable([Matern(0.5, 0.5), Matern(0.5, 1.5)]),
    "Matérn 1.5 x 0.5": Separable([Matern(0.5, 1.5), Matern(0.5, 0.5)]),
}
N_TEST = 50


class Design(NamedTuple):
    """p_2 runs through ``p_2_values`` at ``n`` samples, and n through ``n_values`` at the length ``p_2``."""

    kernels: list[str]
    n_trials: int
    p_1: int
    p_2: int
    n: int
    p_2_values: list[int]
    n_values: list[int]


FULL = Design(
    list(KERNELS),
    n_trials=3,
    p_1=30,
    p_2=60,
    n=10,
    p_2_values=[30, 60, 120, 270],
    n_values=[1, 2, 3, 5, 10, 30],
)
QUICK = Design(["exponential"], n_trials=1, p_1=6, p_2=12, n=5, p_2_values=[6, 12], n_values=[1, 5])


def frobenius_loss(model: Any, truth: np.ndarray) -> float:
    """The Frobenius norm of the error in the first mode's covariance; NaN where there is no model."""
    if model is None:
        return np.nan
    estimate = model.covariance(0)
    # A mode's scale is not identified, so every method is given the true mean variance of one.
    return np.linalg.norm(estimate / estimate.diagonal().mean() - truth)


def run_trial(kernel: str, shape: tuple[int, int], n: int, seed: int, trial: int) -> Iterator[Row]:
    """One row per method, all on the same samples."""
    rng = np.random.default_rng([seed, trial])
    coords = points_in_squares(shape, rng)
    test, X = np.split(draw_separable(KERNELS[kernel], coords, N_TEST + n, rng), [N_TEST])
    truth = KERNELS[kernel].modes[0].matrix(coords[:1])
    rivals = {"MMCD": MMCD(), "Glasso": KroneckerGlasso(), "Robust": Banded()}
    for method, estimator in (scalable_methods(n, coords) | rivals).items():
        model, outcome = attempt(estimator.fit, X)
        setting = {"kernel": kernel, "p_2": shape[1], "n": n, "trial": trial, "method": method}
        scores = {"Frobenius_loss": frobenius_loss(model, truth), "log_score": log_score(model, test)}
        yield setting | scores | outcome


def draw(table: pd.DataFrame, design: Design) -> Figure:
    """One row of panels per kernel: both scores against p_2, both against n, and the time against p_2."""

    def draw_scores(pair: np.ndarray, rows: pd.DataFrame, x: str, title: str) -> None:
        loss_panel, score_panel = pair
        output.plot_medians(loss_panel, rows, x, "Frobenius_loss", title, log="y")
        output.plot_medians(score_panel, rows, x, "log_score", title)
        output.cut_off_worst(score_panel)

    figure, axes = output.panels(len(design.kernels), 5)
    for panels, (kernel, rows) in zip(axes, table.groupby("kernel", sort=False), strict=True):
        at_fixed_n = rows[rows.n == design.n]
        title = f"{kernel}, n = {design.n}"
        draw_scores(panels[:2], at_fixed_n, "p_2", title)
        draw_scores(panels[2:4], rows[rows.p_2 == design.p_2], "n", f"{kernel}, p_2 = {design.p_2}")
        output.plot_medians(panels[4], at_fixed_n, "p_2", "seconds", title, log="y")
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = experiment_parser(__doc__).parse_args(argv)
    design = QUICK if options.quick else FULL
    sizes = {(p_2, design.n) for p_2 in design.p_2_values} | {(design.p_2, n) for n in design.n_values}
    rows = []
    for kernel, (p_2, n), trial in itertools.product(design.kernels, sorted(sizes), range(design.n_trials)):
        rows.extend(run_trial(kernel, (design.p_1, p_2), n, options.seed, trial))
    table = pd.DataFrame(rows)

    output.print_medians(table, ["kernel", "p_2", "n"], "Frobenius_loss", "log_score")
    output.print_medians(table[table.n == design.n], ["p_2"], "seconds")
    output.save(options.out, "nonparametric", "Nonparametric estimation", table, draw(table, design))


if __name__ == "__main__":
    main()
