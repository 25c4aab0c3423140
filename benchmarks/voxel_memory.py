"""The peak memory of a whole run with --voxels, beside the run's own estimate.

python benchmarks/voxel_memory.py SCAN [--mask IMAGE]
python benchmarks/voxel_memory.py --simulate     (10 scans of 400 volumes and 91,282 grayordinates)
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from common import show
from nibabel import cifti2
from nibabel.affines import apply_affine
from scipy import sparse
from scipy.spatial import KDTree

from ksic_connect.data.atlas import COORDINATE_COLUMNS
from ksic_connect.data.read_options import ReadOptions
from ksic_connect.data.settings import Analysis
from ksic_connect.data.space import VoxelGrid
from ksic_connect.io.atlases.anatomy import describe_voxels
from ksic_connect.io.atlases.meshes import describe_vertices, mesh_of
from ksic_connect.io.find.index import index_study
from ksic_connect.workflow.request import Request
from ksic_connect.workflow.survey import survey_study

# The sizes and the grid of HCP's standard grayordinates.
MESH_SIZE = 32_492
N_VERTICES = {"L": 29_696, "R": 29_716}
N_VOXELS = 31_870
GRID = (91, 109, 91)
AFFINE = np.array([[-2.0, 0, 0, 90], [0, 2, 0, -126], [0, 0, 2, -72], [0, 0, 0, 1]])
N_SUBJECTS = 10
N_VOLUMES = 400
N_SMOOTHED = 7
POLL_SECONDS = 0.05


def grayordinates() -> tuple[cifti2.BrainModelAxis, pd.DataFrame]:
    """As many cortical vertices and deep voxels as HCP has, with their atlas table."""
    axes = []
    tables = []
    for side, name in (("L", "CortexLeft"), ("R", "CortexRight")):
        table = describe_vertices(mesh_of(MESH_SIZE), side, np.arange(MESH_SIZE))
        vertices = np.sort(np.argsort(table["network"].to_numpy() == "", kind="stable")[: N_VERTICES[side]])
        axes.append(cifti2.BrainModelAxis.from_surface(vertices, MESH_SIZE, name))
        tables.append(table.iloc[vertices])
    voxels = describe_voxels(VoxelGrid(np.ones(GRID, bool), AFFINE))
    deep = np.flatnonzero(voxels["structure"] != "")
    points = apply_affine(AFFINE, np.column_stack(np.unravel_index(deep, GRID)))
    deep = np.sort(deep[np.argsort(np.linalg.norm(points - points.mean(axis=0), axis=1))[:N_VOXELS]])
    mask = np.isin(np.arange(len(voxels)), deep).reshape(GRID)
    axes.append(cifti2.BrainModelAxis.from_mask(mask, "OTHER_GREY_MATTER", AFFINE))
    return axes[0] + axes[1] + axes[2], pd.concat([*tables, voxels.iloc[deep]])


def write_simulated_scans(folder: Path) -> None:
    """Unfiltered scans with a signal for each network and structure, and smooth noise."""
    axis, table = grayordinates()
    members = pd.get_dummies(table["network"] + table["structure"]).to_numpy(np.float32)
    points = table[COORDINATE_COLUMNS].to_numpy()
    near = KDTree(points).query(points, N_SMOOTHED)[1]
    starts = np.arange(len(near) + 1) * N_SMOOTHED
    smooth = sparse.csr_array((np.full(near.size, N_SMOOTHED**-0.5, np.float32), near.ravel(), starts))
    rng = np.random.default_rng(0)
    folder.mkdir()
    for subject in range(N_SUBJECTS):
        series = rng.standard_normal((len(points), N_VOLUMES), np.float32)
        series += 2 * (smooth @ series)
        series += members @ rng.standard_normal((members.shape[1], N_VOLUMES), np.float32)
        image = cifti2.Cifti2Image(series.T + 100, (cifti2.SeriesAxis(0, 2, N_VOLUMES), axis))
        image.to_filename(folder / f"sub-{subject + 1:02d}_task-rest_bold.dtseries.nii")


def peak_of(command: list[str], **process_options: Any) -> int:
    """The most bytes that a command and all its processes held at once."""
    process = psutil.Popen(command, **process_options)
    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(True)]))
        time.sleep(POLL_SECONDS)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak


def measure(scans: Path, mask: Path | None, out: Path, trials: int) -> None:
    """Run on the scans, and print the figures."""
    request = Request([scans], ReadOptions(voxels=True, mask=mask))
    (site,) = survey_study(index_study(request.inputs, request.reading), request, progress=False).sites
    command = [sys.executable, "-m", "ksic_connect", "run", str(scans), "--voxels", "-o", str(out)]
    command += ["--trials", str(trials)]
    started = time.perf_counter()
    peak = peak_of(command + (["--mask", str(mask)] if mask else []))
    figures = {
        "float32 data, GB": site.n_bytes / 1e9,
        "estimate, GB": site.task_memory / 1e9,
        "peak, GB": peak / 1e9,
        "minutes": (time.perf_counter() - started) / 60,
    }
    show(f"{len(site.scans)} scans of {len(site.space.regions):,} columns", pd.DataFrame([figures]))


def main() -> None:
    """Measure one run."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("scans", type=Path, nargs="?")
    source.add_argument("--simulate", action="store_true")
    parser.add_argument("--mask", type=Path)
    parser.add_argument("--keep", type=Path, help="a new folder for the results, instead of a temporary one")
    parser.add_argument("--trials", type=int, default=Analysis.trials)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = given.keep or Path(temporary)
        folder.mkdir(exist_ok=True)
        if given.simulate:
            write_simulated_scans(folder / "SIMULATED")
        measure(given.scans or folder / "SIMULATED", given.mask, folder / "out", given.trials)


if __name__ == "__main__":
    main()
