"""A copy, near copy, part or join of other scans is no new evidence. Unless said, scans are simulated."""

from itertools import combinations

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from ksic_connect.errors import InputError
from ksic_connect.io.read.fingerprint import best_overlap, fingerprint


def names(study):
    return sorted(scan.file.name for site in study.sites.values() for scan in site.scans)


def censored(series, rng):
    return np.where(rng.random((len(series), 1)) < 0.08, np.nan, series)


CHANGES = {
    "columns": lambda x, rng: x[:, rng.permutation(x.shape[1])],
    "rounded": lambda x, rng: x.round(1),
    "units": lambda x, rng: x * rng.uniform(1, 50, x.shape[1]) + rng.uniform(500, 900, x.shape[1]),
    "noise": lambda x, rng: (x + 0.2 * rng.normal(size=x.shape))[:, ::-1],
    "global signal": lambda x, rng: x - x.mean(axis=1, keepdims=True),
    "trend": lambda x, rng: x + np.outer(np.linspace(0, 3, len(x)), rng.normal(size=x.shape[1])),
    "first volumes": lambda x, rng: x[5:],
    "last volumes": lambda x, rng: x[:-7],
    "a third": lambda x, rng: x[:40],
    "censored": censored,
    "both ends": lambda x, rng: x[5:-5, ::-1],
    "both ends, in other units": lambda x, rng: 3 * x[5:-5].round(2),
    "scrubbed": lambda x, rng: x[rng.random(len(x)) > 0.1],
}


@pytest.mark.parametrize("copy", ["A/sub-1_run-2.csv", "A/sub-7.csv", "B/sub-7.csv"])
@pytest.mark.parametrize("change", CHANGES)
def test_a_near_copy_is_left_out(change, copy, simulate, rng, write, read):
    series = simulate(120, 10)
    original = write("A/sub-1_run-1.csv", series)
    write("A/sub-2.csv", simulate(120, 10))
    write(copy, CHANGES[change](series, rng))
    study = read()
    assert names(study) == ["sub-1_run-1.csv", "sub-2.csv"]
    (scan,) = study.left_out
    assert scan.unreadable and str(original) in scan.reason


def test_a_very_short_copy_in_another_column_order(simulate, write, read):
    series = simulate(10, 6)
    write("anna.csv", series)
    write("ben.csv", series[:, ::-1])
    assert names(read()) == ["anna.csv"]


@pytest.mark.parametrize(
    ("parts", "join"),
    [
        (["sub-1_dir-AP", "sub-1_dir-PA"], "sub-1"),
        (["sub-1_ses-a", "sub-1_ses-b", "sub-1_ses-c"], "sub-1_ses-all"),
        (["ben", "carl", "dora"], "all"),
    ],
)
def test_a_join_gives_way_to_its_runs(parts, join, simulate, rng, write, read):
    runs = [simulate(60 + 9 * k, 8) + rng.uniform(100, 200, 8) for k in range(len(parts))]
    for name, series in zip(parts, runs, strict=True):
        write(f"{name}.csv", series)
    write(f"{join}.csv", np.vstack(runs)[:, ::-1])
    study = read()
    assert names(study) == [f"{name}.csv" for name in parts]
    assert [scan.unreadable for scan in study.left_out] == [False]
    assert any(f"{join}.csv: joins" in note for note in study.notes)


def test_a_join_is_kept_where_only_one_of_its_runs_is_there(simulate, write, read):
    runs = [simulate(60, 8) for _ in range(3)]
    write("sub-1_dir-AP.csv", runs[1])
    write("sub-1.csv", np.vstack(runs))
    assert names(read()) == ["sub-1.csv"]


@pytest.mark.parametrize(
    "pattern", ["{version}/sub-{k}.csv", "{version}_p{k}.csv", "{version}{k}.csv", "{version}_000000{k}.csv"]
)
def test_versions_that_look_like_sites_or_groups_are_refused(pattern, simulate, write, read):
    for k in range(1, 5):
        series = simulate(100, 30)
        write(pattern.format(version="first", k=k), series)
        write(pattern.format(version="other", k=k), series - series.mean(axis=1, keepdims=True))
    with pytest.raises(InputError, match=r"(?s)one scan.*--match /?first.*--match /?other"):
        read()
    assert len(names(read(match=("other",)))) == 4


