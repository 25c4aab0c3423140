"""What the experiments share: options, simulation, timed trials, and the table and figure."""

import argparse
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.exceptions import ConvergenceWarning

from ksic_connect import KSIC
from ksic_connect.baselines import KroneckerMLE, Naive
from ksic_connect.errors import NotEstimableError
from ksic_connect.parametric import Separable

# The paper's candidates for m, and its m for fewer than three samples.
CANDIDATES, DEFAULT_NEIGHBORS = [5, 10, 15, 20, 30, 40, 50], 5


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options of every experiment."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("-o", "--out", type=Path, default=Path("reports/paper"), help="the output folder")
    options.add_argument("--quick", action="store_true", help="a size that takes seconds and proves nothing")
    options.add_argument("--seed", type=int, default=0)
    return options


def space_and_time(shape: Sequence[int], rng: np.random.Generator) -> list[np.ndarray]:
    """Random points in the unit square and in the unit interval."""
    return [rng.random((shape[0], 2)), rng.random(shape[1])]


def root(covariance: np.ndarray) -> np.ndarray:
    """A matrix R with ``R @ R.T == covariance``, also where that is singular to working precision."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        if values[0] < -1e-12 * values[-1]:
            raise
        return vectors * np.sqrt(np.maximum(values, 0))


def draw_separable(
    kernel: Separable, coords: Sequence[np.ndarray], n: int, rng: np.random.Generator
) -> np.ndarray:
    """Exact samples of a kernel of two modes, of shape (n, p_1, p_2)."""
    left, right = (root(mode.matrix([points])) for mode, points in zip(kernel.modes, coords, strict=True))
    return np.sqrt(kernel.variance) * left @ rng.standard_normal((n, len(left), len(right))) @ right.T


def scalable_methods(n: int, coords: Sequence[np.ndarray], ordering: Any = "random") -> dict[str, Any]:
    """The four nonparametric methods of every comparison, with the paper's options."""
    sizes = [CANDIDATES if n >= 3 else DEFAULT_NEIGHBORS] * len(coords)
    options = {"coords": coords, "ordering": ordering, "conditioning": "nearest"}
    return {
        "KSIC": KSIC(sizes, **options),
        "Naive-Vecchia": Naive(sizes, **options),
        "Naive": Naive(conditioning="full"),
        "MLE": KroneckerMLE(),
    }


def attempt(fit: Callable[..., Any], *arguments: Any) -> tuple[Any, dict[str, Any]]:
    """The result of a fit, or None where there is none, and its CPU seconds and status."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        try:
            result = fit(*arguments)
        except NotEstimableError as error:
            return None, {"seconds": np.nan, "status": str(error)}
    converged = not any(issubclass(warning.category, ConvergenceWarning) for warning in caught)
    return result, {"seconds": time.process_time() - start, "status": "ok" if converged else "not converged"}


def panels(n_rows: int, n_columns: int) -> tuple[Figure, np.ndarray]:
    """A figure and its axes, of shape (n_rows, n_columns)."""
    figure = Figure((3.4 * n_columns + 1.8, 2.8 * n_rows + 0.4), layout="constrained")
    return figure, figure.subplots(n_rows, n_columns, squeeze=False)


def plot_medians(axes: Axes, table: pd.DataFrame, x: str, y: str, title: str = "", log: str = "") -> None:
    """One line per method: the median of ``y`` against ``x``. ``log`` names the logarithmic axes."""
    # A method keeps its colour in every panel of the figure.
    known = list(_lines(axes.figure))
    for method, rows in table.groupby("method", sort=False):
        known += [] if method in known else [method]
        medians, style = rows.groupby(x)[y].median(), known.index(method)
        axes.plot(
            medians.index, medians, color=f"C{style}", marker="osD^v<>"[style % 7], markersize=4, label=method
        )
    axes.set(xlabel=x, ylabel=y.replace("_", " "))
    axes.set_title(title, fontsize="medium", parse_math=False)
    if table[y].isna().all():
        axes.text(0.5, 0.5, "not estimable", ha="center", transform=axes.transAxes)
    else:
        axes.set(**{f"{axis}scale": "log" for axis in log})


def cut_off_worst(axes: Axes) -> None:
    """Keep the few huge log-scores of singular estimates from flattening the rest."""
    scores = np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])
    if np.isfinite(scores).any() and np.nanmax(scores) > (limit := np.nanmin(scores) + 2):
        axes.set_ylim(np.nanmin(scores) - 0.1, limit)


def save(
    out: Path, name: str, title: str, table: pd.DataFrame, figure: Figure, data: str = "simulated"
) -> None:
    """Write NAME.tsv and NAME.png, both labelled with where the ``data`` came from."""
    out.mkdir(parents=True, exist_ok=True)
    table.assign(data=data).to_csv(out / f"{name}.tsv", sep="\t", index=False, float_format="%.8g")
    lines = _lines(figure)
    figure.legend(lines.values(), lines.keys(), loc="outside right center")
    figure.suptitle(f"{title} ({data})", parse_math=False)
    figure.savefig(out / f"{name}.png", dpi=130)
    print(f"Wrote {out / name}.tsv and .png")


def show(table: pd.DataFrame, index: Sequence[str], *values: str) -> None:
    """Print the medians of each of ``values``, with one column per method."""
    for value in values:
        medians = table.groupby([*index, "method"])[value].median().unstack()[table.method.unique()]
        print(f"\n{value}, median\n{medians.to_string(float_format='{:.4g}'.format)}")


def _lines(figure: Any) -> dict[str, Any]:
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    return {label: line for label, line in lines.items() if not label.startswith("_")}
