"""How close KSIC-m, SIC-m and SIC-m² come to the paper's kernel, and how long they take. Simulated points."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect.parametric import CressieHuang, flatten, kl_divergence, project
from pipelines.paper import common

DECAYS_AND_INTERACTIONS = [(1, 0), (1, 0.1), (1, 0.5), (3, 0), (5, 0), (5, 0.5)]


def trials(
    kernel: CressieHuang, coords: list[np.ndarray], sizes: Sequence[int], seed: int
) -> Iterator[dict[str, Any]]:
    """One row per m and method. The KL divergence is the cross-entropy less the target's entropy."""
    n_values, flat = math.prod(map(len, coords)), flatten(kernel, coords)
    run = partial(project, ordering="random", random_state=seed)
    # The dense matrix is often singular to working precision. It then has no entropy, but methods still rank.
    independent = run(kernel, coords, 0)
    divergence, _ = common.attempt(kl_divergence, kernel.matrix(coords), independent)
    entropy = np.nan if divergence is None else n_values * independent.cross_entropy_ - divergence
    for m in sizes:
        for method, arguments in {
            "KSIC-m": (kernel, coords, m),
            "SIC-m": (*flat, m),
            "SIC-m²": (*flat, m**2),
        }.items():
            model, outcome = common.attempt(run, *arguments)
            cross_entropy = n_values * model.cross_entropy_ if model else np.nan
            scores = {"cross_entropy": cross_entropy, "KL": cross_entropy - entropy}
            yield (
                {"decay": kernel.decay, "interaction": kernel.interaction, "m": m, "method": method}
                | scores
                | outcome
            )


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = common.parser(__doc__).parse_args(argv)
    shape, sizes = ((8, 12), [2, 4]) if options.quick else ((30, 100), [2, 5, 10, 15, 20])
    coords = common.space_and_time(shape, np.random.default_rng(options.seed))
    kernels = [CressieHuang(1, *setting) for setting in DECAYS_AND_INTERACTIONS]
    table = pd.DataFrame(
        itertools.chain(*(trials(kernel, coords, sizes, options.seed) for kernel in kernels))
    )

    figure, axes = common.panels(2, 4)
    for panel, ((decay, interaction), rows) in zip(
        axes.flat, table.groupby(["decay", "interaction"]), strict=False
    ):
        score = "KL" if rows.KL.notna().any() else "cross_entropy"
        common.plot_medians(panel, rows, "m", score, f"decay {decay:g}, interaction {interaction:g}")
    common.plot_medians(axes[1, 2], table, "m", "seconds", "CPU time", log="y")
    axes[1, 3].set_axis_off()
    common.show(table, ["decay", "interaction", "m"], "cross_entropy", "KL")
    common.show(table, ["m"], "seconds")
    common.save(options.out, "projection", "Projection of a kernel", table, figure)


if __name__ == "__main__":
    main()
