import numpy as np
from scipy.io import savemat

from ksic_connect.io.atlases.load_atlas import load_atlas


def test_the_atlas_settles_it(simulate, write, read, only):
    series = simulate(40, 116)
    write("a.csv", series.T)
    site = only(read(atlas="aal"))
    np.testing.assert_array_equal(site.series[0], series)
    assert site.regions == tuple(load_atlas("aal").table.index)


def test_scans_of_other_lengths_settle_it(simulate, write, read, only):
    truth = [simulate(n) for n in (40, 41, 50)]
    for k, series in enumerate(truth):
        write(f"s{k}.csv", series.T)
    for found, series in zip(only(read()).series, truth, strict=True):
        np.testing.assert_array_equal(found, series)


def test_one_turned_scan_follows_the_others(simulate, write, read, only):
    truth = [simulate() for _ in range(3)]
    for k, series in enumerate(truth):
        write(f"s{k}.csv", series if k else series.T)
    np.testing.assert_array_equal(only(read()).series, truth)


def test_a_stray_region_set_does_not_turn_the_site(simulate, write, read):
    for k, n_regions in enumerate((6, 6, 6, 9)):
        write(f"s{k}.csv", simulate(40, n_regions))
    study = read()
    assert [scan.file.name for scan in study.left_out] == ["s3.csv"]
    assert {series.shape for site in study.sites.values() for series in site.series} == {(40, 6)}


def test_a_clear_look_is_refused_until_the_flag_is_given(simulate, rng, write, read, only):
    series = (simulate() + rng.uniform(500, 900, 6)).round(4)
    write("a.csv", series.T)
    assert "--transpose" in read().left_out[0].reason
    np.testing.assert_array_equal(only(read(transpose=True)).series[0], series)


def test_a_faint_look_gets_a_note(simulate, write, read):
    write("a.csv", simulate().T)
    assert "--transpose" in read().notes[0]


def test_more_regions_than_volumes_is_no_cause_for_doubt(simulate, write, read):
    write("a.csv", simulate(30, 90))
    assert read().notes == []


def test_dparsfs_matrix_is_never_turned(simulate, tmp_path, read):
    for k, shape in enumerate([(40, 6), (40, 6), (6, 40)]):
        savemat(tmp_path / f"s{k}.mat", {"ROISignals": simulate(*shape)})
    assert [scan.file.name for scan in read().left_out] == ["s2.mat"]


def test_baselines_that_rise_from_region_to_region_still_show_a_transposed_table(simulate, write, read):
    write("a.csv", (simulate(40, 90) + np.linspace(500, 700, 90)).T)
    assert "--transpose" in read().left_out[0].reason
