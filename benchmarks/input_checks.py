"""What the reader's checks find and miss: artefacts in simulated scans, and real scans in two versions.

    python benchmarks/input_checks.py FOLDER [OTHER_VERSION...]

Each OTHER_VERSION holds some of the subjects of FOLDER, in another atlas or pipeline.
"""

import argparse
from collections.abc import Callable
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from common import show
from numpy.typing import NDArray
from scipy.signal import butter, lfilter, sosfiltfilt

from ksic_connect import load_sites
from ksic_connect.data.artefacts import find_artefact
from ksic_connect.data.scans import Scan
from ksic_connect.io.read.fingerprint import best_overlap, fingerprint

Floats = NDArray[np.float64]

N_VOLUMES = 200
N_REGIONS = 100
N_DRAWS = 5
# Of an artefact, in standard deviations of the signal.
SIZES = np.geomspace(0.2, 20, 25)
BAND = butter(5, [0.01, 0.1], "band", fs=0.5, output="sos")
TIMES = np.arange(N_VOLUMES)
SHAPES: dict[str, Callable[[np.random.Generator], Floats]] = {
    "one spike": lambda rng: 1.0 * (rng.integers(N_VOLUMES) == TIMES),
    "step": lambda rng: 1.0 * (rng.integers(50, 150) < TIMES),
    "trend": lambda rng: 1.0 * TIMES,
    "20 uneven dips": lambda rng: (rng.permutation(N_VOLUMES) < 20) * rng.uniform(0.2, 1, N_VOLUMES),
}


def largest_unnamed(shape: Callable[[np.random.Generator], Floats], n_affected: int, filtered: bool) -> float:
    """The largest mean correlation that an artefact gives independent regions without being named."""
    rng = np.random.default_rng(0)
    largest = 0.0
    for size in np.repeat(SIZES, N_DRAWS):
        series = lfilter([0.8], [1, -0.6], rng.standard_normal((N_VOLUMES, N_REGIONS)), axis=0)
        course = shape(rng)
        series[:, :n_affected] += size * course[:, None] / course.std()
        if filtered:
            series = sosfiltfilt(BAND, series, axis=0)
        if find_artefact(series) is None:
            correlations = np.corrcoef(series[:, :n_affected].T)
            largest = max(largest, correlations[np.triu_indices(n_affected, 1)].mean())
    return largest


def scans_in(folder: Path) -> dict[str, Scan]:
    """One scan of each subject."""
    return {scan.subject: scan for site in load_sites(folder).values() for scan in site.scans}


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("versions", type=Path, nargs="*")
    given = parser.parse_args()

    columns = {
        f"{n_affected} regions{', filtered' if filtered else ''}": {
            name: largest_unnamed(shape, n_affected, filtered) for name, shape in SHAPES.items()
        }
        for n_affected in (N_REGIONS, N_REGIONS // 5)
        for filtered in (False, True)
    }
    show("Largest spurious correlation that is not named (simulated)", pd.DataFrame(columns))

    scans = scans_in(given.folder)
    print(f"\n{sum(scan.artefact is not None for scan in scans.values())} of {len(scans)} scans are named.")
    prints = {subject: fingerprint(scan.series) for subject, scan in scans.items()}
    pairs = {"other subjects": list(combinations(prints.values(), 2))}
    for folder in given.versions:
        shared = [scan for scan in scans_in(folder).values() if scan.subject in prints]
        pairs[folder.name] = [(prints[scan.subject], fingerprint(scan.series)) for scan in shared]
    likeness = {name: pd.Series([best_overlap(*pair)[0] for pair in some]) for name, some in pairs.items()}
    table = {name: values.agg(["count", "min", "median", "max"]) for name, values in likeness.items()}
    show("Correlation of fingerprints, or zero where chance could give it", pd.DataFrame(table).T)


if __name__ == "__main__":
    main()
