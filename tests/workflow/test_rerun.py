"""A rerun with nothing to do parses no scan, and any change is noticed. All scans are simulated."""

import errno
import json
import os
import subprocess
import sys
import threading

import numba
import numpy as np
import pandas as pd
import pytest

from ksic_connect import cli, report
from ksic_connect.io import limits, watch
from ksic_connect.io.formats import numpy_files, text_encoding
from ksic_connect.workflow import draw, rerun, tasks, update_study
from tests.scans import simulate, write_site


class ScansAreRead(Exception):
    pass


@pytest.fixture
def study(command, tmp_path, monkeypatch):
    """A small study in the working folder, with stand-ins for the reports, and a function that runs on it."""

    def write_report(_, folder, page):
        (folder / "figures").mkdir(exist_ok=True)
        for name in (page, "report.pdf", "figures/networks.png"):
            (folder / name).write_text("drawn")

    monkeypatch.setattr(report, "write_site_report", lambda *given: write_report(*given, "report.html"))
    monkeypatch.setattr(report, "write_study_report", lambda *given: write_report(*given, "index.html"))
    monkeypatch.setattr(draw, "compare_sites", lambda _: (None, None))
    monkeypatch.chdir(tmp_path)
    write_site(tmp_path / "scans", "Aarau", simulate(2, 40, 10))
    (tmp_path / "scans/Aarau_0050001_rois.json").write_text('{"RepetitionTime": 2}')
    (tmp_path / "people.csv").write_text("SUB_ID,func_mean_fd\n50001,0.1\n50002,0.2\n")

    def run(*arguments, status=0):
        options = ["--phenotypes", "people.csv", "--trials", 0, "--jobs", 1]
        return command("run", "scans", "-o", "out", *options, *arguments, status=status)

    return run


@pytest.fixture
def reads_scans(study, monkeypatch):
    """Tells whether a run would go on to read the scans, and stops it there."""

    def stop(*_):
        raise ScansAreRead

    def tell(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(update_study, "survey_study", stop)
            try:
                study(*arguments)
            except ScansAreRead:
                return True
        return False

    return tell


def swap_digit(path):
    """Change the content, and keep the size and the time stamp."""
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(b"2", b"3", 1))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_rerun_says_what_it_would_say_after_reading(study, reads_scans, tmp_path):
    (tmp_path / "scans/Aarau_0050003_rois.1D").write_text("")
    study()
    assert not reads_scans()
    repeated = study()
    (tmp_path / "out/.last-run.json").write_text("{")
    assert reads_scans()
    read_again = study()
    assert (repeated.stdout, repeated.stderr) == (read_again.stdout, read_again.stderr)
    assert "left out" in repeated.stderr
    assert "unreadable" in study("--strict", status=2).stderr


