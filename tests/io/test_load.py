"""Folders as people have them: what is a scan, whose it is, and where it is from."""

import hashlib
import shutil
import subprocess
import sys

import numpy as np
import pytest

from ksic_connect import load_sites
from ksic_connect.errors import InputError

PHENOTYPES = """SUB_ID,SITE_ID,FILE_ID,DX_GROUP,FIQ,func_mean_fd
50001,CMU,CMU_a_0050001,1,-9999,0.25
50002,CMU,CMU_b_0050002,2,100.5,-9999
50003,CALTECH,no_filename,1,90,0.5
"""


def roster(study):
    return {name: site.subjects for name, site in study.sites.items()}


@pytest.fixture
def abide(write):
    write("Phenotypic_V1_0b_preprocessed1.csv", PHENOTYPES)
    names = ("CMU_a_0050001", "CMU_b_0050002", "Caltech_0050003")
    return [write(f"Outputs/cpac/filt_global/rois_cc200/{name}_rois_cc200.1D") for name in names]


@pytest.mark.parametrize("folder", ["", "Outputs/cpac/filt_global/rois_cc200"])
def test_phenotypes_and_atlas_need_no_flags(folder, abide, read):
    study = read(folder)
    assert roster(study) == {"CALTECH": ["0050003"], "CMU": ["0050001", "0050002"]}
    site = study.sites["CMU"]
    assert [scan.motion for scan in site.scans] == [0.25, None]
    assert (site.atlas.name, tuple(site.atlas.table.index)) == ("cc200", site.regions)
    assert site.scans[0].checksum == hashlib.sha256(abide[0].read_bytes()).hexdigest()
    assert site.scans[0].t_r is None


@pytest.mark.parametrize(
    "table",
    [
        PHENOTYPES.encode("utf-16"),
        "Subjects of the study\n\n" + PHENOTYPES.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        PHENOTYPES.replace("SUB_ID,SITE_ID,FILE_ID", "Participant ID,Site,other").replace("\n5", "\n005"),
        '"SUB_ID" "SITE_ID" "DX_GROUP" "FIQ"\n"1" 50001 "CMU" 1 NA\n"2" 50002 "CMU" 2 100.5\n',
    ],
)
def test_phenotypes_in_other_dialects(table, abide, write, read):
    study = read("Outputs", phenotypes=write("table.csv", table), where="fiq > 100.2")
    assert roster(study) == {"CMU": ["0050002"]}


def test_where_records_whom_it_leaves_out(abide, read):
    study = read(where="FIQ != 90")
    assert [(s.subject, s.reason, s.unreadable) for s in study.left_out] == [
        ("0050003", "does not meet --where FIQ != 90", False),
        ("0050001", "has no value for --where FIQ != 90", False),
    ]


def test_a_subject_that_the_table_lacks_joins_its_site(abide, write, read):
    write("Outputs/Caltech_0050009_rois_cc200.1D")
    study = read()
    assert sorted(roster(study)["CALTECH"]) == ["0050003", "0050009"]
    assert any("Caltech_0050009" in note and "not in" in note for note in study.notes)


@pytest.mark.parametrize(("name", "subjects"), [("cmu", ["0050001", "0050002"]), ("CMU_B", ["0050002"])])
def test_other_sites_are_not_parsed(name, subjects, abide, read, only):
    abide[2].write_text("damaged")
    assert only(read(sites=(name,))).subjects == subjects


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": ("Yale",)}, "Choose from CALTECH, CMU"),
        ({"atlas": "cc400"}, "named for the atlas cc200"),
        ({"atlas": "nonesuch"}, "neither a file nor one of"),
        ({"voxels": True}, "needs 4D NIfTI"),
        ({"low_pass": 0.01, "high_pass": 0.1}, "must be below"),
        ({"t_r": 2000}, "in seconds"),
        ({"match": ("niak",)}, "--match"),
    ],
)
def test_faults_of_the_options(options, message, abide, read):
    with pytest.raises(InputError, match=message):
        read(**options)


def test_no_repetition_time_is_assumed(abide, read):
    assert ["--t-r" in scan.reason for scan in read(low_pass=0.1).left_out] == [True] * 3


def test_no_scans(write, read):
    write("README.txt", "Nothing here yet.")
    with pytest.raises(InputError, match="No scan files"):
        read()
    with pytest.raises(InputError, match="no such file or folder"):
        read("elsewhere")


