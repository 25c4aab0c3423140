"""Which volumes are censored, and that they count for nothing. All series are simulated."""

import itertools

import numpy as np
import pandas as pd
import pytest
from nilearn import signal
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfiltfilt

from ksic_connect.data.missing import censored_volumes, missing_regions

NAMES = list("abcdef")
BAND = {"high_pass": 0.01, "low_pass": 0.1, "t_r": 2}
MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
ENDINGS = ("", "_derivative1", "_power2", "_derivative1_power2")
FMRIPREP = [base + ending for base in [*MOTION, "csf", "white_matter"] for ending in ENDINGS]


@pytest.fixture
def save_table(write):
    def save_table(name, table):
        return write(name, pd.DataFrame(table).to_csv(sep="\t", index=False, na_rep="n/a"))

    return save_table


@pytest.fixture
def load(save_table, read, only):
    """Read one series as `p1.tsv`, with whatever tables lie beside it: the series, and the notes."""

    def load(series, **options):
        columns = [f"area{k}" for k in range(series.shape[1])]
        study = read(save_table("p1.tsv", pd.DataFrame(series, columns=columns)), **options)
        return only(study).series[0], " ".join(study.notes)

    return load


def censored_in(series):
    return np.flatnonzero(censored_volumes(series)).tolist()


def flags(volumes, n_volumes):
    return np.isin(np.arange(n_volumes), volumes).astype(int)


def standardised(series):
    return (series - np.nanmean(series, axis=0, dtype=float)) / np.nanstd(series, axis=0, dtype=float)


def correlations(series):
    return np.corrcoef(series[~censored_volumes(series)].T)[np.triu_indices(series.shape[1], 1)]


def slowly_cleaned(series, confounds, kept):
    """Interpolate, detrend, filter, censor and regress, one column and one volume at a time."""
    times = np.arange(kept[0], kept[-1] + 1)
    sections = butter(5, [0.01, 0.1], "band", fs=0.5, output="sos")

    def prepared(column):
        filled = []
        for time in times:
            gap = kept[kept >= time][0] - kept[kept <= time][-1] - 1
            spline = CubicSpline(kept, column[kept])(time)
            filled.append(spline if gap <= 3 else np.interp(time, kept, column[kept]))
        return sosfiltfilt(sections, filled - np.polyval(np.polyfit(times, filled, 1), times))[kept - kept[0]]

    values = np.column_stack([prepared(column) for column in series.T])
    design = np.column_stack([np.ones(len(kept)), *[prepared(column) for column in confounds.T]])
    return values - design @ np.linalg.lstsq(design, values)[0]


def test_cleaning_across_gaps_equals_its_slow_twin(simulate, save_table, load, monkeypatch):
    monkeypatch.setattr("ksic_connect.io.read.clean._BLOCK_VALUES", 400)
    series, confounds = simulate(100) + 700, simulate(100, 2) + 50
    kept = np.setdiff1d(np.arange(100), [0, 3, 20, 21, 22, 40, 41, 42, 43, *range(56, 70), 78, 96, 99])
    save_table("p1_confounds.tsv", pd.DataFrame(confounds, columns=["pulse", "breath"]))
    save_table("p1_outliers.tsv", {"moved": 1 - flags(kept, 100)})
    found = load(series, confounds="pulse,breath", detrend=True, **BAND)[0][kept]
    np.testing.assert_allclose(found - found.mean(axis=0), slowly_cleaned(series, confounds, kept), atol=1e-8)


@pytest.mark.parametrize("detrend", [False, True])
@pytest.mark.parametrize("band", [{}, BAND, {"low_pass": 0.1, "t_r": 2}])
def test_without_gaps_cleaning_is_nilearns(band, detrend, simulate, save_table, load):
    series, confounds = simulate(100) + 700, simulate(100, 3) + 50
    save_table("p1_confounds.tsv", pd.DataFrame(confounds, columns=["c1", "c2", "c3"]))
    expected = signal.clean(series, detrend=detrend, standardize=None, confounds=confounds, **band)
    np.testing.assert_allclose(load(series, confounds="c?", detrend=detrend, **band)[0], expected, atol=1e-8)


