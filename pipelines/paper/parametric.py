"""The decay of the paper's kernel by KSIC, SIC-m and SIC-m², against the exact MLE. Simulated data."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect.parametric import CressieHuang, ExactMLE, ParametricKSIC, flatten, kl_divergence
from pipelines.paper import common

N_SAMPLES, INTERACTION, START = 10, 0.1, 2.5
FIXED = ("variance", "interaction")


def trials(
    decay: float, coords: list[np.ndarray], m: int, n_trials: int, seed: int
) -> Iterator[dict[str, Any]]:
    """One row per data set and method."""
    rng, start = np.random.default_rng([seed, int(decay)]), CressieHuang(1, START, INTERACTION)
    covariance = start.with_parameters(decay=decay).matrix(coords)
    root, flat = common.root(covariance), flatten(start, coords)
    methods = {
        f"KSIC-{2 * m}": (start, coords, 2 * m),
        f"KSIC-{m}": (start, coords, m),
        f"SIC-{m}": (*flat, m),
        f"SIC-{m**2}": (*flat, m**2),
    }
    for trial in range(n_trials):
        X, rows = rng.standard_normal((N_SAMPLES, len(root))) @ root.T, []
        for method, (kernel, points, size) in methods.items():
            estimator = ParametricKSIC(
                kernel, points, size, fixed=FIXED, ordering="random", random_state=trial
            )
            model, outcome = common.attempt(estimator.fit, X.reshape(len(X), *map(len, points)))
            rows.append(
                {"method": method, "estimate": model.kernel_.parameters["decay"] if model else np.nan}
                | outcome
            )
            # The divergence costs more than the fits do, so it is taken in the first trials only.
            rows[-1]["KL"] = (
                common.attempt(kl_divergence, covariance, model)[0] if model and trial < 3 else None
            )
        # Its steps are dear, so the exact search starts from the best approximation.
        near = start.with_parameters(decay=rows[0]["estimate"] if np.isfinite(rows[0]["estimate"]) else START)
        exact, outcome = common.attempt(
            ExactMLE(near, coords, fixed=FIXED).fit, X.reshape(len(X), *map(len, coords))
        )
        mle = exact.kernel_.decay if exact and exact.converged_ else np.nan
        for row in [*rows, {"method": "exact MLE", "estimate": mle} | outcome]:
            errors = {
                "relative_error": abs(row["estimate"] / decay - 1),
                "distance_to_MLE": abs(row["estimate"] - mle),
            }
            yield {"decay": decay, "trial": trial} | row | errors


def main(argv: Sequence[str] | None = None) -> None:
    """Run the experiment."""
    options = common.parser(__doc__).parse_args(argv)
    shape, m, decays, n_trials = (
        ((8, 12), 2, [2, 4], 1) if options.quick else ((30, 100), 5, [1, 2, 3, 4, 5], 10)
    )
    coords = common.space_and_time(shape, np.random.default_rng(options.seed))
    table = pd.DataFrame(row for decay in decays for row in trials(decay, coords, m, n_trials, options.seed))
    table["KL"] = table.KL.astype(float)

    figure, axes = common.panels(1, 3)
    for panel, measure in zip(axes.flat, ["relative_error", "distance_to_MLE", "KL"], strict=True):
        common.plot_medians(panel, table, "decay", measure)
    common.show(table, ["decay"], "relative_error", "distance_to_MLE", "KL", "seconds")
    print(f"\nrelative_error, largest\n{table.groupby('method').relative_error.max().to_string()}")
    common.save(options.out, "parametric", "Parametric estimation", table, figure)


if __name__ == "__main__":
    main()
