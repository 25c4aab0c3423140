"""The decay of the paper's kernel by KSIC, SIC-m and SIC-m², against the exact MLE. Simulated data."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ksic_connect.parametric import CressieHuang, ExactMLE, ParametricKSIC, flatten, kl_divergence
from pipelines.paper.shared import output
from pipelines.paper.shared.fits import Row, attempt
from pipelines.paper.shared.options import experiment_parser
from pipelines.paper.shared.simulation import points_in_space_and_time, square_root

N_SAMPLES = 10
# The variance and the interaction are the paper's, and are known. The starting decay is a judgement.
START = CressieHuang(variance=1, decay=2.5, interaction=0.1)
FIXED = ("variance", "interaction")
# A judgement: the divergence costs more than the fits do, so it is taken in the first trials only.
N_TRIALS_WITH_KL = 3


class Design(NamedTuple):
    """The shape of a sample, the m of the methods' names, the true decays, and the data sets for each."""

    shape: tuple[int, int]
    m: int
    decays: list[int]
    n_trials: int


FULL = Design(shape=(30, 100), m=5, decays=[1, 2, 3, 4, 5], n_trials=10)
QUICK = Design(shape=(8, 12), m=2, decays=[2, 4], n_trials=1)


def approximations(coords: list[np.ndarray], m: int, trial: int) -> dict[str, ParametricKSIC]:
    """The estimators that are compared with the exact MLE, the most accurate first."""
    flat_start, flat_coords = flatten(START, coords)
    options = {"fixed": FIXED, "ordering": "random", "random_state": trial}
    return {
        f"KSIC-{2 * m}": ParametricKSIC(START, coords, 2 * m, **options),
        f"KSIC-{m}": ParametricKSIC(START, coords, m, **options),
        f"SIC-{m}": ParametricKSIC(flat_start, flat_coords, m, **options),
        f"SIC-{m**2}": ParametricKSIC(flat_start, flat_coords, m**2, **options),
    }


def fit_approximation(estimator: ParametricKSIC, X: np.ndarray, covariance: np.ndarray | None) -> Row:
    """The estimated decay from X of shape (n, p), and the fit's divergence from ``covariance``, if given."""
    model, outcome = attempt(estimator.fit, X.reshape(len(X), *map(len, estimator.coords)))
    estimate = np.nan if model is None else model.kernel_.parameters["decay"]
    divergence = None
    if model is not None and covariance is not None:
        divergence = attempt(kl_divergence, covariance, model).result
    return {"estimate": estimate} | outcome | {"KL": divergence}


def fit_exactly(X: np.ndarray, coords: list[np.ndarray], first_guess: float) -> Row:
    """The exact MLE of the decay from X of shape (n, p). Its steps are slow, so it starts from a guess."""
    start = START.with_parameters(decay=first_guess) if np.isfinite(first_guess) else START
    model, outcome = attempt(ExactMLE(start, coords, fixed=FIXED).fit, X.reshape(len(X), *map(len, coords)))
    has_estimate = model is not None and model.converged_
    return {"estimate": model.kernel_.decay if has_estimate else np.nan} | outcome


def run_decay(decay: int, coords: list[np.ndarray], design: Design, seed: int) -> Iterator[Row]:
    """One row per data set and method."""
    rng = np.random.default_rng([seed, decay])
    covariance = START.with_parameters(decay=decay).matrix(coords)
    root = square_root(covariance)
    for trial in range(design.n_trials):
        X = rng.standard_normal((N_SAMPLES, len(root))) @ root.T
        reference = covariance if trial < N_TRIALS_WITH_KL else None
        rows = [
            {"method": method} | fit_approximation(estimator, X, reference)
            for method, estimator in approximations(coords, design.m, trial).items()
        ]
        exact = {"method": "exact MLE"} | fit_exactly(X, coords, first_guess=rows[0]["estimate"])
        for row in [*rows, exact]:
            errors = {
                "relative_error": abs(row["estimate"] / decay - 1),
                "distance_to_MLE": abs(row["estimate"] - exact["estimate"]),
            }
            yield {"decay": decay, "trial": trial} | row | errors


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = experiment_parser(__doc__).parse_args(argv)
    design = QUICK if options.quick else FULL
    coords = points_in_space_and_time(design.shape, np.random.default_rng(options.seed))
    table = pd.DataFrame(
        row for decay in design.decays for row in run_decay(decay, coords, design, options.seed)
    )
    table["KL"] = table.KL.astype(float)

    figure, axes = output.panels(1, 3)
    for panel, measure in zip(axes.flat, ["relative_error", "distance_to_MLE", "KL"], strict=True):
        output.plot_medians(panel, table, "decay", measure)
    output.print_medians(table, ["decay"], "relative_error", "distance_to_MLE", "KL", "seconds")
    print(f"\nrelative_error, largest\n{table.groupby('method').relative_error.max().to_string()}")
    output.save(options.out, "parametric", "Parametric estimation", table, figure)


if __name__ == "__main__":
    main()
