"""Speed and memory, each as a ratio within this run. Run it on an otherwise idle machine.

    python benchmarks/speed.py abide-cc400            # everything
    python benchmarks/speed.py abide-cc400 voxels     # some parts

The scans in `site`, `connectomes` and `run`, and the regions' correlations in `tensor`, are real. All else is
simulated. `three_modes` and `run` need a clone with its history.
"""

import argparse
import pickle
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import run_speed
from common import best_seconds
from flip_flop import flip_flop
from nilearn.connectome import ConnectivityMeasure
from scipy import ndimage, signal
from sklearn.base import clone
from sklearn.covariance import GraphicalLassoCV
from threadpoolctl import threadpool_limits

from ksic_connect import KSIC, KSICConnectivity, KSICCovariance, load_sites
from ksic_connect.core.factor import log_likelihood
from ksic_connect.core.kronecker_projection import project_kronecker
from ksic_connect.core.neighbor_search import SEARCH_BUDGET, most_correlated
from ksic_connect.core.pseudo_covariance import pseudo_covariance

TIME_THEN_SPACE = {"ordering": ["natural", "random"], "conditioning": ["preceding", "correlation"]}
# A judgement: the size of a typical site on the atlas CC400.
N_SUBJECTS = 48
N_VOLUMES = 176
N_REGIONS = 392
N_CONNECTOMES = 60
# The paper's number of voxels, and the subjects of its largest site.
N_VOXELS = 11_545
N_VOXEL_SUBJECTS = 73
# A year of the paper's climate array: locations, hours and days.
CLIMATE_SHAPE = (2800, 24, 30)
# A judgement: a square matrix that is large enough for BLAS to reach its peak.
THREADS_MATRIX_SIZE = 3000
# More multiplications than any search needs, which makes it exact.
UNLIMITED_BUDGET = 1e20

# The simulated voxels. All of these are invented. Widths are standard deviations of smoothing, in voxels.
N_NETWORKS = 10
NETWORK_WIDTH = 3
NETWORK_AMPLITUDE = 0.15
LOCAL_WIDTH = 0.8
MIRROR_SHARE = 0.25
NOISE_AMPLITUDE = 0.5
VOXEL_AUTOCORRELATION = 0.5
# Of the simulated regions, from one volume to the next.
REGION_AUTOCORRELATION = 0.6


def say(what: str, value: float, detail: str) -> None:
    """Print one line of results."""
    print(f"{what:<58}{value:>9.3g}   {detail}", flush=True)


def compare(what: str, numerator: float, denominator: float, unit: str = "s") -> None:
    """Print a ratio, by default of times."""
    say(what, numerator / denominator, f"{numerator:.3g} {unit} / {denominator:.3g} {unit}")


def rival_seconds(work: Callable[[], Any], repeats: int) -> float:
    """A rival's time with one BLAS thread or with all, whichever is faster. Threads slow small products."""
    with threadpool_limits(1):
        serial = best_seconds(work, repeats)
    return min(serial, best_seconds(work, repeats))


def peak_bytes(work: Callable[[], Any]) -> int:
    """The most memory that a call holds at once in arrays, beyond what existed before."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def simulate_voxels(n: int, n_volumes: int, n_voxels: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Smooth noise with mirrored partners and ten networks, in float32, and the voxels' coordinates."""
    side = int(np.ceil(n_voxels ** (1 / 3)))

    def fields(count: int, width: float, rng: np.random.Generator) -> np.ndarray:
        noise = rng.standard_normal((count, side, side, side), np.float32)
        mirrored = noise + MIRROR_SHARE * noise[:, :, ::-1]
        smooth = ndimage.gaussian_filter(mirrored, (0, width, width, width), truncate=2.5)
        return smooth.reshape(count, -1)[:, :n_voxels] / smooth.std()

    networks = NETWORK_AMPLITUDE * fields(N_NETWORKS, NETWORK_WIDTH, np.random.default_rng(1))
    rng = np.random.default_rng(seed)
    X = np.empty((n, n_volumes, n_voxels), np.float32)
    for scan in X:
        scan[:] = fields(n_volumes, LOCAL_WIDTH, rng)
        scan += rng.standard_normal((n_volumes, N_NETWORKS), np.float32) @ networks
        scan += NOISE_AMPLITUDE * rng.standard_normal(scan.shape, np.float32)
        for volume in range(1, n_volumes):
            scan[volume] += VOXEL_AUTOCORRELATION * scan[volume - 1]
    coords = np.argwhere(np.ones((side, side, side)))[:n_voxels]
    return X, coords.astype(float)


