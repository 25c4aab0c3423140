"""KSIC from a single sample of 30 x 60 values: sweeps and log-score against m. Simulated data."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect import KSIC
from ksic_connect.parametric import Exponential, Separable
from pipelines.paper import common

NUGGETS = [1e-6, 1e-2]
N_TEST = 10


def trial(sizes: Sequence[int], seed: Sequence[int]) -> Iterator[dict[str, Any]]:
    """One row per m and nugget."""
    rng = np.random.default_rng(seed)
    coords = [rng.random((size, 2)) for size in (30, 60)]
    X, test = np.split(common.draw_separable(Separable([Exponential(0.5)] * 2), coords, 1 + N_TEST, rng), [1])
    for m in sizes:
        for nugget in NUGGETS:
            model, outcome = common.attempt(
                KSIC(m, nugget=nugget, conditioning="nearest", coords=coords).fit, X
            )
            scores = {"sweeps": model.n_iter_, "log_score": -model.score(test) / X.size} if model else {}
            yield {"m": m, "trial": seed[-1], "method": f"nugget {nugget:g}"} | scores | outcome


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = common.parser(__doc__).parse_args(argv)
    sizes, n_trials = ([1, 2], 1) if options.quick else ([1, 2, 3, 4, 5], 10)
    table = pd.DataFrame(row for k in range(n_trials) for row in trial(sizes, [options.seed, k]))

    figure, axes = common.panels(1, 2)
    for panel, measure in zip(axes.flat, ["sweeps", "log_score"], strict=True):
        common.plot_medians(panel, table, "m", measure, log="y")
    common.show(table, ["m"], "sweeps", "log_score")
    common.save(options.out, "single", "KSIC from one sample", table, figure)


if __name__ == "__main__":
    main()
