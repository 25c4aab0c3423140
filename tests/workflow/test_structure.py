"""What the workflow promises to those who extend it. All scans are simulated."""

import gc
import weakref

import pandas as pd

from ksic_connect.connectivity.compare import methods
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare import prepared_site
from ksic_connect.connectivity.shrunk.fit import site_moments
from ksic_connect.core.factor import ModeFactor
from ksic_connect.io.read.study_reader import StudyReader
from ksic_connect.workflow import survey, update_study
from tests.scans import simulate, write_site


def fit_independent(training):
    moments = site_moments(training)
    factor = ModeFactor.from_variances(moments.total.covariance().diagonal())
    return SiteModel(RegionModel.sparse(factor), moments.whitened.time)


def test_a_new_row_in_the_table_is_run_and_reported(command, scans, tmp_path):
    row = methods.Method(
        "Independent",
        "No two regions correlate",
        {"default": f"{__name__}:fit_independent"},
        citation="A test, 2026",
        reference="The full reference of a test.",
    )
    methods.METHODS.append(row)
    try:
        options = ["--methods", "independent,ksic-shrunk", "--site", "Basel", "--trials", 1, "--jobs", 1]
        command("run", scans, "-o", tmp_path / "out", *options)
    finally:
        methods.METHODS.remove(row)
    scores = pd.read_csv(tmp_path / "out/scores.tsv", sep="\t").groupby("method")["log_score"].mean()
    assert scores["ksic-shrunk"] < scores["Independent"]
    page = (tmp_path / "out/index.html").read_text(encoding="utf-8")
    assert "No two regions correlate" in page
    assert "The full reference of a test." in page


def test_an_unknown_method_is_refused_before_anything_is_written(quick_run, tmp_path):
    assert "no method 'best'" in quick_run("--methods", "best", status=2).stderr
    assert not (tmp_path / "out").exists()


def test_a_small_study_is_parsed_once(quick_run, monkeypatch):
    names = []

    def read_site(reader, name, progress, original=StudyReader.read_site):
        names.append(name)
        return original(reader, name, progress)

    monkeypatch.setattr(StudyReader, "read_site", read_site)
    quick_run("--pool", "--trials", 0)
    assert names == ["Aarau", "Basel"]


def test_one_site_of_a_large_study_is_in_memory_at_a_time(quick_run, scans, monkeypatch):
    monkeypatch.setattr(survey, "_MOST_KEPT_BYTES", 0)
    write_site(scans, "Chur", simulate(3, 60, 20, seed=2), first_subject=52001)
    series, alive_at_each_read = [], []

    def read_site(*arguments, original=StudyReader.read_site):
        gc.collect()
        alive_at_each_read.append(sum(reference() is not None for reference in series))
        reading = original(*arguments)
        series.extend(map(weakref.ref, reading.site.series))
        return reading

    monkeypatch.setattr(StudyReader, "read_site", read_site)
    quick_run("--pool")
    assert len(alive_at_each_read) >= 3
    assert not any(alive_at_each_read)


def test_a_scan_is_standardised_once_for_all_trials(quick_run, monkeypatch):
    calls = []

    def standardize(series, subject, t_r, original=prepared_site.standardize):
        calls.append(subject)
        return original(series, subject, t_r)

    monkeypatch.setattr(prepared_site, "standardize", standardize)
    quick_run("--trials", 2, "--connectomes")
    assert len(calls) == len(set(calls)) == 10


def test_a_site_that_changes_during_the_run_fails_alone(quick_run, scans, monkeypatch, tmp_path):
    def fit_sites(*arguments, original=update_study.fit_sites):
        write_site(scans, "Basel", simulate(1, 70, 20, seed=7), first_subject=51001)
        return original(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(survey, "_MOST_KEPT_BYTES", 0)
        patch.setattr(update_study, "fit_sites", fit_sites)
        assert "Basel changed while" in quick_run(status=1).stderr
    assert [model.parent.name for model in tmp_path.glob("out/sites/*/model.npz")] == ["Aarau"]
    quick_run()
    assert len(list(tmp_path.glob("out/sites/*/model.npz"))) == 2