def tensor(folder: Path) -> None:
    """48 x 176 x 392, against the dense flip-flop."""
    scans = load_sites(folder, sites="KKI")["KKI"].series
    root = np.linalg.cholesky(np.mean([np.corrcoef(scan.T) for scan in scans], axis=0))
    noise = np.random.default_rng(0).standard_normal((N_SUBJECTS, N_VOLUMES, N_REGIONS))
    X = signal.lfilter([1], [1, -REGION_AUTOCORRELATION], noise, axis=1) @ root.T
    dense = rival_seconds(lambda: flip_flop(X), repeats=7)
    for label, options in (("correlation sets", {}), ("preceding volumes", TIME_THEN_SPACE)):
        fixed = best_seconds(partial(KSIC(n_neighbors=(20, 40), **options).fit, X), repeats=7)
        compare(f"dense flip-flop / fixed m, {label}", dense, fixed)
        automatic = best_seconds(partial(KSIC(**options).fit, X), repeats=5)
        compare(f"automatic m / fixed m, {label}", automatic, fixed)


def site(folder: Path) -> None:
    """Ten real subjects, against GraphicalLassoCV with every core."""
    scans = load_sites(folder, sites="KKI")["KKI"].series[:10]
    stacked = np.vstack([(scan - scan.mean(axis=0)) / scan.std(axis=0) for scan in scans])
    ours = best_seconds(lambda: KSICCovariance("cc400").fit(scans).covariance_, repeats=5)
    lasso = best_seconds(lambda: GraphicalLassoCV(n_jobs=-1).fit(stacked), repeats=1)
    compare("GraphicalLassoCV / KSICCovariance", lasso, ours)


def voxels(_: Path) -> None:
    """11,545 voxels x 176 volumes x 73 subjects."""
    X = simulate_voxels(N_VOXEL_SUBJECTS, N_VOLUMES, N_VOXELS)[0]

    def fit() -> None:
        KSIC(n_neighbors=30).fit(X)

    seconds = best_seconds(fit, repeats=2)
    say("voxel fit: peak memory, data included / data", 1 + peak_bytes(fit) / X.nbytes, "")
    with threadpool_limits(1):
        compare("voxel fit: one thread / all threads", best_seconds(fit, repeats=2), seconds)

    flat = X.reshape(-1, N_VOXELS).astype(np.float64)
    compare("voxel fit / one float64 Gram product", seconds, best_seconds(lambda: flat.T @ flat, repeats=1))

    corner = flat[:THREADS_MATRIX_SIZE, :THREADS_MATRIX_SIZE]
    product = partial(np.matmul, corner.copy(), corner)
    with threadpool_limits(1):
        serial = best_seconds(product)
    compare("for scale, BLAS product: one thread / all threads", serial, best_seconds(product))


def three_modes(_: Path) -> None:
    """2,800 x 24 x 30 with n = 10, against the first release."""
    n_places, n_hours, n_days = CLIMATE_SHAPE
    series = simulate_voxels(n=10, n_volumes=n_hours * n_days, n_voxels=n_places)[0]
    X = series.mT.reshape(len(series), *CLIMATE_SHAPE).astype(np.float64, order="C")
    options = {
        "n_neighbors": 10,
        "ordering": ["random", "natural", "natural"],
        "conditioning": ["correlation", "preceding", "preceding"],
    }
    compare("three modes: first release / now", *run_speed.fit_seconds(X, options))
    memory_ratio = 1 + peak_bytes(lambda: KSIC(**options).fit(X)) / X.nbytes
    say("three modes: peak memory, data included / data", memory_ratio, "")


class Cost(NamedTuple):
    """The time of a fit, and its peak memory with the data included."""

    seconds: float
    n_bytes: int