def test_a_rerun_imports_nothing_heavy(study):
    study()
    arguments = ["run", "scans", "-o", "out", "--phenotypes", "people.csv", "--trials", "0"]
    code = (
        f"import sys; from ksic_connect.cli import main; main({arguments}, standalone_mode=False);"
        "print({'numba', 'scipy', 'sklearn', 'nilearn', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1] == "set()"


def test_each_changed_file_is_noticed_by_its_content_alone(study, reads_scans, tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "_stamp", lambda _: "")
    study()
    outputs = ["scores.tsv", "run.json", "index.html", "figures/networks.png", "sites/Aarau/model.npz"]
    inputs = ["scans/Aarau_0050002_rois.1D", "scans/Aarau_0050001_rois.json", "people.csv"]
    for path in [*(tmp_path / name for name in inputs), *(tmp_path / "out" / name for name in outputs)]:
        content = path.read_bytes()
        if b"2" in content:
            swap_digit(path)
        else:
            path.unlink()
        assert reads_scans(), path
        path.write_bytes(content)
        assert not reads_scans(), path

    for name in ("scans/Aarau_0050002_rois.json", "out/contrasts/AGE/contrast.npz"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("{}")
        assert reads_scans(), name
        (tmp_path / name).unlink()
    (tmp_path / "log.txt").write_text("No input.")
    assert not reads_scans()


def test_options_and_versions_are_noticed(study, reads_scans, monkeypatch):
    study()
    assert not reads_scans("--jobs", 3)
    for option in (["--seed", 1], ["--no-report"], ["--detrend"], ["--site", "Aarau"]):
        assert reads_scans(*option), option
    monkeypatch.setattr(rerun, "__version__", "99")
    assert reads_scans()


def test_a_changed_prior_is_noticed(study, reads_scans, command, tmp_path):
    write_site(tmp_path / "other", "Basel", simulate(2, 40, 10, seed=1), first_subject=51001)
    fit_prior = ["run", "other", "-o", "prior", "--trials", 0, "--no-report"]
    command(*fit_prior)
    study("--prior", "prior/sites/Basel/model.npz")
    assert not reads_scans("--prior", "prior/sites/Basel/model.npz")
    command(*fit_prior, "--seed", 1)
    assert reads_scans("--prior", "prior/sites/Basel/model.npz")


@pytest.mark.parametrize("name", ["correlation.tsv", "report.pdf", "figures/networks.png"])
def test_a_damaged_file_of_a_site_is_made_again(study, tmp_path, name):
    study()
    file = tmp_path / "out/sites/Aarau" / name
    whole = file.read_bytes()
    file.write_bytes(whole[:-2])
    said = study().stderr
    assert file.read_bytes() == whole
    assert ("Aarau is fitted again" in said) == (name == "correlation.tsv")


def test_damaged_connectomes_are_made_again(study, tmp_path):
    study("--connectomes")
    file = tmp_path / "out/sites/Aarau/connectomes.npz"
    correlation = np.load(file)["correlation"]
    file.write_bytes(file.read_bytes().replace(correlation.tobytes(), (correlation / 2).tobytes()))
    assert "Aarau is fitted again" in study("--connectomes").stderr
    assert np.array_equal(np.load(file)["correlation"], correlation)


def test_compiling_is_announced_once(study, monkeypatch):
    def diagnose(*arguments, original=tasks.diagnose):
        numba.njit(lambda: 1)()
        numba.njit(lambda: 2)()
        return original(*arguments)

    monkeypatch.setattr(tasks, "diagnose", diagnose)
    monkeypatch.setattr(cli, "_first_to_compile", threading.Lock())
    assert study().stderr.count("Compiling") == 1


def test_a_scan_that_the_system_failed_to_read_is_tried_again(study, monkeypatch):
    def open_unpacked(path, original=text_encoding.open_unpacked):
        if "50002" in path.name:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return original(path)

    with monkeypatch.context() as patch:
        patch.setattr(text_encoding, "open_unpacked", open_unpacked)
        assert "1 of 2 scans used" in study().stdout
    assert "2 of 2 scans used" in study().stdout


@pytest.mark.parametrize("fault", [OSError(errno.EIO, os.strerror(errno.EIO)), MemoryError(), None])
def test_an_array_that_the_machine_could_not_take_is_tried_again(fault, study, tmp_path, monkeypatch):
    for file in (tmp_path / "scans").glob("*.1D"):
        np.save(file.with_suffix(".npy"), np.loadtxt(file))
        file.unlink()

    def read_values(file, path, original=numpy_files._read_values):
        if "50002" not in path.name:
            return original(file, path)
        if fault:
            raise fault
        return limits.require_memory(1e30, "The scan")

    with monkeypatch.context() as patch:
        patch.setattr(numpy_files, "_read_values", read_values)
        assert "1 of 2 scans used" in study().stdout
    assert "2 of 2 scans used" in study().stdout


def test_a_failed_report_is_tried_again(study, reads_scans, monkeypatch):
    monkeypatch.setattr(report, "write_site_report", lambda *_: 1 / 0)
    study(status=1)
    assert reads_scans()


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_job_that_another_overtakes_leaves_no_receipt(
    study, reads_scans, command, tmp_path, monkeypatch, is_killed
):
    write_site(tmp_path / "scans", "Basel", simulate(2, 40, 10, seed=1), first_subject=51001)
    study("--site", "Basel")
    model = tmp_path / "out/sites/Basel/model.npz"
    if is_killed:
        model.rename(tmp_path / "model.npz")

    def overtaken(*_):
        if is_killed:
            (tmp_path / "model.npz").rename(model)
        else:
            study("--site", "Basel", "--no-report")

    monkeypatch.setattr(report, "write_study_report", overtaken)
    study("--site", "Aarau")
    assert reads_scans("--site", "Aarau")


def test_a_job_whose_site_another_replaces_leaves_no_receipt(study, reads_scans, tmp_path, monkeypatch):
    study("--seed", 1)
    model = tmp_path / "out/sites/Aarau/model.npz"
    other = model.read_bytes()
    (tmp_path / "scans/Basel_0051001_rois.1D").write_text("")

    def replace_first(*arguments, original=update_study._fit):
        failures = original(*arguments)
        model.write_bytes(other)
        return failures

    monkeypatch.setattr(update_study, "_fit", replace_first)
    study()
    assert reads_scans()


def test_a_report_is_drawn_before_the_next_site_is_fitted(study, tmp_path, monkeypatch):
    write_site(tmp_path / "scans", "Basel", simulate(2, 40, 10, seed=1), first_subject=51001)
    drawn = []

    def diagnose(*arguments, original=tasks.diagnose):
        drawn.append([page.parent.name for page in tmp_path.glob("out/sites/*/report.html")])
        return original(*arguments)

    monkeypatch.setattr(tasks, "diagnose", diagnose)
    study()
    assert drawn == [[], ["Aarau"]]


def test_a_changed_table_of_confounds_is_noticed(study, reads_scans, tmp_path, rng):
    names = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
    names += [f"{name}{end}" for name in names for end in ("_derivative1", "_power2", "_derivative1_power2")]
    names += ["csf", "white_matter", "cosine00"]
    for file in (tmp_path / "scans").iterdir():
        file.unlink()
    for subject, series in enumerate(simulate(2, 120, 10), 50001):
        np.savetxt(tmp_path / f"scans/sub-{subject}_task-rest_timeseries.tsv", series, delimiter="\t")
        table = tmp_path / f"scans/sub-{subject}_task-rest_desc-confounds_timeseries.tsv"
        pd.DataFrame(rng.standard_normal((120, len(names))), columns=names).to_csv(
            table, sep="\t", index=False
        )
    study("--confounds", "simple")
    assert str(table) in json.loads((tmp_path / "out/.last-run.json").read_text())["files"]
    assert not reads_scans("--confounds", "simple")
    swap_digit(table)
    assert reads_scans("--confounds", "simple")
