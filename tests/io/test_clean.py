"""Censoring, confounds and filters, on simulated series."""

import numpy as np
import pandas as pd
import pytest
from nilearn import signal

from ksic_connect.data.missing import censored_volumes, missing_regions

RUN = "sub-1/func/sub-1_task-rest_run-1"
SCAN = f"{RUN}_space-MNI_seg-4S_stat-mean_timeseries.tsv"
NAMES = list("abcdef")


def outliers(censored, n_volumes):
    return "framewise_displacement\n" + "".join(f"{int(k in censored)}\n" for k in range(n_volumes))


@pytest.mark.parametrize("removed", [False, True])
def test_xcp_d(removed, simulate, write, read, only):
    series, censored = simulate(), [0, 9, 10, 39]
    series[:, 2] = np.nan
    table = pd.DataFrame(series, columns=NAMES).drop(index=censored if removed else [])
    write(SCAN, table.to_csv(sep="\t", index=False, na_rep="n/a"))
    write(SCAN.replace("_run-1", ""), header=NAMES)
    write(f"{RUN}_outliers.tsv", outliers(censored, 40))
    write(f"{RUN}0_outliers.tsv", outliers([1], 40))
    write(f"{RUN}_motion.tsv", "rot_x\tframewise_displacement\n0\tn/a\n0\t0.25\n0\t0.75\n")
    for name in (
        "stat-pearsoncorrelation_relmat",
        "stat-coverage_bold",
        "desc-confounds_timeseries",
        "design",
    ):
        write(f"{RUN}_{name}.tsv", header=NAMES)
    study = read()
    assert len(study.notes) == 1 and "the single runs are read" in study.notes[0]
    (scan,) = only(study).scans
    series[censored] = np.nan
    np.testing.assert_array_equal(scan.series, series)
    assert scan.motion == 0.5


def test_outliers_must_fit_and_count_in_the_checksum(write, read, only):
    write(SCAN, header=NAMES)
    checksums = set()
    for censored in ([1], [2]):
        write(f"{RUN}_outliers.tsv", outliers(censored, 40))
        checksums.add(only(read()).scans[0].checksum)
    assert len(checksums) == 2
    write(f"{RUN}_outliers.tsv", outliers([1], 50))
    assert "lists 50 volumes and keeps 49, but the scan has 40" in read().left_out[0].reason


@pytest.fixture
def confounds(rng):
    bases = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"] + ["csf", "white_matter"]
    endings = ("", "_derivative1", "_power2", "_derivative1_power2")
    names = [base + ending for base in bases for ending in endings] + ["cosine00"]
    table = pd.DataFrame(rng.normal(size=(100, len(names))), columns=names)
    table = table.assign(framewise_displacement=0.1, std_dvars=1.0, non_steady_state_outlier00=0)
    table.loc[0, ["trans_x_derivative1", "framewise_displacement", "non_steady_state_outlier00"]] = (
        np.nan,
        np.nan,
        1,
    )
    table.loc[50, "framewise_displacement"] = 2
    return table


def residual(series, regressors):
    design = np.column_stack([np.ones(len(series)), regressors])
    return series - design @ np.linalg.lstsq(design, series)[0]