def scaling(_: Path) -> None:
    """Ten times the regions, volumes or subjects, at m = 10 with neighbours in space and time."""

    def cost(subjects: int, volumes: int, regions: int) -> Cost:
        X, coords = simulate_voxels(subjects, volumes, regions)
        model = KSIC(
            10, ordering=["natural", "random"], conditioning=["preceding", "nearest"], coords=[None, coords]
        )
        fit = partial(model.fit, X)
        return Cost(seconds=best_seconds(fit), n_bytes=X.nbytes + peak_bytes(fit))

    sizes = {"subjects": 10, "volumes": 200, "regions": 4000}
    base = cost(**sizes)
    for what, size in sizes.items():
        larger = cost(**sizes | {what: 10 * size})
        detail = f"memory {larger.n_bytes / base.n_bytes:.3g}"
        say(f"ten times the {what}: time", larger.seconds / base.seconds, detail)


class SearchOutcome(NamedTuple):
    """The time of a search for neighbours, and the held-out log-score of the factor with those neighbours."""

    seconds: float
    log_score: float


def timed_search(train: np.ndarray, test: np.ndarray, coords: np.ndarray, budget: float) -> SearchOutcome:
    """Search the training volumes, of shape (n, n_voxels), within ``budget`` multiplications."""
    n_voxels = len(coords)
    rng = np.random.default_rng(0)
    started = time.perf_counter()
    pattern = most_correlated(train, 0, rng.permutation(n_voxels), 20, coords, rng, budget)
    seconds = time.perf_counter() - started
    covariance = pseudo_covariance(train, 0, pairs=pattern.pairs)
    factors = project_kronecker(lambda *_: covariance, [pattern]).factors
    return SearchOutcome(seconds, log_score=-log_likelihood(test, factors).mean() / n_voxels)


def search(_: Path) -> None:
    """The search for 20 correlated neighbours, and what its shortcuts cost in held-out log-score."""
    n_training = 10
    n_test = 2
    for n_voxels in (N_VOXELS, 25_000, 100_000):
        X, coords = simulate_voxels(n_training + n_test, N_VOLUMES, n_voxels)
        train = X[:n_training].reshape(-1, n_voxels)
        test = X[n_training:].reshape(-1, n_voxels)
        fast = timed_search(train, test, coords, SEARCH_BUDGET)
        exact = timed_search(train, test, coords, UNLIMITED_BUDGET)
        worse_by = fast.log_score - exact.log_score
        detail = f"{fast.seconds:.3g} s / {exact.seconds:.3g} s; log-score {worse_by:+.4f}"
        say(f"search in {n_voxels:,} voxels / exact search", fast.seconds / exact.seconds, detail)


def connectomes(folder: Path) -> None:
    """`KSICConnectivity` on 60 real scans, against nilearn's `ConnectivityMeasure`."""
    sites = load_sites(folder, sites=["KKI", "SDSU"])
    scans = [scan for site in sites.values() for scan in site.series][:N_CONNECTOMES]
    for kind, repeats in (("correlation", 5), ("tangent", 1)):
        model = KSICConnectivity(kind, atlas="cc400")
        ours = best_seconds(partial(model.fit_transform, scans), repeats=5)
        theirs = rival_seconds(partial(ConnectivityMeasure(kind=kind).fit_transform, scans), repeats)
        compare(f"KSICConnectivity / nilearn, {kind}", ours, theirs)
        of_half = len(pickle.dumps(clone(model).fit(scans[::2]))) / 1e6
        say(f"its pickle, {kind}, MB", len(pickle.dumps(model)) / 1e6, f"{of_half:.3g} from half the scans")


def run(folder: Path) -> None:
    """The default run with reports against the first release, the same again, and ``--help``."""
    for ratio in (*run_speed.default_run(folder), *run_speed.help_text()):
        compare(*ratio)


def sites(_: Path) -> None:
    """The peak memory of a default run on many sites, against that on two."""
    for ratio in run_speed.many_sites():
        compare(*ratio)


def main() -> None:
    """Run the chosen parts."""
    every = (tensor, site, voxels, three_modes, scaling, search, connectomes, run, sites)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in given.parts or parts:
        parts[name](given.folder)


if __name__ == "__main__":
    main()
