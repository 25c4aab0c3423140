"""The three-mode climate analysis, of your array (years, locations, hours, days) or of a simulated one."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ksic_connect import KSIC
from ksic_connect.parametric import Exponential, Matern, ModewiseFit, ParametricKSIC, Separable, project
from pipelines.paper.shared import output
from pipelines.paper.shared.fits import Row, attempt, log_score, scalable_methods
from pipelines.paper.shared.options import experiment_parser

# The paper trains on the first 40 of its 64 years.
TRAINING_SHARE = 40 / 64
# A judgement: enough for two training years and a test set.
FEWEST_YEARS = 4
# The paper's orders for locations, hours and days.
ORDERING = ["maximin", "natural", "natural"]
# Judgements: the parametric methods' m, and where their Matérn kernels start.
N_NEIGHBORS = 20
START_RANGES_PER_EXTENT = 10
START_SMOOTHNESS = 0.8
START_NUGGET = 0.01
# These methods take hours and days for one mode.
TWO_MODE_METHODS = ("KSIC-par", "Parametric-2M")

# The simulation's two fields over locations and hours, and the m with which they are drawn. All are invented.
WEATHER = Separable([Matern(12, 1.0), Matern(30, 0.8)])
LOCAL_NOISE = Separable([Exponential(3), Exponential(4)])
SIMULATION_NEIGHBORS = 30


class Size(NamedTuple):
    """The size of a simulated array."""

    n_years: int
    grid: tuple[int, int]
    n_hours: int
    n_days: int


# A year of the full size is the paper's.
FULL = Size(n_years=16, grid=(70, 40), n_hours=24, n_days=30)
QUICK = Size(n_years=8, grid=(5, 4), n_hours=6, n_days=4)


def simulate(size: Size, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Slow, wide weather that is stronger in the north, plus local noise that is stronger in the afternoon.

    The sum is neither separable nor stationary, so that no method's model is true.
    """
    rng = np.random.default_rng(seed)
    places = np.indices(size.grid).reshape(2, -1).T.astype(float)
    times = np.arange(size.n_hours * size.n_days)
    weather = project(WEATHER, [places, times], SIMULATION_NEIGHBORS, ordering=ORDERING[:2])
    local_noise = project(LOCAL_NOISE, [places, times], SIMULATION_NEIGHBORS, ordering=ORDERING[:2])
    # The amplitudes run from 0.5 in the south to 2 in the north, and from 0.2 at 03:00 to 0.5 at 15:00.
    north = 0.5 + 1.5 * (places[:, :1] / size.grid[0]) ** 2
    afternoon = 0.35 - 0.15 * np.cos(2 * np.pi * (times / size.n_hours - 1 / 8))
    years = np.empty((size.n_years, len(places), size.n_hours, size.n_days), np.float32)
    for year in years:
        field = north * weather.sample(1, rng)[0] + afternoon * local_noise.sample(1, rng)[0]
        year[:] = field.reshape(len(places), size.n_days, size.n_hours).mT
    return years, places


def read(options: argparse.Namespace) -> tuple[np.ndarray, np.ndarray]:
    """The user's array and the coordinates of its locations."""
    if not (options.array and options.coords):
        raise SystemExit("--array and --coords go together.")
    try:
        years = np.load(options.array).astype(np.float32)
        places = np.load(options.coords).astype(np.float64)
    except (OSError, ValueError) as error:
        raise SystemExit(
            f"{options.array} and {options.coords} must be .npy files of numbers: {error}"
        ) from error
    shapes_fit = years.ndim == 4 and len(years) >= FEWEST_YEARS and places.shape[:1] == years.shape[1:2]
    if not (shapes_fit and np.isfinite(years).all()):
        raise SystemExit(
            f"{options.array} must be finite, of shape (years >= {FEWEST_YEARS}, locations, hours, days), "
            f"and {options.coords} of shape (locations, d); got {years.shape} and {places.shape}."
        )
    return years, places


