"""How close KSIC-m, SIC-m and SIC-m² come to the paper's kernel, and how long they take. Simulated points."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ksic_connect.parametric import CressieHuang, flatten, kl_divergence, project
from pipelines.paper.shared import output
from pipelines.paper.shared.fits import Row, attempt
from pipelines.paper.shared.options import experiment_parser
from pipelines.paper.shared.simulation import points_in_space_and_time

DECAYS_AND_INTERACTIONS = [(1, 0), (1, 0.1), (1, 0.5), (3, 0), (5, 0), (5, 0.5)]


class Design(NamedTuple):
    """The shape of the tensor, and the values of m."""

    shape: tuple[int, int]
    m_values: list[int]


FULL = Design(shape=(30, 100), m_values=[2, 5, 10, 15, 20])
QUICK = Design(shape=(8, 12), m_values=[2, 4])


def entropy_of(kernel: CressieHuang, coords: list[np.ndarray], seed: int) -> float:
    """The cross-entropy of any projection less its KL divergence; NaN where the kernel is singular."""
    independent = project(kernel, coords, 0, ordering="random", random_state=seed)
    divergence = attempt(kl_divergence, kernel.matrix(coords), independent).result
    if divergence is None:
        return np.nan
    return math.prod(map(len, coords)) * independent.cross_entropy_ - divergence


def run_kernel(
    kernel: CressieHuang, coords: list[np.ndarray], m_values: Sequence[int], seed: int
) -> Iterator[Row]:
    """One row per m and method. Without an entropy there is no KL, but the cross-entropy still ranks them."""
    n_values = math.prod(map(len, coords))
    entropy = entropy_of(kernel, coords, seed)
    ksic = partial(project, kernel, coords, ordering="random", random_state=seed)
    sic = partial(project, *flatten(kernel, coords), ordering="random", random_state=seed)
    for m in m_values:
        attempts = {"KSIC-m": attempt(ksic, m), "SIC-m": attempt(sic, m), "SIC-m²": attempt(sic, m**2)}
        for method, (model, outcome) in attempts.items():
            cross_entropy = np.nan if model is None else n_values * model.cross_entropy_
            setting = {"decay": kernel.decay, "interaction": kernel.interaction, "m": m, "method": method}
            yield setting | {"cross_entropy": cross_entropy, "KL": cross_entropy - entropy} | outcome


def draw(table: pd.DataFrame) -> Figure:
    """One panel per kernel, and one for the time."""
    figure, axes = output.panels(2, 4)
    kernels = table.groupby(["decay", "interaction"])
    for panel, ((decay, interaction), rows) in zip(axes.flat, kernels, strict=False):
        score = "KL" if rows.KL.notna().any() else "cross_entropy"
        output.plot_medians(panel, rows, "m", score, f"decay {decay:g}, interaction {interaction:g}")
    output.plot_medians(axes[1, 2], table, "m", "seconds", "CPU time", log="y")
    axes[1, 3].set_axis_off()
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = experiment_parser(__doc__).parse_args(argv)
    design = QUICK if options.quick else FULL
    coords = points_in_space_and_time(design.shape, np.random.default_rng(options.seed))
    rows = []
    for decay, interaction in DECAYS_AND_INTERACTIONS:
        kernel = CressieHuang(variance=1, decay=decay, interaction=interaction)
        rows.extend(run_kernel(kernel, coords, design.m_values, options.seed))
    table = pd.DataFrame(rows)

    output.print_medians(table, ["decay", "interaction", "m"], "cross_entropy", "KL")
    output.print_medians(table, ["m"], "seconds")
    output.save(options.out, "projection", "Projection of a kernel", table, draw(table))


if __name__ == "__main__":
    main()
