"""Frobenius loss, log-score and time of seven estimators against p_2 and n. Simulated data."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect.baselines import MMCD, Banded, KroneckerGlasso
from ksic_connect.parametric import Exponential, Matern, Separable
from pipelines.paper import common

KERNELS = {
    "exponential": Separable([Exponential(0.5), Exponential(0.5)]),
    "exponential, range 5": Separable([Exponential(5), Exponential(5)]),
    "Matérn 0.5 x 1.5": Separable([Matern(0.5, 0.5), Matern(0.5, 1.5)]),
    "Matérn 1.5 x 0.5": Separable([Matern(0.5, 1.5), Matern(0.5, 0.5)]),
}
N_TEST = 50


def trial(kernel: str, shape: tuple[int, int], n: int, seed: Sequence[int]) -> Iterator[dict[str, Any]]:
    """One row per method, all on the same samples."""
    rng = np.random.default_rng(seed)
    coords = [rng.random((size, 2)) for size in shape]
    test, X = np.split(common.draw_separable(KERNELS[kernel], coords, N_TEST + n, rng), [N_TEST])
    truth = KERNELS[kernel].modes[0].matrix(coords[:1])
    rivals = {"MMCD": MMCD(), "Glasso": KroneckerGlasso(), "Robust": Banded()}
    for method, estimator in (common.scalable_methods(n, coords) | rivals).items():
        model, outcome = common.attempt(estimator.fit, X)
        loss = log_score = np.nan
        if model:
            # A mode's scale is not identified, so every method is given the true mean variance of one.
            estimate = model.covariance(0)
            loss = np.linalg.norm(estimate / estimate.diagonal().mean() - truth)
            log_score = -model.score(test) / test[0].size
        setting = {"kernel": kernel, "p_2": shape[1], "n": n, "trial": seed[-1], "method": method}
        yield setting | {"Frobenius_loss": loss, "log_score": log_score} | outcome


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = common.parser(__doc__).parse_args(argv)
    if options.quick:
        kernels, n_trials, p_1, (p_2, n), lengths, counts = ["exponential"], 1, 6, (12, 5), [6, 12], [1, 5]
    else:
        kernels, n_trials, p_1, (p_2, n) = list(KERNELS), 3, 30, (60, 10)
        lengths, counts = [30, 60, 120, 270], [1, 2, 3, 5, 10, 30]
    sizes = sorted({(length, n) for length in lengths} | {(p_2, count) for count in counts})
    runs = itertools.product(kernels, sizes, range(n_trials))
    table = pd.DataFrame(
        row for kernel, size, k in runs for row in trial(kernel, (p_1, size[0]), size[1], [options.seed, k])
    )

    figure, axes = common.panels(len(kernels), 5)
    for row, (kernel, rows) in zip(axes, table.groupby("kernel", sort=False), strict=True):
        by_length = rows[rows.n == n], "p_2", f"{kernel}, n = {n}"
        by_count = rows[rows.p_2 == p_2], "n", f"{kernel}, p_2 = {p_2}"
        for (loss, score), (part, x, title) in [(row[:2], by_length), (row[2:4], by_count)]:
            common.plot_medians(loss, part, x, "Frobenius_loss", title, log="y")
            common.plot_medians(score, part, x, "log_score", title)
            common.cut_off_worst(score)
        common.plot_medians(row[4], by_length[0], "p_2", "seconds", by_length[2], log="y")
    common.show(table, ["kernel", "p_2", "n"], "Frobenius_loss", "log_score")
    common.show(table[table.n == n], ["p_2"], "seconds")
    common.save(options.out, "nonparametric", "Nonparametric estimation", table, figure)


if __name__ == "__main__":
    main()
