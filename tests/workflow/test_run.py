import json
import subprocess
import sys

import nibabel
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from ksic_connect import KSICConnectivity, KSICCovariance, load_model, load_sites
from ksic_connect.data.results import SCAN_COLUMNS, SCORE_COLUMNS
from ksic_connect.io.store.model_file import load_result
from tests.scans import simulate, write_site

PAPER_METHODS = ["naive", "naive-vecchia", "naive-vecchia-cor", "mle", "ksic-random", "ksic-cor"]


def read(path, **options):
    return pd.read_csv(path, sep="\t", **options)


def test_a_run_writes_the_documented_files(quick_run, scans, tmp_path):
    quick_run("--atlas", "cc200", "--connectomes")
    out = tmp_path / "out"
    assert list(read(out / "scores.tsv")) == SCORE_COLUMNS
    assert list(read(out / "scans.tsv"))[:7] == SCAN_COLUMNS
    record = json.loads((out / "run.json").read_text())
    assert (record["format_version"], record["seed"], len(record["checksums"])) == (1, 0, 10)
    site = load_sites(scans, atlas="cc200")["Aarau"]
    correlation = read(out / "sites/Aarau/correlation.tsv", index_col=0)
    assert tuple(correlation) == tuple(map(str, correlation.index)) == site.regions
    for model in (load_model(out / "sites/Aarau/model.npz"), KSICCovariance().fit(site)):
        assert_allclose(model.correlation_, correlation, atol=1e-6)
        assert_allclose(
            model.partial_correlation_,
            read(out / "sites/Aarau/partial_correlation.tsv", index_col=0),
            atol=1e-6,
        )
    assert list(read(out / "sites/Aarau/networks.tsv"))[:3] == ["region", "cluster", "network"]
    assert np.load(out / "sites/Basel/connectomes.npz")["correlation"].shape == (4, 20, 20)


def test_the_demo_says_that_it_is_simulated_and_finds_its_networks(command, tmp_path):
    assert "simulated" in command("demo", "-o", tmp_path, "--jobs", 1).stdout
    assert "simulated" in (tmp_path / "index.html").read_text(encoding="utf-8").lower()
    assert (tmp_path / "sites/SIMULATED_B/report.pdf").read_bytes().startswith(b"%PDF")
    assert load_result(tmp_path / "sites/SIMULATED_A/model.npz").networks.agreement > 0.8


def test_an_unreadable_scan_is_listed_or_fatal(quick_run, command, scans, tmp_path):
    broken = scans / "Aarau_0050001_rois.1D"
    broken.write_text(broken.read_text()[:-50])
    assert broken.name in quick_run("--strict", status=2).stderr
    assert not (tmp_path / "out").exists()
    assert broken.name in quick_run().stderr
    listed = read(tmp_path / "out/scans.tsv").query("not used")
    assert listed["file"].tolist() == [str(broken)]
    assert "line 61" in listed["reason"].item()
    found = json.loads(command("check", scans, "--json", status=2).stdout)
    assert found["sites"]["Aarau"]["n_scans"] == 5
    assert 18 <= found["sites"]["Aarau"]["groups"][0]["temporal_rank"] <= 23
    assert broken.name in command("check", scans, status=2).stdout


def test_no_usable_scan_is_bad_input(command, tmp_path):
    (tmp_path / "Aarau_0050001_rois.1D").write_text("")
    assert "No scan is usable" in command("run", tmp_path, "-o", tmp_path / "out", status=2).stderr


def test_one_subject_still_gets_a_model(command, tmp_path):
    write_site(tmp_path / "scans", "Chur", simulate(1))
    command("run", tmp_path / "scans", "-o", tmp_path / "out", "--no-report")
    assert read(tmp_path / "out/scores.tsv").empty
    assert "only 1 subject" in load_result(tmp_path / "out/sites/Chur/model.npz").warnings[0]


def test_the_papers_protocol_takes_only_its_sites_and_says_what_it_measures(quick_run, tmp_path):
    quick_run("--protocol", "paper")
    scores = read(tmp_path / "out/scores.tsv")
    assert (set(scores["site"]), set(scores["method"])) == ({"Aarau"}, set(PAPER_METHODS))
    assert (
        "at least 6 subjects" in read(tmp_path / "out/scans.tsv").query("site == 'Basel'")["reason"].iloc[0]
    )
    assert "measure the filter" in load_result(tmp_path / "out/sites/Aarau/model.npz").warnings[0]


def test_pooling_adds_a_matrix_and_leaves_the_sites_own(quick_run, tmp_path):
    quick_run(out="own")
    quick_run("--pool", "--site", "Basel")
    own, beside, pooled = (
        read(tmp_path / out / "sites/Basel" / name, index_col=0)
        for out, name in [
            ("own", "correlation.tsv"),
            ("out", "correlation.tsv"),
            ("out", "pooled_correlation.tsv"),
        ]
    )
    assert own.equals(beside)
    assert not own.equals(pooled)
    assert set(read(tmp_path / "out/scores.tsv").query("method == 'ksic-pooled'")["status"]) == {"ok"}
    saved = tmp_path / "own/sites/Aarau/model.npz"
    quick_run("--prior", saved, "--site", "Basel", out="saved")
    assert_allclose(
        read(tmp_path / "saved/sites/Basel/pooled_correlation.tsv", index_col=0), pooled, atol=2e-6
    )
    assert "fitted to scans of site Aarau" in quick_run("--prior", saved, status=2).stderr


