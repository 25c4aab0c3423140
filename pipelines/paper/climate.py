"""The three-mode climate analysis, of your array (years, locations, hours, days) or of a simulated one."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect.parametric import Exponential, Matern, ModewiseFit, ParametricKSIC, Separable, project
from pipelines.paper import common

TRAINING_SHARE = 40 / 64
N_NEIGHBORS = 20


def simulate(
    n_years: int, grid: tuple[int, int], n_hours: int, n_days: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Slow, wide weather that is stronger in the north, plus local noise that is stronger in the afternoon.

    The sum is neither separable nor stationary, so that no method's model is true.
    """
    rng = np.random.default_rng(seed)
    places, times = np.indices(grid).reshape(2, -1).T.astype(float), np.arange(n_hours * n_days)
    weather, local = (
        project(Separable(modes), [places, times], 30, ordering=["maximin", "natural"])
        for modes in ([Matern(12, 1.0), Matern(30, 0.8)], [Exponential(3), Exponential(4)])
    )
    north = 0.5 + 1.5 * (places[:, :1] / grid[0]) ** 2
    afternoon = 0.35 - 0.15 * np.cos(2 * np.pi * (times / n_hours - 1 / 8))
    years = np.empty((n_years, len(places), n_hours, n_days), np.float32)
    for year in years:
        field = north * weather.sample(1, rng)[0] + afternoon * local.sample(1, rng)[0]
        year[:] = field.reshape(len(places), n_days, n_hours).mT
    return years, places


def read(options: argparse.Namespace) -> tuple[np.ndarray, np.ndarray]:
    """The user's array and the coordinates of its locations."""
    if not (options.array and options.coords):
        raise SystemExit("--array and --coords go together.")
    try:
        years, places = (
            np.load(path).astype(kind) for path, kind in [(options.array, "f4"), (options.coords, "f8")]
        )
    except (OSError, ValueError) as error:
        raise SystemExit(
            f"{options.array} and {options.coords} must be .npy files of numbers: {error}"
        ) from error
    if (
        years.ndim != 4
        or len(years) < 4
        or places.shape[:1] != years.shape[1:2]
        or not np.isfinite(years).all()
    ):
        raise SystemExit(
            f"{options.array} must be finite, of shape (years >= 4, locations, hours, days), "
            f"and {options.coords} of shape (locations, d); got {years.shape} and {places.shape}."
        )
    return years, places


def in_hours(X: np.ndarray) -> np.ndarray:
    """Merge the hours and days into one mode of consecutive hours."""
    return X.mT.reshape(*X.shape[:2], -1)


def fits(X: np.ndarray, test: np.ndarray, places: np.ndarray) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each method's model and row."""
    three = [places, *map(np.arange, X.shape[2:])]
    two = [places, np.arange(X[0, 0].size)]

    def parametric(kind: Any, coords: list[np.ndarray]) -> Any:
        start = Separable([Matern(np.ptp(points) / 10, 0.8, 0.01) for points in coords], float(X.var()))
        return kind(start, coords, N_NEIGHBORS, ordering=["maximin", "natural", "natural"][: len(coords)])

    methods = common.scalable_methods(len(X), three, ["maximin", "natural", "natural"]) | {
        "KSIC-par": parametric(ParametricKSIC, two),
        "Parametric-2M": parametric(ModewiseFit, two),
        "Parametric-3M": parametric(ModewiseFit, three),
    }
    for method, estimator in methods.items():
        arrange = in_hours if method in ("KSIC-par", "Parametric-2M") else np.asarray
        model, outcome = common.attempt(estimator.fit, arrange(X))
        log_score = -model.score(arrange(test)) / test[0].size if model else np.nan
        yield model, {"n": len(X), "method": method, "log_score": log_score} | outcome


def main(argv: Sequence[str] | None = None) -> None:
    """Run the analysis."""
    parser = common.parser(__doc__)
    parser.add_argument("--array", type=Path, help=".npy of shape (years, locations, hours, days)")
    parser.add_argument("--coords", type=Path, help=".npy of shape (locations, d); distances are Euclidean")
    parser.add_argument("--sizes", type=int, nargs="+", default=[1, 8], help="the numbers of training years")
    options = parser.parse_args(argv)
    size = (8, (5, 4), 6, 4) if options.quick else (16, (70, 40), 24, 30)
    years, places = read(options) if options.array or options.coords else simulate(*size, options.seed)
    pool, test = np.split(years, [round(TRAINING_SHARE * len(years))])
    years -= pool.mean(axis=0, dtype=np.float64)
    order, rows, ksic = np.random.default_rng(options.seed).permutation(len(pool)), [], None
    for n in sorted({min(max(n, 1), len(pool)) for n in options.sizes}):
        for model, row in fits(pool[order[:n]], test, places):
            rows.append(row)
            print("n = {n}, {method}: {log_score:.4g} in {seconds:.0f} s, {status}".format(**row), flush=True)
            ksic = model if row["method"] == "KSIC" else ksic
    table = pd.DataFrame(rows)

    figure, axes = common.panels(1, 3)
    common.plot_medians(axes[0, 0], table, "n", "log_score", "Held-out years")
    axes[0, 0].set_yscale("symlog")
    for mode, name in enumerate(["hours", "days"] if ksic else [], 1):
        figure.colorbar(axes[0, mode].imshow(ksic.correlation(mode), vmin=-1, vmax=1, cmap="RdBu_r"))
        axes[0, mode].set_title(f"KSIC correlation of {name}, n = {n}", fontsize="medium")
    common.show(table, ["n"], "log_score", "seconds")
    source = options.array.name if options.array else "simulated"
    common.save(options.out, "climate", "Three-mode analysis", table, figure, source)


if __name__ == "__main__":
    main()