def test_a_confound_that_adds_nothing_removes_nothing(simulate, save_table, load):
    series, (a, b) = simulate(60), simulate(60, 2).T
    save_table("p1_confounds.tsv", {"a": a, "b": b, "sum": a + b + 900, "drift": 900 + np.arange(60) / 7})
    expected = load(series, confounds="a,b", detrend=True)[0]
    np.testing.assert_allclose(load(series, confounds="*", detrend=True)[0], expected, atol=1e-8)


GAPS = {
    "mirrored": [30, 31, 100, 199, 268, 269],
    "every seventh": list(range(2, 300, 7)),
    "long": list(range(120, 180)),
    "beside the ends": [*range(1, 25), *range(280, 299)],
}


@pytest.mark.parametrize("truth", [0, 0.5])
@pytest.mark.parametrize("gaps", GAPS)
def test_a_known_correlation_survives_gaps_and_a_filter(gaps, truth, simulate, load):
    series = np.sqrt(1 - truth) * simulate(300, 30) + np.sqrt(truth) * simulate(300, 1) + 8000
    whole = load(series, **BAND)[0]
    series[GAPS[gaps]] = np.nan
    found = load(series, **BAND)[0]
    assert correlations(found).mean() == pytest.approx(truth, abs=0.1 if truth else 0.02)
    assert np.nanmax(np.abs(found)) < 1.5 * np.abs(whole).max()


def test_a_band_that_leaves_nothing_is_noted(simulate, load):
    assert "independent values" in load(simulate(100), high_pass=0.01, low_pass=0.1, t_r=0.1)[1]
    assert "independent values" not in load(simulate(3000), high_pass=0.01, low_pass=0.1, t_r=0.08)[1]


CLEANINGS = [
    {"confounds": confounds, "detrend": detrend, "high_pass": high_pass, "low_pass": low_pass, "t_r": 2}
    for confounds, detrend, high_pass, low_pass in itertools.product(
        [None, "trans_x*,csf,motion_outlier*", "simple", "scrubbing"],
        [False, True],
        [None, 0.01],
        [None, 0.2],
    )
]


@pytest.mark.parametrize("columns", ["table", "atlas", "voxels"])
@pytest.mark.parametrize("seed", range(len(CLEANINGS)))
def test_baseline_scale_and_censored_values_change_nothing(seed, columns, save_table, save_image, read, only):
    rng = np.random.default_rng(seed)
    options = dict(CLEANINGS[seed])
    n = 120
    labels = np.repeat([1, 2, 3], 4).reshape(3, 2, 2).astype(np.int16)
    # The last voxel is out of view, and must stay so.
    series = rng.normal(size=(n, 12)) * (np.arange(12) < 11)
    confounds = pd.DataFrame(rng.normal(size=(n, len(FMRIPREP))), columns=FMRIPREP)
    confounds.loc[0, "trans_x_derivative1"] = np.nan
    moved = rng.choice(np.arange(3, n - 3), 12, replace=False)
    moved = [1, *moved, *(n - 1 - moved)]
    unsteady = [0] if rng.random() < 0.5 else []
    censored = [*moved, *unsteady]
    save_table("in/sub-7_outliers.tsv", {"denoising": flags(moved, n)})
    if columns == "atlas":
        options["atlas"] = save_image("labels.nii", labels)

    def result(series, confounds):
        confounds = confounds.assign(framewise_displacement=0.1, std_dvars=1)
        if unsteady:
            confounds["non_steady_state_outlier00"] = flags(unsteady, n)
        save_table("in/sub-7_desc-confounds_timeseries.tsv", confounds)
        if columns == "table":
            save_table("in/sub-7_timeseries.tsv", pd.DataFrame(series[:, :6], columns=NAMES))
        else:
            save_image("in/sub-7_bold.nii", series.T.reshape(3, 2, 2, n).astype(np.float32))
        return standardised(only(read("in", voxels=columns == "voxels", **options)).series[0])

    expected = result(series, confounds)
    assert censored_in(expected) == sorted(set(censored))
    baselines = rng.uniform(200, 1000, 12) * (np.arange(12) < 11)
    series = (series + baselines) * 10.0 ** rng.integers(-6, 7)
    confounds = (confounds + rng.uniform(-1000, 1000, len(FMRIPREP))) * 10.0 ** rng.integers(
        -6, 7, len(FMRIPREP)
    )
    rubbish = [1e30, -1e30, np.nan, np.inf, 0]
    series[censored] = rng.choice(rubbish, (len(censored), 12))
    confounds.loc[censored] = rng.choice(rubbish, (len(censored), len(FMRIPREP)))
    np.testing.assert_allclose(result(series, confounds), expected, atol=1e-7 if columns == "table" else 2e-3)