@pytest.mark.parametrize(
    ("other", "remedy"),
    [
        ("Outputs/cpac/filt_global/rois_aal/CMU_a_0050001_rois_aal.1D", {"atlas": "cc200"}),
        ("Outputs/cpac/filt_noglobal/Yale_0050007_rois_cc200.1D", {"match": ("/filt_global/",)}),
        ("Outputs/niak/filt_global/Yale_0050007_rois_cc200.1D", {"match": ("/cpac/",)}),
        ("second try/CMU_a_0050001_rois_cc200.1D", {"match": ("Outputs",)}),
    ],
)
def test_a_mix_is_refused_and_can_be_resolved(other, remedy, abide, write, read):
    write(other)
    with pytest.raises(InputError, match="pipelines"):
        read()
    assert sorted(s.file for site in read(**remedy).sites.values() for s in site.scans) == abide


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["UCLA_2_0051291.1D", "UCLA_1_0051201.1D"], {"UCLA_1": ["0051201"], "UCLA_2": ["0051291"]}),
        (["NYU_01.csv", "KKI_01.csv"], {"KKI": ["01"], "NYU": ["01"]}),
        (["Pitt_0050001.1D", "pitt_0050002.1D"], {"Pitt": ["0050001", "0050002"]}),
        (["A/01.csv", "A/02.csv", "B/01.csv"], {"A": ["01", "02"], "B": ["01"]}),
        (["A/s1.csv", "B/s1.csv", "A/s2.csv", "B/s2.csv"], {"A": ["s1", "s2"], "B": ["s1", "s2"]}),
        (["A/roi/anna.csv", "B/roi/ben.csv"], {"A": ["anna"], "B": ["ben"]}),
        (
            ["A/anna.csv", "A/ben.csv", "B/anna.csv", "B/carl.csv"],
            {"A": ["anna", "ben"], "B": ["anna", "carl"]},
        ),
        (["A/p1/bold.csv", "A/p2/bold.csv"], {"A": ["p1", "p2"]}),
        (["A/p1/run1.csv", "A/p1/run2.csv", "A/p2/ses-1/run1.csv"], {"A": ["p1", "p1", "p2"]}),
        (
            ["A/p1/rest.csv", "A/p1/movie.csv", "A/p2/rest.csv", "A/p2/movie.csv"],
            {"A": ["p1", "p1", "p2", "p2"]},
        ),
        (["A/anna_run-1.csv", "A/anna_run-2.csv", "A/ben_run-1.csv"], {"A": ["anna", "anna", "ben"]}),
        (["A/sub01_rest.csv", "A/sub1_task.csv"], {"A": ["sub01", "sub01"]}),
        (["A/100307_REST1_LR.txt", "A/100307_REST2_RL.txt"], {"A": ["100307", "100307"]}),
        (["A/ROISignals_Sub_001.txt", "A/ROISignals_0025001.txt"], {"A": ["0025001", "Sub_001"]}),
        ([f"A/sub-1/ses-{k}/func/sub-1_ses-{k}_timeseries.tsv" for k in "ab"], {"A": ["sub-1", "sub-1"]}),
        (
            ["A/sub-1/func/sub-1_timeseries.tsv", "B/sub-1/sub-1_timeseries.tsv"],
            {"A": ["sub-1"], "B": ["sub-1"]},
        ),
    ],
)
def test_sites_and_subjects_come_from_names(files, expected, write, read):
    for name in files:
        write(name)
    assert roster(read()) == expected


def test_each_study_keeps_to_its_own_participants(write, read):
    for study, site in (("a", "North"), ("b", "South")):
        write(f"{study}/participants.tsv", f"participant_id\tsite\nsub-01\t{site}\n")
        write(f"{study}/sub-01/func/sub-01_task-rest_timeseries.tsv")
    assert roster(read()) == {"North": ["sub-01"], "South": ["sub-01"]}
    assert roster(read("b/sub-01")) == {"South": ["sub-01"]}


def test_clutter_is_not_read_as_scans(simulate, tmp_path, write, read, only):
    scans = [write(f"Lab/s{k}.csv") for k in range(2)]
    write("Lab/._s0.csv", b"\0\5\26\7")
    write("__MACOSX/Lab/s0.csv", b"\0\5\26\7")
    write("README.txt", "1 2 3\n4 5 6\n")
    write("Lab/notes.txt", "Subject 2 fell asleep.\n")
    write("Lab/s0.json", "{}")
    write("Lab/rp_s0.txt")
    write("Lab/s0_motion.csv")
    write("Lab/ages.csv", "subject,age,height\ns0,20,170\ns1,30,180\n")
    write("out/run.json", "{}")
    write("out/sites/Lab/correlation.tsv")
    write("out/scores.tsv")
    np.save(tmp_path / "out/cached.npy", simulate())
    (tmp_path / "Lab/loop").symlink_to(tmp_path)
    study = read(where="age > 1")
    assert [scan.file for scan in only(study).scans] == scans
    assert "notes.txt, rp_s0.txt, s0_motion.csv" in study.notes[0]


