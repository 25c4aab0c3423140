"""Scans whose variance lies in a few volumes, a step or a trend are named. All series are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from nilearn import signal
from scipy.signal import lfilter

from ksic_connect import KSICConnectivity, KSICCovariance, load_sites
from ksic_connect.data.artefact_fits import (
    explained_by_cuts,
    first_component,
    fit_few_volumes,
    fit_steps,
    fit_trend,
    fit_two_levels,
)
from ksic_connect.data.artefacts import Artefact, find_artefact
from ksic_connect.errors import InputError

TIME = np.arange(160)
FAULTS = {
    "spike": (TIME == 70, Artefact.FEW_VOLUMES),
    "dummy scans": (np.exp(-TIME), Artefact.FEW_VOLUMES),
    "dropouts": (-1.0 * (TIME % 19 == 3), Artefact.FEW_VOLUMES),
    "every other volume": (TIME % 5 % 2, Artefact.TWO_LEVELS),
    "two runs": (TIME >= 90, Artefact.STEP),
    "four runs": (np.array([0, 1, -1, 0.5])[TIME // 40], Artefact.STEP),
    "drift": (TIME, Artefact.TREND),
    "warming up": (np.exp(-TIME / 50), Artefact.TREND),
}
BAND = {"high_pass": 0.01, "low_pass": 0.1, "t_r": 2}


def noise(rng, n_volumes=160, n_regions=12, shared=0):
    white = np.sqrt(1 - shared) * rng.normal(size=(n_volumes, n_regions))
    white += np.sqrt(shared) * rng.normal(size=(n_volumes, 1))
    return lfilter([0.8], [1, -0.6], white, axis=0)


def faulty(rng, fault, size=3, n_regions=12):
    course = FAULTS[fault][0]
    return noise(rng, 160, n_regions) + size * np.outer(
        course / course.std(), rng.uniform(0.7, 1.3, n_regions)
    )


def warnings_of(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("n_regions", [4, 500])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_told_in_any_units(fault, n_regions, rng):
    series = (faulty(rng, fault, n_regions=n_regions) + 900) * 10.0 ** rng.integers(-5, 5, n_regions)
    series[:, 1] = 0
    series[[30, 31, 159]] = np.nan
    assert find_artefact(series.astype(np.float32)) == FAULTS[fault][1]
    assert find_artefact(faulty(rng, fault, 0.3, n_regions)) is None


@pytest.mark.parametrize("cleaning", [{"detrend": True}, {"high_pass": 0.01, "t_r": 2}, BAND])
@pytest.mark.parametrize("size", [4, 300])
@pytest.mark.parametrize("fault", ["spike", "dropouts", "two runs", "four runs"])
def test_an_earlier_filter_does_not_hide_a_fault(fault, size, cleaning, rng):
    series = faulty(rng, fault, 3 * size if fault == "dropouts" else size)
    assert find_artefact(signal.clean(series, standardize=None, **{"detrend": False, **cleaning}))


@pytest.mark.parametrize(("n_regions", "shared"), [(1, 0), (2, 0), (8, 0), (30, 0.6), (300, 0)])
@pytest.mark.parametrize("n_volumes", [6, 20, 40, 100])
def test_noise_is_rarely_named(n_volumes, n_regions, shared, rng):
    assert sum(bool(find_artefact(noise(rng, n_volumes, n_regions, shared))) for _ in range(100)) <= 5


@pytest.mark.parametrize(("n_faulty", "n_regions"), [(2, 9), (3, 400), (60, 6000)])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_of_a_few_regions_is_told(fault, n_faulty, n_regions, rng):
    series = noise(rng, 160, n_regions)
    series[:, 1 :: n_regions // n_faulty][:, :n_faulty] = faulty(rng, fault, 6, n_faulty)
    assert find_artefact(series) == FAULTS[fault][1]


def test_spikes_in_different_volumes_are_not_named(rng):
    series = noise(rng, 160, 40)
    series[[10, 50, 90], [0, 1, 2]] = 500
    assert find_artefact(series) is None


@pytest.mark.parametrize("share", [0.3, 0.5, 0.7])
def test_many_volumes_that_lie_apart_are_told_with_any_signs(share, rng):
    series = noise(rng) + np.outer(rng.random(160) < share, rng.normal(0, 6, 12))
    assert find_artefact(series) == Artefact.TWO_LEVELS


def test_one_large_signal_is_told_with_any_signs_but_not_in_a_few_networks(rng):
    series = noise(rng, 160, 40, shared=0.82) * rng.choice([-1, 1], 40)
    assert find_artefact(series) == Artefact.ONE_SIGNAL
    assert find_artefact(series[:, :7]) is None


@pytest.mark.parametrize(("n_volumes", "n_regions"), [(8, 2), (19, 5), (160, 90)])
def test_zeroed_and_repeated_volumes_are_told_at_any_size(n_volumes, n_regions, rng):
    sound = noise(rng, n_volumes, n_regions)
    zeroed = sound + 50
    zeroed[0] = 0
    repeated = sound.copy()
    repeated[5] = repeated[2]
    assert find_artefact(zeroed) == find_artefact(repeated) == Artefact.FILLED_VOLUMES
    assert warnings_of(lambda: KSICCovariance().fit(zeroed)) == [f"Scan 0: {Artefact.FILLED_VOLUMES.message}"]


def test_rounding_and_a_subtracted_first_volume_are_not_filled_volumes(rng):
    coarse = (2 * noise(rng, 160, 3) + 100).round()
    assert len(np.unique(coarse, axis=0)) < 160
    assert find_artefact(coarse) is None
    series = noise(rng)
    assert find_artefact(series - series[0]) is None


def test_the_component_and_the_cuts_match_their_slow_twins(rng):
    values = noise(rng, shared=0.5)
    values -= values.mean(axis=0)
    left, sizes, _ = np.linalg.svd(values, full_matrices=False)
    np.testing.assert_allclose(np.abs(first_component(values)), np.abs(left[:, 0] * sizes[0]), atol=1e-4)
    within = [cut * values[:cut].var(axis=0) + (160 - cut) * values[cut:].var(axis=0) for cut in TIME[1:]]
    np.testing.assert_allclose(
        explained_by_cuts(values), values.var(axis=0) - np.array(within) / 160, atol=1e-12
    )


def test_the_fits_are_least_squares(rng):
    def slow_fit(values, columns):
        design = np.column_stack([np.ones(160), *columns])
        return design @ np.linalg.lstsq(design, values)[0]

    for fault, fit, columns in (
        ("spike", fit_few_volumes, [TIME == 70]),
        ("every other volume", fit_two_levels, [TIME % 5 % 2]),
        ("four runs", fit_steps, [TIME >= 40, TIME >= 80, TIME >= 120]),
        ("warming up", lambda values: fit_trend(values, TIME), [TIME, TIME**2, TIME**3]),
    ):
        series = faulty(rng, fault, 2 if fit is fit_two_levels else 10)
        values = (series - series.mean(axis=0)) / series.std(axis=0)
        np.testing.assert_allclose(fit(values), slow_fit(values, columns), atol=1e-7)


@pytest.mark.parametrize(
    ("faults", "options", "expected"),
    [
        (["two runs"], {}, Artefact.STEP),
        (["two runs"], {"detrend": True, **BAND}, Artefact.STEP),
        (["drift"], {}, Artefact.TREND),
        (["drift"], {"detrend": True}, None),
        (["dropouts"], BAND, Artefact.FEW_VOLUMES),
        (["dropouts", "drift"], {"detrend": True, **BAND}, Artefact.FEW_VOLUMES),
        (["dropouts"], {"confounds": "lost", **BAND}, None),
    ],
)
def test_the_reader_names_what_survives_cleaning(faults, options, expected, rng, tmp_path):
    series = sum(faulty(rng, fault, 40 if fault == "drift" else 4) for fault in faults)
    pd.DataFrame(series + 600).add_prefix("area").to_csv(tmp_path / "p1.csv", index=False)
    pd.DataFrame({"lost": FAULTS["dropouts"][0]}).to_csv(tmp_path / "p1_confounds.csv", index=False)
    said = warnings_of(lambda: load_sites(tmp_path / "p1.csv", **options))
    assert [text for text in said if "variance" in text] == (
        [f"p1.csv: {expected.message}"] if expected else []
    )


@pytest.mark.parametrize("fault", ["dropouts", "every other volume", "two runs"])
def test_the_reader_names_a_fault_of_a_few_regions_that_its_filter_spreads(fault, rng, tmp_path):
    series = np.column_stack([noise(rng, 160, 70), faulty(rng, fault, 50, 4)])
    pd.DataFrame(series + 600).add_prefix("area").to_csv(tmp_path / "p1.csv", index=False)
    assert warnings_of(lambda: load_sites(tmp_path / "p1.csv", **BAND)) == [
        f"p1.csv: {FAULTS[fault][1].message}"
    ]


def test_the_estimators_and_the_report_name_every_scan(rng):
    sound = [noise(rng) for _ in range(3)]
    scans = [*sound, *(faulty(rng, "two runs") for _ in range(5))]
    expected = f"Scan 3, Scan 4, Scan 5, Scan 6, Scan 7: {Artefact.STEP.message}"
    site = KSICCovariance()
    measure = KSICConnectivity()
    for action in (site.fit, site.score, site.log_score, measure.fit, measure.transform):
        assert warnings_of(lambda action=action: action(scans)) == [expected]
    assert "Subject 6, Subject 7: much of the variance lies in a step" in site._result.warnings[0]
    assert warnings_of(lambda: site.fit(sound)) == []


@pytest.mark.parametrize(
    "index",
    [
        {"Unnamed: 0": TIME},
        {"Unnamed: 0.1": TIME, "Unnamed: 0": TIME + 4},
        {"seconds": 0.8 * TIME + 0.1 * np.sin(TIME)},
        {"Zeit": 0.72 * TIME},
    ],
)
def test_a_saved_index_is_no_region(index, rng):
    frames = [pd.DataFrame(noise(rng, 160, 4), columns=list("pqrs")) for _ in range(3)]
    saved = [pd.DataFrame(index).join(frame) for frame in frames]
    with pytest.warns(UserWarning, match="is read as an index"):
        model = KSICCovariance().fit(saved)
        assert model.score(saved) == pytest.approx(model.score(frames))
    assert model.regions_ == tuple("pqrs")
    np.testing.assert_allclose(model.covariance_, KSICCovariance().fit(frames).covariance_)


@pytest.mark.filterwarnings("ignore:.*index")
def test_gaps_in_a_saved_index_are_censored_and_a_restart_is_refused(rng):
    series = noise(rng)
    frame = pd.DataFrame(series).drop(index=[20, 21, 90]).reset_index()
    series[[20, 21, 90]] = np.nan
    np.testing.assert_allclose(
        KSICCovariance().fit(frame).covariance_, KSICCovariance().fit(series).covariance_
    )
    with pytest.raises(InputError, match="does not increase"):
        KSICCovariance().fit(pd.concat([frame] * 3))


@pytest.mark.parametrize(("name", "step"), [("Unnamed: 0", 1), ("time", 0.8), ("Zeit", 2.5)])
def test_an_index_is_found_among_blanked_and_dropped_rows(name, step, rng):
    series = noise(rng)
    frame = pd.DataFrame({name: step * TIME}).join(pd.DataFrame(series))
    frame.iloc[[0, 3, 9, 10, 159]] = np.nan
    series[[0, 3, 9, 10, 159, 11, 70]] = np.nan
    with pytest.warns(UserWarning, match="is read as an index|has gaps"):
        model = KSICCovariance().fit(frame.drop(index=[11, 70]))
    np.testing.assert_allclose(model.covariance_, KSICCovariance().fit(series).covariance_)


@pytest.mark.parametrize(("name", "n_warnings"), [("insula", 0), ("x", 1), ("volume", 1)])
def test_a_region_of_whole_numbers_is_no_index(name, n_warnings, rng):
    frame = pd.DataFrame(noise(rng, 160, 4), columns=[name, *"qrs"])
    frame[name] = (3000 * frame[name] + 20000).round()
    model = KSICCovariance()
    assert len(warnings_of(lambda: model.fit(frame))) == n_warnings
    assert model.regions_ == (name, *"qrs")


@pytest.mark.parametrize("times", [TIME, TIME % 80, np.cumsum(1 + (TIME % 3 == 0))])
@pytest.mark.parametrize("blanked", [[], [0, 2, 40]])
def test_an_array_keeps_a_counting_column_with_a_warning(times, blanked, rng):
    series = np.column_stack([noise(rng), 2.5 * times])
    series[blanked] = np.nan
    with pytest.warns(UserWarning, match="column 12 rises in even steps"):
        assert KSICCovariance().fit(series).n_features_in_ == 13


def test_the_reader_notes_a_counting_column_further_right(rng, tmp_path):
    frame = pd.DataFrame(noise(rng)).add_prefix("area").assign(onset=0.8 * TIME)
    frame.iloc[[4, 9]] = np.nan
    frame.drop(index=30).to_csv(tmp_path / "p1.csv", index=False, na_rep="n/a")
    with pytest.warns(UserWarning, match="column onset rises in even steps"):
        load_sites(tmp_path / "p1.csv")


def test_the_estimators_note_a_region_with_one_value(rng):
    scans = [noise(rng), noise(rng)]
    scans[1][1:, 4] = np.nan
    with pytest.warns(UserWarning, match="Scan 1: a region has one value"):
        KSICCovariance().fit(scans)