@pytest.mark.parametrize("dialect", [{"sep": "\t"}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize(
    ("choice", "pattern", "censored"),
    [
        ("csf, Rot_?", "^(csf|rot_.)$", [0]),
        ("simple", "^(trans|rot|cos)|^(csf|white_matter)$", [0]),
        ("scrubbing", "^(trans|rot|cos|csf|white)", [0, 50]),
    ],
)
def test_confounds_are_regressed_out(
    dialect, choice, pattern, censored, confounds, simulate, write, read, only
):
    series = simulate(100)
    write(SCAN, series, NAMES)
    write(f"{RUN}_desc-confounds_timeseries.tsv", confounds.to_csv(index=False, na_rep="n/a", **dialect))
    (scan,) = only(read(confounds=choice)).scans
    assert np.flatnonzero(censored_volumes(scan.series)).tolist() == censored
    found = np.delete(scan.series, censored, axis=0)
    expected = residual(
        np.delete(series, censored, axis=0), confounds.filter(regex=pattern).drop(index=censored)
    )
    np.testing.assert_allclose(found - found.mean(axis=0), expected, atol=1e-9)
    assert scan.motion == pytest.approx((98 * 0.1 + 2) / 99)


@pytest.mark.parametrize(
    ("choice", "n_rows", "cause"),
    [
        ("csf", 0, "has no confounds table"),
        ("csf", 99, "99 rows"),
        ("gs", 100, "no column 'gs'"),
        ("compcor", 100, "lacks"),
    ],
)
def test_confounds_that_do_not_fit(choice, n_rows, cause, confounds, simulate, write, read):
    write(SCAN, simulate(100), NAMES)
    if n_rows:
        write(f"{RUN}_desc-confounds_timeseries.tsv", confounds[:n_rows].to_csv(sep="\t", index=False))
    assert cause in read(confounds=choice).left_out[0].reason


@pytest.mark.parametrize(("column", "usable"), [("trans_x_derivative1", True), ("csf", False)])
def test_only_a_derivative_may_lack_its_first_value(column, usable, confounds, simulate, write, read):
    confounds.loc[0, [column, "non_steady_state_outlier00"]] = np.nan, 0
    write("a.csv", simulate(100))
    write("a_confounds.tsv", confounds.to_csv(sep="\t", index=False))
    assert bool(read(confounds=column).sites) == usable


def test_a_trend_is_removed_across_gaps(simulate, write, read, only):
    series = simulate() + np.arange(40)[:, None]
    kept = np.r_[2:10, 20:40]
    write(SCAN, series[kept], NAMES)
    write(f"{RUN}_outliers.tsv", outliers(set(range(40)) - set(kept), 40))
    found = only(read(detrend=True)).series[0][kept]
    np.testing.assert_allclose(found - found.mean(axis=0), residual(series[kept], kept), atol=1e-7)


def test_band_pass_is_nilearns_at_the_sidecars_rate(simulate, write, read, only):
    series = simulate(100)
    write(SCAN, series, NAMES)
    write(f"{RUN}_timeseries.json", '{"SamplingFrequency": 0.5}')
    band = {"low_pass": 0.1, "high_pass": 0.01}
    expected = signal.clean(series, detrend=False, standardize=None, t_r=2, **band)
    np.testing.assert_allclose(only(read(**band)).series[0], expected)
    assert "nothing above 0.25 Hz" in read(low_pass=0.3).left_out[0].reason


def test_filtering_keeps_what_is_missing_or_censored(write, read, only):
    time = np.arange(200)[:, None]
    slow = np.sin(0.1 * time + np.arange(6))
    series = slow + 0.1 * np.sin(2.8 * time)
    series[:, 0], series[:, 1] = 0, np.nan
    censored = [0, 1, 70, 71, 199]
    series[censored, 2:] = 1e6
    write(SCAN, series, NAMES)
    write(f"{RUN}_outliers.tsv", outliers(censored, 200))
    found = only(read(low_pass=0.1, t_r=1)).series[0]
    assert np.flatnonzero(censored_volumes(found)).tolist() == censored
    assert np.flatnonzero(missing_regions(found)).tolist() == [0, 1]
    assert np.nanmax(np.abs(found - slow)[15:-15, 2:]) < 0.05


def test_too_short_to_filter(simulate, write, read):
    write(SCAN, simulate(10), NAMES)
    assert "10 volumes cannot be filtered" in read(low_pass=0.1, t_r=2).left_out[0].reason


def test_a_high_pass_alone_is_applied(simulate, write, read, only):
    series = simulate(100)
    write(SCAN, series, NAMES)
    expected = signal.clean(series, detrend=False, standardize=None, t_r=2, high_pass=0.05)
    np.testing.assert_allclose(only(read(high_pass=0.05, t_r=2)).series[0], expected)


def test_confounds_count_in_the_checksum(simulate, write, read, only):
    write(SCAN, header=NAMES)
    checksums = set()
    for _ in range(2):
        write(f"{RUN}_desc-confounds_timeseries.tsv", simulate(40, 2), ["csf", "trans_x"])
        checksums.add(only(read(confounds="csf")).scans[0].checksum)
    assert len(checksums) == 2
