"""What `speed.py` measures in other processes: whole commands, and the first release from the history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import best_seconds
from voxel_memory import peak_of

from ksic_connect.connectivity.simulate import simulate_scan
from ksic_connect.io.atlases.load_atlas import load_atlas

FIRST_RELEASE = "73c8cdf"
# Judgements: the size of a typical ABIDE site, and the smallest that takes every method through a trial.
N_SUBJECTS = 28
N_VOLUMES = 176
N_WARM_UP_SUBJECTS = 8
MANY_SITES = 20
FEW_SITES = 2
# The best of several fits, of which the first may compile.
_TIME_FITS = """
import json, sys, timeit, numpy, ksic_connect
X = numpy.load(sys.argv[1])
model = ksic_connect.KSIC(**json.loads(sys.argv[2]))
print(min(timeit.repeat(lambda: model.fit(X), number=1, repeat=6)))
"""


class Ratio(NamedTuple):
    """One line of results."""

    what: str
    numerator: float
    denominator: float
    unit: str = "s"


@dataclass(frozen=True)
class Checkout:
    """A folder with one version of the package. Commands start in it, so give them absolute paths."""

    root: Path

    def python(self, *arguments: Any) -> str:
        """Run Python with this version, as in ``python("-c", code)``, and return what it prints."""
        words = [sys.executable, *map(str, arguments)]
        finished = subprocess.run(words, capture_output=True, text=True, **self.process_options())
        if finished.returncode:
            raise RuntimeError(f"{' '.join(words)} failed in {self.root}:\n{finished.stderr}")
        return finished.stdout

    def seconds(self, *arguments: Any, repeats: int = 1) -> float:
        """The wall time of ``ksic-connect`` with these arguments."""
        return best_seconds(partial(self.python, "-m", "ksic_connect", *arguments), repeats)

    def process_options(self) -> dict[str, Any]:
        """For `subprocess`. Bytecode is kept, as an installed package has it."""
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        return {"cwd": self.root, "env": environment | {"PYTHONPATH": str(self.root)}}


TODAY = Checkout(Path(__file__).resolve().parents[1])


@contextmanager
def first_release() -> Iterator[Checkout]:
    """The first release in a temporary folder. It compiles on first use, so warm it up before timing it."""
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=TODAY.root)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Checkout(Path(folder))


def fit_seconds(X: np.ndarray, options: dict[str, Any]) -> tuple[float, float]:
    """The time of ``KSIC(**options).fit(X)`` in the first release, and now. The two take turns."""
    with tempfile.TemporaryDirectory() as temporary, first_release() as release:
        file = Path(temporary, "samples.npy")
        np.save(file, X)
        arguments = ("-c", _TIME_FITS, file, json.dumps(options))
        rounds = [[float(checkout.python(*arguments)) for checkout in (release, TODAY)] for _ in range(2)]
    released, ours = np.min(rounds, axis=0)
    return released, ours


def default_run(folder: Path) -> list[Ratio]:
    """The default run on ABIDE's ``.1D`` files, in turns with the first release, and its repetition."""
    folder = folder.resolve()
    with tempfile.TemporaryDirectory() as temporary, first_release() as release:
        _warm_up(release, folder)
        _warm_up(TODAY, folder)
        rounds = []
        for number in range(2):
            released = Path(temporary, f"released-{number}")
            ours = Path(temporary, f"ours-{number}")
            rounds.append([_timed_run(release, folder, released), _timed_run(TODAY, folder, ours)])
        (released_seconds, released_first), (seconds, first) = np.min(rounds, axis=0)
        if _comparisons(released) != _comparisons(ours):
            raise RuntimeError("The two runs differ in their methods, trials or training sizes.")
        again = TODAY.seconds("run", folder, "-o", ours, repeats=3)
    reading = best_seconds(lambda: [np.loadtxt(file) for file in folder.rglob("*.1D")])
    return [
        Ratio("default run: first release / now", released_seconds, seconds),
        Ratio("time to the first report: first release / now", released_first, first),
        Ratio("the same command again / np.loadtxt", again, reading),
    ]


def many_sites() -> list[Ratio]:
    """The peak memory of all processes of a default run, on simulated sites of CC400."""
    with tempfile.TemporaryDirectory() as temporary:
        peaks = {}
        for n_sites in (FEW_SITES, MANY_SITES):
            scans = Path(temporary, str(n_sites), "scans")
            _write_simulated_sites(scans, n_sites)
            if not peaks:
                # The compiler's memory would flatter the ratio.
                _warm_up(TODAY, scans)
            arguments = ["-m", "ksic_connect", "run", scans, "-o", scans.with_name("out")]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            peaks[n_sites] = peak_of(
                [sys.executable, *map(str, arguments)], **quiet, **TODAY.process_options()
            )
    what = f"peak memory, {MANY_SITES} simulated sites / {FEW_SITES}"
    return [Ratio(what, peaks[MANY_SITES] / 1e9, peaks[FEW_SITES] / 1e9, "GB")]


def help_text() -> list[Ratio]:
    """``--help``, against starting Python."""
    bare = best_seconds(partial(TODAY.python, "-c", "pass"))
    return [Ratio("--help / starting Python", TODAY.seconds("--help", repeats=3), bare)]


def _warm_up(checkout: Checkout, folder: Path) -> None:
    """Compile, by a run on a few scans of the last site."""
    files = sorted(folder.rglob("*.1D"))[-N_WARM_UP_SUBJECTS:]
    with tempfile.TemporaryDirectory() as out:
        checkout.seconds("run", *files, "-o", out, "--trials", 1, "--jobs", 1)


def _timed_run(checkout: Checkout, folder: Path, out: Path) -> tuple[float, float]:
    """The seconds until the run ends, and until its first site report is there."""
    started = time.time()
    checkout.python("-m", "ksic_connect", "run", folder, "-o", out)
    seconds = time.time() - started
    return seconds, min(page.stat().st_mtime for page in out.glob("sites/*/report.html")) - started


def _comparisons(out: Path) -> list[list[Any]]:
    scores = pd.read_csv(out / "scores.tsv", sep="\t")
    return sorted(scores[["site", "method", "n_train", "trial"]].to_numpy().tolist())


def _write_simulated_sites(folder: Path, n_sites: int) -> None:
    atlas = load_atlas("cc400").table
    header = "\t".join(f"#{region}" for region in atlas.index)
    rng = np.random.default_rng(0)
    folder.mkdir(parents=True)
    for number in range(n_sites * N_SUBJECTS):
        site = f"SIMULATED_{chr(ord('A') + number // N_SUBJECTS)}"
        path = folder / f"{site}_{90001 + number:07d}_rois_cc400.1D"
        np.savetxt(path, simulate_scan(atlas, N_VOLUMES, rng), "%.6f", "\t", header=header, comments="")