def test_one_subject_entered_at_two_sites_is_no_mix(simulate, write, read):
    for k in range(5):
        series = simulate(100, 8)
        write(f"A/sub-{k}.csv", series)
        write(f"B/sub-{k}.csv", series.round(2) if k < 2 else simulate(100, 8))
    assert [(scan.site, scan.subject) for scan in read().left_out] == [("B", "sub-0"), ("B", "sub-1")]


def test_a_join_without_its_scrubbed_volumes_gives_way_to_its_runs(simulate, rng, write, read):
    runs = [simulate(60, 8) for _ in range(2)]
    write("sub-1_dir-AP.csv", runs[0])
    write("sub-1_dir-PA.csv", runs[1])
    write("sub-1.csv", np.vstack(runs)[rng.random(120) > 0.1])
    assert names(read()) == ["sub-1_dir-AP.csv", "sub-1_dir-PA.csv"]


def test_a_counter_that_numbers_filters_is_refused(simulate, rng, write, read):
    band = butter(5, [0.01, 0.1], "band", fs=0.5, output="sos")
    for k in range(3):
        series = simulate(200, 30) + 2 * rng.normal(size=(200, 30))
        write(f"sub-{k}_v1.csv", series)
        write(f"sub-{k}_v2.csv", sosfiltfilt(band, series, axis=0))
    with pytest.raises(InputError, match=r"(?s)one scan.*--match .?v2"):
        read()


def test_coarse_values_that_match_by_chance_are_no_copy(rng, write, read, only):
    for k in range(4):
        write(f"sub-{k}.csv", rng.integers(100, 104, (60, 2)), ["a", "b"])
    assert len(only(read()).scans) == 4


def test_a_shared_task_is_no_copy(simulate, write, read, only):
    task = simulate(150, 20)
    for k in range(6):
        write(f"sub-{k}.csv", task + simulate(150, 20))
    assert len(only(read()).scans) == 6


@pytest.mark.parametrize(("n_volumes", "n_regions", "t_r"), [(24, 2, None), (60, 4, 2), (100, 6, 0.72)])
def test_chance_makes_no_copy_of_short_narrow_or_smooth_scans(n_volumes, n_regions, t_r, rng):
    scans = rng.normal(size=(30, n_volumes, n_regions))
    if t_r:
        scans = sosfiltfilt(butter(5, [0.01, 0.08], "band", fs=1 / t_r, output="sos"), scans, axis=1)
    prints = [fingerprint(scan) for scan in scans]
    assert max(best_overlap(*pair).correlation for pair in combinations(prints, 2)) < 0.5


def test_the_overlap_is_that_of_a_plain_loop(simulate, rng):
    whole = simulate(150, 8)
    long = fingerprint(censored(whole, rng))
    short = fingerprint(whole[37:110] + 0.2 * simulate(73, 8))

    def correlation(offset):
        window = long[offset : offset + len(short)]
        known = (window != 0) & (short != 0)
        return window[known] @ short[known] / np.linalg.norm(window[known]) / np.linalg.norm(short[known])

    by_loop = [correlation(offset) for offset in range(len(long) - len(short) + 1)]
    assert best_overlap(long, short) == pytest.approx((max(by_loop), 37), rel=1e-5)


def test_real_scans_in_two_atlases_are_recognised(real_data, tmp_path, read):
    for folder in sorted(real_data.glob("cni/Validation/*"))[:4]:
        for name, atlas in (("one", "aal"), ("two", "cc200")):
            (tmp_path / name).mkdir(exist_ok=True)
            (tmp_path / name / f"{folder.name}.csv").symlink_to(folder / f"timeseries_{atlas}.csv")
    with pytest.raises(InputError, match="4 pairs"):
        read(transpose=True)


def test_a_real_retest_is_new_evidence(real_data, read, only):
    study = read(real_data / "stages", transpose=True)
    assert [only(study).subjects.count(subject) for subject in set(only(study).subjects)] == [2] * 37
    assert not any("together" in note for note in study.notes)