def in_hours(X: np.ndarray) -> np.ndarray:
    """Merge the hours and days into one mode of consecutive hours."""
    return X.mT.reshape(*X.shape[:2], -1)


def methods(X: np.ndarray, places: np.ndarray) -> dict[str, Any]:
    """The estimators for the training years X."""
    n_hours, n_days = X.shape[2:]
    three_modes = [places, np.arange(n_hours), np.arange(n_days)]
    two_modes = [places, np.arange(n_hours * n_days)]

    def with_matern_kernels(estimator_class: Any, coords: list[np.ndarray]) -> Any:
        kernels = [
            Matern(np.ptp(points) / START_RANGES_PER_EXTENT, START_SMOOTHNESS, START_NUGGET)
            for points in coords
        ]
        start = Separable(kernels, float(X.var()))
        return estimator_class(start, coords, N_NEIGHBORS, ordering=ORDERING[: len(coords)])

    return scalable_methods(len(X), three_modes, ORDERING) | {
        "KSIC-par": with_matern_kernels(ParametricKSIC, two_modes),
        "Parametric-2M": with_matern_kernels(ModewiseFit, two_modes),
        "Parametric-3M": with_matern_kernels(ModewiseFit, three_modes),
    }


def fits(X: np.ndarray, test: np.ndarray, places: np.ndarray) -> Iterator[tuple[Any, Row]]:
    """Each method's model and row."""
    for method, estimator in methods(X, places).items():
        arrange = in_hours if method in TWO_MODE_METHODS else np.asarray
        model, outcome = attempt(estimator.fit, arrange(X))
        yield model, {"n": len(X), "method": method, "log_score": log_score(model, arrange(test))} | outcome


def draw(table: pd.DataFrame, ksic: KSIC | None) -> Figure:
    """The log-scores, and the correlations in time of ``ksic``, which was fitted to the most years."""
    figure, axes = output.panels(1, 3)
    output.plot_medians(axes[0, 0], table, "n", "log_score", "Held-out years")
    axes[0, 0].set_yscale("symlog")
    if ksic is not None:
        for mode, name in enumerate(["hours", "days"], start=1):
            figure.colorbar(axes[0, mode].imshow(ksic.correlation(mode), vmin=-1, vmax=1, cmap="RdBu_r"))
            axes[0, mode].set_title(f"KSIC correlation of {name}, n = {table.n.max()}", fontsize="medium")
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    """Run the analysis."""
    parser = experiment_parser(__doc__)
    parser.add_argument("--array", type=Path, help=".npy of shape (years, locations, hours, days)")
    parser.add_argument("--coords", type=Path, help=".npy of shape (locations, d); distances are Euclidean")
    parser.add_argument("--sizes", type=int, nargs="+", default=[1, 8], help="the numbers of training years")
    options = parser.parse_args(argv)
    if options.array or options.coords:
        years, places = read(options)
        source = options.array.name
    else:
        years, places = simulate(QUICK if options.quick else FULL, options.seed)
        source = "simulated"

    # Both parts are views, so both are centred on the training years' mean.
    training, test = np.split(years, [round(TRAINING_SHARE * len(years))])
    years -= training.mean(axis=0, dtype=np.float64)
    order = np.random.default_rng(options.seed).permutation(len(training))
    sizes = sorted({min(max(n, 1), len(training)) for n in options.sizes})

    rows = []
    ksic = None
    for n in sizes:
        for model, row in fits(training[order[:n]], test, places):
            rows.append(row)
            print("n = {n}, {method}: {log_score:.4g} in {seconds:.0f} s, {status}".format(**row), flush=True)
            if row["method"] == "KSIC":
                ksic = model
    table = pd.DataFrame(rows)

    output.print_medians(table, ["n"], "log_score", "seconds")
    output.save(options.out, "climate", "Three-mode analysis", table, draw(table, ksic), source)


if __name__ == "__main__":
    main()