def test_voxels_run_from_images_to_maps_without_a_matrix(command, tmp_path, rng):
    left = np.arange(16)[:, None, None, None] < 8
    for subject in range(4):
        noise = ndimage.gaussian_filter(rng.standard_normal((16, 14, 10, 40)), (1, 1, 1, 0))
        values = 100 + noise + 0.3 * np.where(left, *rng.standard_normal((2, 40)))
        nibabel.save(
            nibabel.Nifti1Image(values.astype("f4"), np.diag([4, 4, 4, 1])),
            tmp_path / f"Chur_005000{subject}_func_preproc.nii",
        )
    command("run", tmp_path, "-o", tmp_path / "out", "--voxels", "--networks", 2, "--trials", 1, "--jobs", 1)
    folder = tmp_path / "out/sites/Chur"
    labels = nibabel.load(folder / "networks.nii.gz").get_fdata()
    assert sorted([labels[:8].mean(), labels[8:].mean()]) == [1, 2]
    assert nibabel.load(folder / "seed_maps.nii.gz").get_fdata().max(axis=(0, 1, 2)) == pytest.approx([1, 1])
    assert not (folder / "correlation.tsv").exists()
    assert "dense matrix" in read(tmp_path / "out/scores.tsv").query("method == 'mle'")["status"].iloc[0]


def test_names_stay_text_and_inside_the_folder(command, scans, tmp_path):
    files = sorted(scans.glob("Basel*"))
    manifest = pd.DataFrame({"file": files, "subject": ["=1+1", "@a", "Zürich", "-b"], "site": "../../=x"})
    manifest.to_csv(tmp_path / "manifest.csv", index=False)
    command("run", tmp_path / "manifest.csv", "-o", tmp_path / "out", "--trials", 0, "--no-report")
    assert set(read(tmp_path / "out/scans.tsv")["subject"]) == {"'=1+1", "'@a", "Zürich", "'-b"}
    assert [model.parent.parent for model in tmp_path.rglob("model.npz")] == [tmp_path / "out/sites"]


def test_help_imports_nothing_heavy():
    code = "import sys, ksic_connect.cli; print({'numpy', 'numba', 'pandas', 'nilearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_subject_at_two_sites_is_not_lent_to_itself(quick_run, scans, tmp_path):
    write_site(scans, "Chur", simulate(4, 70, 20, seed=2), first_subject=51001)
    for file in scans.glob("Aarau*"):
        file.unlink()
    assert "does not borrow the 4 subjects" in quick_run("--pool", "--methods", "ksic-pooled").stderr
    assert read(tmp_path / "out/scores.tsv")["log_score"].isna().all()


def test_a_region_that_no_scan_has_is_blank_in_every_file(quick_run, scans, tmp_path):
    write_site(
        scans, "Basel", [values * (np.arange(20) > 0) for values in simulate(4, 70, 20, seed=1)], 51001
    )
    quick_run("--pool", "--connectomes", "--trials", 0)
    folder = tmp_path / "out/sites/Basel"
    matrices = [read(file, index_col=0).to_numpy() for file in folder.glob("*correlation.tsv")]
    assert len(matrices) == 3
    for matrix in [*matrices, *np.load(folder / "connectomes.npz")["correlation"]]:
        assert np.isnan(matrix[0]).all()
        assert np.isfinite(matrix[1:, 1:]).all()


def test_each_scan_keeps_its_own_row_and_connectome(quick_run, scans, tmp_path):
    table = pd.DataFrame(
        {"SUB_ID": range(51001, 51005), "SITE_ID": "Basel", "func_mean_fd": [0.1, 0.2, 0.4, 0.8]}
    )
    table.to_csv(tmp_path / "people.csv", index=False)
    quick_run("--connectomes", "--site", "Basel", "--phenotypes", tmp_path / "people.csv", "--trials", 0)
    listed = read(tmp_path / "out/scans.tsv")
    assert listed[["subject", "motion"]].to_numpy().tolist() == table.iloc[:, [0, 2]].to_numpy().tolist()
    stored = np.load(tmp_path / "out/sites/Basel/connectomes.npz")
    site = load_sites(scans)["Basel"]
    assert stored["subjects"].tolist() == site.subjects
    assert_allclose(stored["correlation"], KSICConnectivity().fit_transform(site), atol=1e-6)


def test_the_closing_lines_name_the_method_with_the_lowest_score(quick_run, tmp_path):
    printed = quick_run("--site", "Aarau").stdout
    best = read(tmp_path / "out/scores.tsv").query("n_train == 4").nsmallest(1, "log_score").iloc[0]
    assert f"best from 4 subjects: {best['method']} (log-score {best['log_score']:.3f})" in printed
