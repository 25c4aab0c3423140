"""Record what a release writes and offers, so that the tests hold all later code to it.

To add a release, check out its commit, and run from the root of the repository::

    python -m tests.release.record

Commit the new folder ``tests/release/<version>``. The tests find it by themselves. Never record an earlier
release again, and never edit its folder: it stands for the files and scripts that users have.

A listing finds new names, arguments, flags and columns by itself. Add new estimators, methods and option
words to the lists in ``python_interface.py`` and ``command_interface.py`` first.

Results hold the paths of their inputs. So the work is done in ``/simulated``, which says nothing of the
machine. It must not exist, takes the right to create it (a container has that), and is removed afterwards.

For a commit that lacks this script, put its checkout first on the path. That is how 0.1.0 (73c8cdf) was
recorded::

    PYTHONPATH=CHECKOUT:. python -P -m tests.release.record

=================  ==========================================================================================
In the folder      Content. All of it comes from simulated scans
=================  ==========================================================================================
``results/``       The output folders and saved models of ``runs.py``
``computed.npz``   New scans, and what the release computed from each model, as ``<model>:<quantity>``
``observed.json``  Each model's settings, regions, plots and refusals, and the files of each folder's reports
``interface.txt``  The public interface, one fact a line
=================  ==========================================================================================
"""

import json
import shutil
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ksic_connect
from ksic_connect import KSICCovariance, load_model, plotting
from ksic_connect.errors import InputError
from tests.release.command_interface import command_facts
from tests.release.python_interface import python_facts
from tests.release.runs import RUN_OPTIONS, files_in, models_in, succeed, write_results
from tests.release.simulated_scans import VOXEL_GRID, simulate

WORK_FOLDER = Path("/simulated")
MODEL_ARRAYS = ["correlation_", "covariance_", "precision_", "partial_correlation_", "location_"]


def interface_facts(folder):
    """The public interface, given the folder that `write_results` has filled."""
    return {*python_facts(folder), *command_facts(folder)}


def record_models(results):
    """What the release makes of each stored model: arrays, and what JSON can hold."""
    new_scans = {
        "region_scans": simulate(2, seed=11),
        "voxel_scans": simulate(2, seed=12, n_columns=np.prod(VOXEL_GRID)),
    }
    computed = dict(new_scans)
    observed = {}
    for path in models_in(results):
        model = load_model(results / path)
        scans_name = "voxel_scans" if path.startswith("voxels/") else "region_scans"
        values, refusals = compute(model, list(new_scans[scans_name]))
        computed |= {f"{path}:{quantity}": value for quantity, value in values.items()}
        observed[path] = {
            "settings": model.settings_,
            "regions": model.regions_,
            "new_scans": scans_name,
            "refusals": refusals,
            "plots": [name for name in plotting.__all__ if can_plot(name, model)],
        }
    return computed, observed


def compute(model, scans):
    """The model's numbers by name, and the message of each use that it refuses."""
    values = {name: getattr(model, name) for name in MODEL_ARRAYS}
    values["score"] = model.score(scans)
    refusals = {}
    try:
        values["log_score"] = model.log_score(scans)
    except InputError as error:
        refusals["log_score"] = str(error)
    try:
        pooled = KSICCovariance(prior=model).fit(scans)
        values["pooled_correlation"] = pooled.correlation_
        values["pooled_prior_weight"] = pooled.settings_["prior_weight"]
    except InputError as error:
        refusals["prior"] = str(error)
    return values, refusals


def can_plot(name, model):
    try:
        getattr(plotting, name)(model, Figure().add_subplot())
    except InputError:
        return False
    return True


def draw_reports(out):
    """The files that ``ksic-connect report`` adds to an output folder."""
    before = files_in(out)
    succeed("report", out, "--jobs", 1)
    return [name for name in files_in(out) if name not in before]


def record(release):
    write_results(WORK_FOLDER)
    results = WORK_FOLDER / "results"
    shutil.copytree(results, release / "results", ignore=shutil.ignore_patterns(".cache"))

    facts = sorted(interface_facts(WORK_FOLDER))
    (release / "interface.txt").write_text("\n".join(facts) + "\n", encoding="utf-8")

    computed, models = record_models(results)
    np.savez_compressed(release / "computed.npz", **computed)
    report_files = {name: draw_reports(results / name) for name in RUN_OPTIONS}
    observed = {"models": models, "report_files": report_files}
    (release / "observed.json").write_text(json.dumps(observed, indent=1) + "\n", encoding="utf-8")


def main():
    release = Path(__file__).parent / ksic_connect.__version__
    if release.exists():
        raise SystemExit(f"{release} exists, and a release is recorded only once.")
    WORK_FOLDER.mkdir()
    try:
        record(release)
    finally:
        shutil.rmtree(WORK_FOLDER)
    print(f"Recorded {Path(ksic_connect.__file__).parent} in {release}")


if __name__ == "__main__":
    main()
