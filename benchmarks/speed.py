"""Speed and memory, each as a ratio within this run. Run it on an otherwise idle machine.

    python benchmarks/speed.py abide-cc400            # everything
    python benchmarks/speed.py abide-cc400 voxels     # some parts

Tensors and voxels are simulated. The regions' correlations in `tensor`, and all scans in `site` and `run`,
are real.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import best_seconds
from flip_flop import flip_flop
from nilearn.connectome import ConnectivityMeasure
from scipy import ndimage, signal
from sklearn.covariance import GraphicalLassoCV
from threadpoolctl import threadpool_limits

from ksic_connect import KSIC, KSICCovariance, load_sites
from ksic_connect.core.factor import log_likelihood
from ksic_connect.core.kronecker_projection import project_kronecker
from ksic_connect.core.mode_design import ModeDesign
from ksic_connect.core.neighbor_search import SEARCH_BUDGET, most_correlated
from ksic_connect.core.pseudo_covariance import needed_pairs, pseudo_covariance

TIME_THEN_SPACE = {"ordering": ["natural", "random"], "conditioning": ["preceding", "correlation"]}


def say(what: str, value: float, detail: str) -> None:
    """Print one line of results."""
    print(f"{what:<58}{value:>9.3g}   {detail}", flush=True)


def compare(what: str, numerator: float, denominator: float) -> None:
    """Print a ratio of times."""
    say(what, numerator / denominator, f"{numerator:.3g} s / {denominator:.3g} s")


def peak_bytes(work: Callable[[], Any]) -> int:
    """The most memory that a call holds at once in arrays, beyond what existed before."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def simulate_voxels(n: int, n_volumes: int, n_voxels: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Smooth noise with mirrored partners and ten networks, in float32, and the voxels' coordinates."""
    rng, side = np.random.default_rng(seed), int(np.ceil(n_voxels ** (1 / 3)))

    def fields(count: int, width: float, rng: np.random.Generator) -> np.ndarray:
        noise = rng.standard_normal((count, side, side, side), np.float32)
        smooth = ndimage.gaussian_filter(
            noise + 0.25 * noise[:, :, ::-1], (0, width, width, width), truncate=2.5
        )
        return smooth.reshape(count, -1)[:, :n_voxels] / smooth.std()

    networks, X = (
        0.15 * fields(10, 3, np.random.default_rng(1)),
        np.empty((n, n_volumes, n_voxels), np.float32),
    )
    for scan in X:
        scan[:] = fields(n_volumes, 0.8, rng) + rng.standard_normal((n_volumes, 10), np.float32) @ networks
        scan += 0.5 * rng.standard_normal(scan.shape, np.float32)
        for volume in range(1, n_volumes):
            scan[volume] += 0.5 * scan[volume - 1]
    return X, np.argwhere(np.ones((side,) * 3))[:n_voxels].astype(float)


def tensor(folder: Path) -> None:
    """48 x 176 x 392, against the dense flip-flop."""
    scans = load_sites(folder, sites="KKI")["KKI"].series
    root = np.linalg.cholesky(np.mean([np.corrcoef(scan.T) for scan in scans], axis=0))
    X = (
        signal.lfilter([1], [1, -0.6], np.random.default_rng(0).standard_normal((48, 176, 392)), axis=1)
        @ root.T
    )
    dense = best_seconds(lambda: flip_flop(X), 7)
    for label, options in (("correlation sets", {}), ("preceding volumes", TIME_THEN_SPACE)):
        fixed = best_seconds(lambda options=options: KSIC((20, 40), **options).fit(X), 7)
        compare(f"dense flip-flop / fixed m, {label}", dense, fixed)
        compare(f"automatic m / fixed m, {label}", best_seconds(lambda o=options: KSIC(**o).fit(X), 5), fixed)


def site(folder: Path) -> None:
    """Ten real subjects, against GraphicalLassoCV with every core."""
    scans = load_sites(folder, sites="KKI")["KKI"].series[:10]
    stacked = np.vstack([(scan - scan.mean(axis=0)) / scan.std(axis=0) for scan in scans])
    ours = best_seconds(lambda: KSICCovariance("cc400").fit(scans).covariance_, 5)
    compare(
        "GraphicalLassoCV / KSICCovariance",
        best_seconds(lambda: GraphicalLassoCV(n_jobs=-1).fit(stacked), 1),
        ours,
    )


def voxels(_: Path) -> None:
    """11,545 voxels x 176 volumes x 73 subjects."""
    X = simulate_voxels(73, 176, 11_545)[0]
    seconds = best_seconds(lambda: KSIC(30).fit(X), 2)
    say(
        "voxel fit: peak memory, data included / data", 1 + peak_bytes(lambda: KSIC(30).fit(X)) / X.nbytes, ""
    )
    with threadpool_limits(1):
        compare("voxel fit: one thread / all threads", best_seconds(lambda: KSIC(30).fit(X), 2), seconds)
    flat = X.reshape(-1, X.shape[2]).astype(np.float64)
    compare("voxel fit / one float64 Gram product", seconds, best_seconds(lambda: flat.T @ flat, 1))
    square = flat[:3000, :3000].copy()
    with threadpool_limits(1):
        serial = best_seconds(lambda: square @ flat[:3000, :3000])
    compare(
        "for scale, BLAS product: one thread / all threads",
        serial,
        best_seconds(lambda: square @ flat[:3000, :3000]),
    )


