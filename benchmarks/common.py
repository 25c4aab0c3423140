"""What the benchmarks share: real sites, timing and tables."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect import load_sites
from ksic_connect.data.scans import Site

# A judgement: enough to hold out a third and still train on ten.
FEWEST_SCANS = 20
# A judgement: long enough for the previous call's BLAS threads to stop spinning.
_PAUSE_SECONDS = 0.2


def large_sites(folder: Path, names: list[str]) -> dict[str, Site]:
    """The sites with at least twenty scans."""
    sites = load_sites(folder, sites=names)
    return {name: site for name, site in sites.items() if len(site.scans) >= FEWEST_SCANS}


def best_seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The shortest wall time of several calls."""
    seconds = []
    for _ in range(repeats):
        time.sleep(_PAUSE_SECONDS)
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return float(np.min(seconds))


def show(title: str, table: pd.DataFrame) -> None:
    """Print a table in full."""
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)