def test_a_damaged_file_with_a_plain_name_is_not_taken_for_clutter(tmp_path, write, read):
    write("s1.csv")
    write("s2.csv", "Access denied")
    write("anna.csv", "")
    (tmp_path / "s3.csv").symlink_to(tmp_path / "not-downloaded")
    assert [scan.file.name for scan in read().left_out] == ["anna.csv", "s2.csv", "s3.csv"]


def test_the_same_scan_twice_is_used_once(simulate, tmp_path, write, read):
    series = simulate()
    first = write("Lab_0000001.txt", series)
    shutil.copy(first, tmp_path / "Lab_0000001 (1).txt")
    np.save(tmp_path / "Other_0000002.npy", series.astype(np.float32))
    study = read("", first)
    assert roster(study) == {"Lab": ["0000001"]}
    assert [f"duplicate of {first}" in scan.reason for scan in study.left_out] == [True, True]


def test_one_scan_in_two_formats_is_read_once(simulate, tmp_path, write, read, only):
    series = simulate()
    write("s1.txt", series.round(2))
    np.save(tmp_path / "s1.npy", series)
    np.testing.assert_array_equal(only(read()).series, [series])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_manifest(encoding, write, read):
    for name in ("a.dat", "b.csv", "motion.csv", "unlisted.csv"):
        write(f"data/{name}")
    lines = [
        "Scans;;;;",
        "File;Subject;Site;TR;group",
        r"data\a.dat;007;Zürich;0,8;x",
        "data/b.csv;7;Zürich;2;x",
        "data/motion.csv;8;Bern;;y",
        "data/gone.csv;9;Bern;;x",
    ]
    study = read(write("list.csv", "\r\n".join(lines).encode(encoding)), where="group == 'x'")
    assert roster(study) == {"Zürich": ["007", "007"]}
    assert [scan.t_r for scan in study.sites["Zürich"].scans] == [0.8, 2]
    assert [(scan.subject, scan.unreadable) for scan in study.left_out] == [("9", True), ("8", False)]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("a.csv,,A\n", "line 2 has no subject"),
        ("a.csv,1,New York, NY\nb.csv,2,B\n", "line 2 has 4 cells"),
        ('a.csv,1,"A\nb.csv,2,B\n', "line 2 opens a quote"),
    ],
)
def test_a_broken_manifest_names_its_line(body, message, write, read):
    with pytest.raises(InputError, match=message):
        read(write("list.csv", f"file,subject,site\n{body}"))


def test_sites_with_other_regions_get_a_note(simulate, write, read):
    write("A/s1.1D", simulate(40, 6))
    write("B/s2.1D", simulate(40, 7))
    assert "A (6), B (7)" in read().notes[0]


def test_load_sites_warns_and_raises(tmp_path, write):
    good = write("Lab_0000001.1D")
    write("Lab_0000002.1D", "")
    with pytest.warns(UserWarning, match="Lab_0000002.1D: is empty"):
        assert list(load_sites(str(tmp_path), sites="lab")) == ["Lab"]
    good.unlink()
    with pytest.raises(InputError, match=r"Lab_0000002\.1D: is empty"):
        load_sites([tmp_path])


def test_reading_tables_loads_no_heavy_library(abide, tmp_path):
    script = (
        "import sys, warnings, ksic_connect; ksic_connect.load_sites(sys.argv[1]);"
        "print(sorted({'nilearn', 'nibabel', 'scipy.io', 'numba'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True).strip() == "[]"


def test_a_manifest_gives_each_scan_its_motion_and_overrules_its_sidecar(write, read, only):
    for name in "ab":
        write(f"{name}.csv")
        write(f"{name}.json", '{"RepetitionTime": 3, "MeanFramewiseDisplacement": 0.9}')
    manifest = write("list.csv", "file,subject,tr,mean_fd\na.csv,1,0.8,0.1\nb.csv,2,,\n")
    assert [(scan.t_r, scan.motion) for scan in only(read(manifest)).scans] == [(0.8, 0.1), (3, 0.9)]


def test_the_nearest_sidecar_overrules_the_studys(write, read, only):
    write("task-rest_timeseries.json", '{"RepetitionTime": 3}')
    write("sub-1/func/sub-1_task-rest_timeseries.json", '{"RepetitionTime": 2}')
    for k in (1, 2):
        write(f"sub-{k}/func/sub-{k}_task-rest_timeseries.tsv")
    assert [scan.t_r for scan in only(read()).scans] == [2, 3]
