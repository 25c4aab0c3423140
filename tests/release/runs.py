"""The runs and fits whose files are kept for each release."""

from click.testing import CliRunner

from ksic_connect import KSICCovariance
from ksic_connect.cli import main
from tests.release import simulated_scans
from tests.release.simulated_scans import ATLAS, simulate, with_region_ids

QUICK = ["--jobs", 1, "--trials", 1, "--no-report"]
SCAN_WRITERS = {
    "pooled": simulated_scans.write_pooled_scans,
    "voxels": simulated_scans.write_voxel_scans,
    "paper": simulated_scans.write_paper_scans,
}
RUN_OPTIONS = {
    "pooled": ["--atlas", ATLAS, "--pool", "--connectomes", "--where", "age >= 18", "--t-r", 2],
    "voxels": ["--voxels", "--networks", 2],
    "paper": ["--atlas", ATLAS, "--protocol", "paper"],
}


def invoke(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def succeed(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result


def write_results(folder):
    """Write the scans to ``folder/scans``, and the output folders and saved models to ``folder/results``."""
    results = folder / "results"
    for name, write_scans in SCAN_WRITERS.items():
        scans = write_scans(folder / "scans" / name)
        succeed("run", scans, "-o", results / name, *RUN_OPTIONS[name], *QUICK)

    (results / "python").mkdir()
    plain = KSICCovariance().fit(list(simulate(5, seed=7)))
    plain.save(results / "python" / "plain_arrays.npz")
    named = KSICCovariance(atlas=ATLAS, prior=plain).fit(with_region_ids(simulate(3, seed=8)))
    named.save(results / "python" / "named_regions.npz")


def files_in(folder):
    """The paths from ``folder`` of all files under it, as text."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def models_in(results):
    """The paths from ``results`` of all stored models, as text."""
    paths = [*results.glob("*/sites/*/model.npz"), *results.glob("python/*.npz")]
    return sorted(path.relative_to(results).as_posix() for path in paths)
