"""The index reads no series, and a site can be read on its own, again and again. All scans are simulated."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from ksic_connect import load_sites
from ksic_connect.data.read_options import ReadOptions
from ksic_connect.errors import InputError
from ksic_connect.io.atlases.load_atlas import load_atlas
from ksic_connect.io.find.index import index_study
from ksic_connect.io.read.study_reader import StudyReader


@pytest.fixture
def reader_of(tmp_path):
    def reader_of(path="", **given):
        options = ReadOptions(**given)
        return StudyReader(index_study([tmp_path / path], options), options)

    return reader_of


@pytest.fixture
def opened(monkeypatch):
    """The files that have been opened for reading."""
    files = set()
    path_open = Path.open

    def recording_open(path, mode="r", *args, **kwargs):
        if "r" in mode:
            files.add(path)
        return path_open(path, mode, *args, **kwargs)

    monkeypatch.setattr(Path, "open", recording_open)
    return files


@pytest.fixture
def image(rng, save_image):
    return lambda name: save_image(name, rng.normal(100, 1, (4, 4, 3, 20)).astype(np.float32))


def described(reading):
    scans = reading.site.scans if reading.site else []
    return [(scan.file, scan.checksum, scan.series.tobytes()) for scan in scans], reading.left_out


def test_the_index_opens_no_scan_that_is_named_as_one(tmp_path, write, opened):
    table = write("participants.tsv", "participant_id\tage\n50001\t9\n50002\t30\n50003\t40\n")
    files = [write(f"{name}_rois_cc200.1D") for name in ("B_0050002", "B_0050003", "C_0050001")]
    index = index_study([tmp_path], ReadOptions(where="age > 18"))
    assert opened == {table}
    assert [(entry.site, entry.subject, entry.file, entry.phenotypes["age"]) for entry in index.entries] == [
        ("B", "0050002", files[0], "30"),
        ("B", "0050003", files[1], "40"),
    ]
    assert index.site_names == ["B", "C"]


def test_the_index_parses_no_scan_with_a_plain_name(simulate, tmp_path, write, image, monkeypatch):
    write("tables/A/anna.csv")
    np.save(tmp_path / "tables/A/ben.npy", simulate())
    image("images/A/carl.nii.gz")
    for parser in ("numpy.loadtxt", "numpy.lib.format.read_array", "nibabel.arrayproxy.array_from_file"):
        monkeypatch.setattr(parser, lambda *_, **__: pytest.fail("a series was read"))
    for folder, subjects in (("tables", ["anna", "ben"]), ("images", ["carl"])):
        index = index_study([tmp_path / folder], ReadOptions())
        assert [entry.subject for entry in index.entries] == subjects


def test_a_site_is_read_without_opening_the_others(write, reader_of, opened):
    files = {site: write(f"{site}_0000001_rois_x.1D") for site in "ABC"}
    assert reader_of().read_site("B").site.subjects == ["0000001"]
    assert opened.intersection(files.values()) == {files["B"]}


def test_the_common_voxels_are_found_once(image, reader_of, opened):
    files = {site: image(f"{site}_0000001_func_preproc.nii") for site in "AB"}
    reader = reader_of(voxels=True)
    reader.read_site("A")
    for site in "BA":
        opened.clear()
        reader.read_site(site)
        assert opened.intersection(files.values()) == {files[site]}


def test_a_site_whose_scans_are_all_deselected(write, reader_of):
    write("ages.csv", "subject,age\n1,9\n2,30\n")
    young = write("A_0000001.1D")
    write("B_0000002.1D")
    reading = reader_of(where="age > 18").read_site("A")
    assert (reading.name, reading.site) == ("A", None)
    assert [(scan.file, scan.unreadable) for scan in reading.left_out] == [(young, False)]
    with pytest.raises(InputError, match="Choose from A, B"):
        reader_of().read_site("Z")


def test_a_second_reading_gives_the_same(simulate, write, reader_of):
    twice = simulate()
    twice[5] = 0
    original = write("A_0000001.1D", twice)
    write("A_0000002.1D", "")
    write("B_0000003.1D", twice)
    write("B_0000004.1D", simulate(40, 7))
    write("B_0000005.1D", simulate(40, 7))
    write("C_0000006.1D", twice)
    reader = reader_of()
    first = {name: reader.read_site(name) for name in "ABC"}
    notes = reader.notes()
    assert notes == [
        "A_0000001.1D: volumes that are all zero are read as censored.",
        "The sites do not all have the same regions, so their scores do not compare: A (6), B (7).",
    ]
    assert first["A"].site.subjects == ["0000001"]
    assert first["C"].site is None and f"duplicate of {original}" in first["C"].left_out[0].reason
    with ThreadPoolExecutor(1) as thread:
        for name in "CBAAC":
            assert described(thread.submit(reader.read_site, name).result()) == described(first[name])
    assert reader.notes() == notes


def test_a_faulty_scan_keeps_its_reason_though_a_later_copy_is_usable(simulate, write, reader_of):
    series = simulate()
    for name in ("A_0000001", "B_0000002"):
        write(f"{name}.1D", series)
    write("A_0000001_outliers.tsv", "outlier\n0\n1\n")
    reader = reader_of()
    for _ in range(2):
        assert "lists 2 volumes" in reader.read_site("A").left_out[0].reason
        assert reader.read_site("B").left_out == []


def test_a_file_that_a_manifest_lists_twice_is_used_once_each_time(write, reader_of):
    write("a.csv")
    write("list.csv", "file,subject,site\na.csv,1,A\na.csv,2,A\n")
    reader = reader_of("list.csv")
    assert [reader.read_site("A").site.subjects for _ in range(2)] == [["1"], ["1"]]


def test_an_image_that_fails_the_search_for_voxels_is_left_out_each_time(image, write, reader_of):
    image("A_0000001_func_preproc.nii")
    image("B_0000002_func_preproc.nii")
    damaged = write("B_0000003_func_preproc.nii", "")
    reader = reader_of(voxels=True)
    for _ in range(2):
        assert reader.read_site("A").left_out == []
        assert [scan.file for scan in reader.read_site("B").left_out] == [damaged]


def test_a_scan_that_changes_between_readings_is_an_error(write, reader_of):
    write("A_0000001.1D")
    reader = reader_of()
    reader.read_site("A")
    write("A_0000001.1D")
    with pytest.raises(InputError, match="site A changed"):
        reader.read_site("A")


@pytest.mark.parametrize("voxels", [False, True])
def test_the_reader_keeps_no_series(voxels, image, write, reader_of):
    if voxels:
        image("A_0000001.nii")
    else:
        write("A_0000001.1D")
    reader = reader_of(voxels=voxels)
    series = weakref.ref(reader.read_site("A").site.series[0])
    gc.collect()
    assert series() is None


def test_a_mix_of_atlases_is_refused_within_the_first_pass(simulate, write, reader_of):
    for site, atlas in (("A", "aal"), ("B", "ho")):
        ids = load_atlas(atlas).table.index
        write(f"{site}_0000001.1D", simulate(20, len(ids)), [f"#{k}" for k in ids])
    reader = reader_of()
    reader.read_site("A")
    with pytest.raises(InputError, match="mixes atlases: aal at A, ho at B"):
        reader.read_site("B")


@pytest.mark.parametrize(
    ("voxels", "limit", "whole"), [(False, 3_000, "10 tables"), (True, 20_000, "200 volumes of 48 voxels")]
)
def test_only_load_sites_needs_memory_for_all_sites(
    voxels, limit, whole, tmp_path, image, write, reader_of, monkeypatch
):
    for site in "ABCDEFGHIJ":
        if voxels:
            image(f"{site}_0000001.nii")
        else:
            write(f"{site}_0000001.1D")
    monkeypatch.setattr("ksic_connect.io.limits.memory_limit", lambda: limit)
    assert reader_of(voxels=voxels).read_site("A").site
    with pytest.raises(InputError, match=f"Reading {whole} needs about"):
        load_sites(tmp_path, voxels=voxels)