@pytest.mark.parametrize("choice", [None, "csf", "csf,non*"])
@pytest.mark.parametrize("name", ["non_steady_state_outlier0", "NonSteadyStateOutlier0"])
def test_volumes_before_the_steady_state_are_censored(name, choice, simulate, save_table, load):
    table = {"csf": simulate()[:, 0], **{f"{name}{k}": flags([k], 40) for k in range(3)}}
    save_table("p1_confounds.tsv", table)
    found, notes = load(simulate(), confounds=choice)
    assert censored_in(found) == [0, 1, 2] and "steady state" in notes


def test_a_scan_whose_first_volumes_were_cut_off_loses_no_more(simulate, save_table, load):
    save_table("p1_confounds.tsv", {"non_steady_state_outlier00": flags([0], 41)})
    assert censored_in(load(simulate())[0]) == []


@pytest.mark.parametrize("n_regions", [6, 60])
@pytest.mark.parametrize(("units", "censored"), [("raw", [0]), ("centred", [0]), ("from the first", [])])
def test_a_first_row_of_zeros_is_judged_by_the_others(units, censored, n_regions, simulate, load):
    series = simulate(80, n_regions)
    series += {"raw": 100, "centred": -series.mean(axis=0), "from the first": -series[0]}[units]
    series[0] = 0
    found, notes = load(series)
    assert censored_in(found) == censored and ("all zero" in notes) == bool(censored)


@pytest.mark.parametrize("constant", [-9999, 1, np.nan])
def test_a_missing_region_does_not_hide_a_zeroed_volume(constant, simulate, load):
    series = simulate() + 500
    series[17] = 0
    series[:, 4] = constant
    assert censored_in(load(series)[0]) == [17]


@pytest.mark.parametrize("voxels", [False, True])
@pytest.mark.parametrize("zeroed", [[0], list(range(5, 20))])
def test_zeroed_volumes_of_an_image_are_censored(zeroed, voxels, rng, save_image, read, only):
    labels = np.repeat([1, 2, 3], 4).reshape(3, 2, 2).astype(np.int16)
    data = rng.normal(900, 9, (3, 2, 2, 40)).astype(np.int16)
    data[2, 0] = data[2, 1, 0] = 7
    options = {"voxels": True} if voxels else {"atlas": save_image("labels.nii", labels)}
    expected = only(read(save_image("a.nii", data), **options)).series[0]
    expected[zeroed] = np.nan
    data[..., zeroed] = 0
    np.testing.assert_array_equal(only(read(save_image("a.nii", data), **options)).series[0], expected)


def test_the_cache_follows_the_censoring(rng, tmp_path, save_image, save_table, read, only):
    data = rng.normal(900, 9, (2, 2, 2, 40))
    data[0, 0, 0] = 5 + flags([8], 40)
    path = save_image("a.nii", data)
    atlas = save_image("labels.nii", np.repeat([1, 2], 4).reshape(2, 2, 2).astype(np.int16))
    for censored, n_voxels, mean in (([9], 8, 676), ([8], 7, 900)):
        save_table("a_outliers.tsv", {"moved": flags(censored, 40)})
        assert len(only(read(path, voxels=True, cache=tmp_path / "cache")).regions) == n_voxels
        series = only(read(path, atlas=atlas, cache=tmp_path / "cache")).series[0]
        assert np.nanmean(series[:, 0]) == pytest.approx(mean, abs=5)


