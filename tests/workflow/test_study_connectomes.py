"""All sites' connectomes have one target. The scans are simulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from ksic_connect import KSICConnectivity, load_sites
from ksic_connect.io.store.output_folder import CONNECTOME_PARTS
from ksic_connect.workflow import publish
from tests.scans import chain_covariance, draw

NAMES = [f"area_{letter}" for letter in "abcdefghijklmnopqrst"]


def write(folder, scans, names=NAMES):
    folder.mkdir(parents=True)
    for number, values in enumerate(scans):
        frame = pd.DataFrame(values, columns=NAMES)[names]
        frame.to_csv(folder / f"sub-{folder.name[0]}{number}.tsv", sep="\t", index=False, na_rep="n/a")


@pytest.fixture
def run(command, tmp_path):
    def run(folder, *options, out="out", status=0):
        quick = ["--connectomes", "--trials", 0, "--no-report", "--jobs", 1]
        return command("run", tmp_path / folder, "-o", tmp_path / out, *quick, *options, status=status)

    return run


@pytest.fixture
def stored(tmp_path):
    def stored(site, out="out"):
        with np.load(tmp_path / out / "sites" / site / "connectomes.npz") as file:
            return dict(file)

    return stored


@pytest.fixture
def series(tmp_path):
    scans = draw(chain_covariance(20), 16, 60)
    write(tmp_path / "study/controls", scans[:8])
    write(tmp_path / "study/patients", scans[8:])
    return scans


def test_groups_of_one_population_differ_only_by_chance(series, run, stored):
    run("study")
    rows, columns = np.triu_indices(20, 1)
    groups = [stored(site)["correlation"][:, rows, columns] for site in ("controls", "patients")]
    assert np.mean(stats.ttest_ind(*groups).pvalue < 0.05) < 0.09
    assert stored("controls")["target_sites"].tolist() == ["controls", "patients"]


@pytest.mark.parametrize(
    "jobs",
    [
        [("study", "--site", "patients"), ("study", "--site", "controls")],
        [("study/controls",), ("study/patients",)],
    ],
)
def test_separate_jobs_give_the_connectomes_of_one_run(jobs, series, run, stored):
    run("study", out="together")
    for job in jobs:
        run(*job)
    for site in ("controls", "patients"):
        assert_array_equal(stored(site)["correlation"], stored(site, "together")["correlation"])


def test_a_job_that_is_overtaken_joins_again(series, run, stored, monkeypatch):
    def overtaken(output, sites, original=publish.join_connectomes):
        monkeypatch.undo()
        run("study", "--site", "patients")
        return original(output, sites)

    monkeypatch.setattr(publish, "join_connectomes", overtaken)
    run("study", "--site", "controls")
    assert stored("controls")["target_sites"].tolist() == ["controls", "patients"]


def test_the_unshrunk_correlations_are_pearsons(run, stored, tmp_path):
    scans = draw(chain_covariance(20), 3, 60)
    scans[0][:, 4] = 0
    scans[1][20:23] = np.nan
    write(tmp_path / "study/one", scans)
    run("study")
    expected = [pd.DataFrame(values).corr() for values in load_sites(tmp_path / "study").popitem()[1].series]
    (name,) = (folder.name for folder in (tmp_path / "out/sites").iterdir())
    assert_allclose(stored(name)["pearson"], expected, atol=1e-6)
    assert np.isnan(stored(name)["pearson"][0, 4]).all()
    assert np.isfinite(stored(name)["correlation"]).all()


def test_regions_are_matched_by_name(series, run, stored, tmp_path):
    write(tmp_path / "mixed/controls", series[:8])
    write(tmp_path / "mixed/patients", series[8:], NAMES[:0:-1])
    run("study", out="plain")
    assert "targets" not in run("mixed").stderr
    order = [NAMES.index(name) for name in stored("patients")["regions"]]
    expected = stored("patients", "plain")["correlation"][:, order][:, :, order]
    assert_allclose(stored("patients")["correlation"], expected, atol=0.04)
    assert len(stored("patients")["target_sites"]) == 2


def test_sites_with_other_regions_get_targets_of_their_own_and_a_note(series, run, stored, tmp_path):
    write(tmp_path / "mixed/controls", series[:8], NAMES[:10])
    write(tmp_path / "mixed/patients", series[8:], NAMES[10:])
    assert "2 targets: controls; patients" in run("mixed").stderr
    assert stored("patients")["target_sites"].tolist() == ["patients"]


def test_a_rerun_writes_only_what_is_lost(series, run, stored, tmp_path):
    run("study")
    expected = stored("patients")["correlation"]
    sites = tmp_path / "out/sites"
    before = (sites / "controls/connectomes.npz").stat().st_ino
    (sites / "patients" / CONNECTOME_PARTS).write_bytes(b"cut")
    run("study")
    assert (sites / "controls/connectomes.npz").stat().st_ino == before
    assert_array_equal(stored("patients")["correlation"], expected)


def test_connectomes_without_their_parts_are_left_alone_and_named(series, run, stored, tmp_path):
    run("study", "--site", "patients")
    alone = stored("patients")["correlation"]
    (tmp_path / "out/sites/patients" / CONNECTOME_PARTS).unlink()
    assert "connectomes of patients are not shrunk toward" in run("study", "--site", "controls").stderr
    assert_array_equal(stored("patients")["correlation"], alone)


def test_connectomes_of_a_job_with_other_options_are_named(series, run):
    run("study/controls")
    assert "connectomes of controls are not shrunk toward" in run("study/patients", "--seed", 1).stderr


def test_a_lost_parts_file_does_not_split_a_finished_study(
    series, run, stored, command, tmp_path, monkeypatch
):
    monkeypatch.setattr(publish, "redraw_reports", lambda *_, **__: {})
    run("study")
    (tmp_path / "out/sites/controls" / CONNECTOME_PARTS).unlink()
    notes = command("report", tmp_path / "out").stderr
    assert stored("patients")["target_sites"].tolist() == ["controls", "patients"]
    # These scans share one covariance.
    assert "differ hardly more than chance" in notes
    assert "not shrunk toward" not in notes


def test_one_persons_sessions_are_not_blended_until_a_group_joins(series, run, stored, tmp_path):
    (tmp_path / "one").mkdir()
    sessions = draw(chain_covariance(20), 2, 200, seed=1)
    sessions[1][:, 5] = sessions[0][::-1, 15]
    for number, values in enumerate(sessions):
        path = tmp_path / f"one/sub-x_ses-{number}.tsv"
        pd.DataFrame(values, columns=NAMES).to_csv(path, sep="\t", index=False)
    run("one")
    expected = KSICConnectivity().fit_transform(load_sites(tmp_path / "one")["one"])
    assert_allclose(stored("one")["correlation"], expected, atol=1e-6)
    assert expected[0, 5, 6] > 0.5 > 0.15 > expected[1, 5, 6]
    run("study")
    assert (stored("one")["own_weights"] < 1).all()