def three_modes(_: Path) -> None:
    """2,800 x 24 x 30 with n = 10."""
    X = (
        simulate_voxels(10, 720, 2800)[0]
        .transpose(0, 2, 1)
        .reshape(10, 2800, 24, 30)
        .astype(np.float64, order="C")
    )
    model = KSIC(
        10, ordering=["random", "natural", "natural"], conditioning=["correlation", "preceding", "preceding"]
    )
    seconds = best_seconds(lambda: model.fit(X))
    say(
        "three modes: peak memory, data included / data",
        1 + peak_bytes(lambda: model.fit(X)) / X.nbytes,
        f"fit {seconds:.2g} s",
    )
    factors = model._fitted()
    pairs = [needed_pairs(ModeDesign(2800).pattern(10, X=X, mode=0)), None, None]
    sweep = best_seconds(lambda: [pseudo_covariance(X, mode, factors, pairs[mode]) for mode in range(3)])
    per_value = (
        sum(2 * factor.matrix.nnz / factor.size for factor in factors) + pairs[0].nnz / 2800 + (25 + 31) / 2
    )
    square, copy = np.ones((2500, 2500)), np.empty_like(X)
    peak = 2 * 2500**3 / best_seconds(lambda: square @ square.copy())
    say(
        "three modes: a sweep's share of the BLAS peak",
        2 * per_value * X.size / sweep / peak,
        f"{sweep:.2g} s; peak {peak / 1e9:.0f} GFLOPS",
    )
    # Per mode, a sweep copies each sample, whitens it twice in place, and reads it once more.
    bandwidth = 2 * X.nbytes / best_seconds(lambda: np.copyto(copy, X))
    say(
        "three modes: bytes moved / one thread's copy bandwidth",
        21 * X.nbytes / sweep / bandwidth,
        f"copy {bandwidth / 1e9:.0f} GB/s",
    )


def scaling(_: Path) -> None:
    """Ten times the regions, volumes or subjects, at m = 10 with neighbours in space and time."""

    def cost(n: int, n_volumes: int, n_regions: int) -> np.ndarray:
        X, coords = simulate_voxels(n, n_volumes, n_regions)
        model = KSIC(
            10, ordering=["natural", "random"], conditioning=["preceding", "nearest"], coords=[None, coords]
        )
        return np.array([best_seconds(lambda: model.fit(X)), X.nbytes + peak_bytes(lambda: model.fit(X))])

    base = cost(10, 200, 4000)
    for what, shape in {
        "subjects": (100, 200, 4000),
        "volumes": (10, 2000, 4000),
        "regions": (10, 200, 40_000),
    }.items():
        time_ratio, memory_ratio = cost(*shape) / base
        say(f"ten times the {what}: time", time_ratio, f"memory {memory_ratio:.3g}")


def search(_: Path) -> None:
    """The search for 20 correlated neighbours, and what its shortcuts cost in held-out log-score."""
    for n_voxels in (11_545, 25_000, 100_000):
        X, coords = simulate_voxels(12, 176, n_voxels)
        rows, outcomes = X.reshape(-1, n_voxels), []
        train, test = rows[: 10 * 176], rows[10 * 176 :]
        for budget in (SEARCH_BUDGET, 1e20):
            rng, started = np.random.default_rng(0), time.perf_counter()
            pattern = most_correlated(train, 0, rng.permutation(n_voxels), 20, coords, rng, budget)
            seconds, covariance = (
                time.perf_counter() - started,
                pseudo_covariance(train, 0, pairs=pattern.pairs),
            )
            factors = project_kronecker(lambda *_, covariance=covariance: covariance, [pattern]).factors
            outcomes.append((seconds, -log_likelihood(test, factors).mean() / n_voxels))
        (fast, score), (exact, best) = outcomes
        say(
            f"search in {n_voxels:,} voxels / exact search",
            fast / exact,
            f"{fast:.3g} s / {exact:.3g} s; log-score {score - best:+.4f}",
        )


def run(folder: Path) -> None:
    """The default run with reports, against reading the files and nilearn's ConnectivityMeasure."""

    def nilearn() -> None:
        ConnectivityMeasure(kind="correlation").fit_transform(
            [np.loadtxt(file) for file in folder.rglob("*.1D")]
        )

    def command(*arguments: Any) -> float:
        words = [sys.executable, "-m", "ksic_connect", *map(str, arguments)]
        return best_seconds(lambda: subprocess.run(words, check=True, capture_output=True), 1)

    with tempfile.TemporaryDirectory() as out:
        compare(
            "default run / loadtxt and ConnectivityMeasure",
            command("run", folder, "-o", out),
            best_seconds(nilearn, 2),
        )
        say("  of which reading (`check`), seconds", command("check", folder), "")
        say("  of which reports (`report`), seconds", command("report", out), "")
    say("--help, seconds", command("--help"), "")


def main() -> None:
    """Run the chosen parts."""
    parts = {part.__name__: part for part in (tensor, site, voxels, three_modes, scaling, search, run)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in given.parts or parts:
        parts[name](given.folder)


if __name__ == "__main__":
    main()