def test_a_few_missing_cells_censor_their_volumes(simulate, save_table, load, read):
    series = simulate()
    series[:, 5] = 0
    series[[4, 4, 30, 11], [0, 2, 1, 5]] = np.nan
    found, notes = load(series)
    assert censored_in(found) == [4, 30] and "a few cells" in notes
    assert np.flatnonzero(missing_regions(found)).tolist() == [5]
    series[10:20, 3] = np.nan
    path = save_table("p1.tsv", pd.DataFrame(series, columns=NAMES))
    reason = read(path).left_out[0].reason
    assert "no value at volume 5 of region a" in reason and "at most 10% of the volumes" in reason


def test_a_region_with_one_value_is_missing_with_a_note(simulate, load):
    series = simulate()
    series[:, 2] = np.nan
    assert "one value" not in load(series)[1]
    series[7, 2] = 3.5
    found, notes = load(series)
    assert "a region has one value" in notes
    assert np.flatnonzero(missing_regions(found)).tolist() == [2] and censored_in(found) == []


@pytest.mark.parametrize("name", ["time", "t", "Zeit", "Unnamed: 0", ""])
def test_blanked_rows_may_lack_their_time(name, simulate, save_table, read, only):
    frame = pd.DataFrame(simulate(), columns=NAMES)
    frame.insert(0, name, 0.8 * frame.index)
    frame.iloc[[0, 6, 7]] = np.nan
    series = only(read(save_table("p1.tsv", frame.drop(index=[8, 20])))).series[0]
    assert series.shape == (len(frame), len(NAMES)) and censored_in(series) == [0, 6, 7, 8, 20]


@pytest.mark.parametrize("removed", [False, True])
@pytest.mark.parametrize("union", [False, True])
def test_xcp_ds_further_columns(union, removed, simulate, save_table, load):
    table = {"exact_20": flags(range(20, 35), 40), "censor_between": flags([6, 7], 40)}
    table["framewise_displacement"] = flags([5, 8], 40)
    censored = [5, 6, 7, 8]
    if union:
        censored.append(9)
        table["denoising"] = flags(censored, 40)
    save_table("p1_outliers.tsv", table)
    series = simulate()
    found, notes = load(np.delete(series, censored, axis=0) if removed else series)
    series[censored] = np.nan
    np.testing.assert_array_equal(found, series)
    assert "further volumes" not in notes


def test_an_unknown_column_of_outliers_is_noted(simulate, save_table, load):
    save_table("p1_outliers.tsv", {"framewise_displacement": flags([5], 40), "asleep": flags([9], 40)})
    found, notes = load(simulate())
    assert censored_in(found) == [5] and "column asleep marks further volumes" in notes


@pytest.mark.parametrize(
    ("pattern", "usable"),
    [
        ("motion_outlier*", ["calm", "restless"]),
        ("jerk_*", ["calm", "restless"]),
        ("comp_*", ["restless"]),
        ("jerk_1", ["restless"]),
        ("jrek_*", []),
    ],
)
def test_only_flags_may_be_absent_from_a_run(pattern, usable, simulate, write, save_table, read):
    more = {"jerk_1": flags([9], 40), "comp_1": simulate()[:, 0]}
    for subject, columns in (("calm", {}), ("restless", more)):
        write(f"{subject}.csv", header=NAMES)
        save_table(f"{subject}_confounds.tsv", {"csf": simulate()[:, 0], **columns})
    study = read(confounds=f"csf,{pattern}")
    assert [subject for site in study.sites.values() for subject in site.subjects] == usable
    assert all(f"no column {pattern!r}" in scan.reason for scan in study.left_out)
    assert any("no volume was flagged" in note for note in study.notes) == ("calm" in usable)


@pytest.mark.parametrize(
    ("sidecar", "t_r", "doubted"),
    [
        ('"RepetitionTime": 0.002', None, True),
        ('"RepetitionTime": 2000', None, True),
        ('"SamplingFrequency": 500', None, True),
        ('"RepetitionTime": 0.002, "SamplingFrequency": 0.5', 2, True),
        ('"RepetitionTime": 0.05', 0.05, False),
    ],
)
def test_an_impossible_repetition_time_is_not_believed(sidecar, t_r, doubted, write, read, only):
    write("p1.csv", header=NAMES)
    write("p1.json", f"{{{sidecar}}}")
    study = read()
    assert only(study).scans[0].t_r == t_r
    assert any("is not believed" in note for note in study.notes) == doubted
    assert bool(read(low_pass=0.2).sites) == bool(t_r)


def test_a_manifests_milliseconds_give_way_to_the_header(rng, write, save_image, read, only):
    save_image("a.nii", rng.normal(size=(2, 2, 2, 30)), t_r=800, unit="msec")
    study = read(write("list.csv", "file,subject,site,tr\na.nii,1,X,800\n"), voxels=True)
    assert only(study).scans[0].t_r == 0.8 and "800 s is not believed" in " ".join(study.notes)


def test_tables_that_were_not_asked_for_and_cannot_be_read_share_one_note(simulate, write, read, only):
    for subject in ("p1", "p2"):
        write(f"{subject}.csv", header=NAMES)
        write(f"{subject}_confounds.tsv", simulate(40, 2))
    study = read()
    assert len(only(study).scans) == 2
    assert len([note for note in study.notes if "has no header" in note]) == 1


def test_flags_are_known_from_the_folder_of_another_subject(simulate, write, save_table, read, only):
    for subject, columns in (("sub-1", {}), ("sub-2", {"jerk_1": flags([9], 40)})):
        write(f"{subject}/func/{subject}_timeseries.tsv", header=NAMES)
        table = {"csf": simulate()[:, 0], **columns}
        save_table(f"{subject}/func/{subject}_desc-confounds_timeseries.tsv", table)
    assert len(only(read(confounds="csf,jerk*")).scans) == 2


def test_a_scrubbed_volume_takes_no_voxel_from_a_region(rng, save_image, save_table, read, only):
    data = rng.normal(900, 9, (2, 2, 2, 80))
    atlas = save_image("labels.nii", np.repeat([1, 2], 4).reshape(2, 2, 2).astype(np.int16))
    confounds = pd.DataFrame(rng.normal(size=(80, len(FMRIPREP))), columns=FMRIPREP)
    save_table("a_confounds.tsv", confounds.assign(framewise_displacement=flags([30], 80), std_dvars=1))
    expected = only(read(save_image("a.nii", data), atlas=atlas, confounds="scrubbing")).series[0]
    data[0, 0, 0, 30] = np.nan
    found = only(read(save_image("a.nii", data), atlas=atlas, confounds="scrubbing")).series[0]
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(("volumes", "factor"), [(0, 0), (7, 0), (slice(40, None), 1.03)])
def test_an_artefact_does_not_make_a_bare_table_look_transposed(volumes, factor, rng, write, read, only):
    series = rng.normal(1000, 1, (80, 8))
    series[volumes] *= factor
    assert only(read(write("a.txt", series))).series[0].shape == (80, 8)


@pytest.mark.parametrize("pattern", ["motion*", "m*"])
def test_a_wildcard_for_motion_is_not_one_for_spikes(pattern, simulate, write, save_table, read):
    write("a.tsv", header=NAMES)
    save_table("a_confounds.tsv", {"trans_x": simulate()[:, 0]})
    study = read(confounds=pattern)
    assert "has no column" in study.left_out[0].reason and study.notes == []
