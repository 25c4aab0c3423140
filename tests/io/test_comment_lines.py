"""Comments above a table never change what is read, and a commented header stays a header."""

import numpy as np
import pytest

from ksic_connect.io.atlases.load_atlas import load_atlas
from ksic_connect.io.formats.text_tables import read_table
from ksic_connect.io.notes import Notes

REMARKS = [
    "# written by fslmeants",
    "# Resting state series",
    "#Extracted with nilearn 0.12, smoothed, detrended",
    "% TR=2; band: 0.01, 0.1",
    "// exported on 2024-03-01",
    "# 40 x 3",
    "# subject: 12\tsite: Bern",
    "# id, name, and age of each subject, as in Smith, 2020",
    "# 3dROIstats -mask a.nii -1Dformat -nobriklab -quiet b.nii\n#\n\n# Version 2",
    "# one of many lines\n" * 100 + "#",
]


@pytest.mark.parametrize("delimiter", [",", "\t", " ", ";"])
@pytest.mark.parametrize("lead", [None, "", "# ", "#", "% "])
def test_above_series(delimiter, lead, simulate, write, read, only):
    for width in range(2, 9):
        names = [f"r{k}" for k in range(width)]
        header = "" if lead is None else lead + delimiter.join(names) + "\n"
        truth = [simulate(12, width) for _ in REMARKS]
        for k, (remark, series) in enumerate(zip(REMARKS, truth, strict=True)):
            body = "".join(delimiter.join(map(repr, row)) + "\n" for row in series.tolist())
            write(f"w{width}/sub-{k}.txt", f"{remark}\n{header}{body}")
        site = only(read(f"w{width}"))
        assert list(site.regions) == (names if header else [str(k + 1) for k in range(width)])
        np.testing.assert_array_equal(site.series, truth)


@pytest.mark.parametrize(
    ("comment", "regions", "note"),
    [
        ("# insula thalamus putamen", ("insula", "thalamus", "putamen"), "read as the columns' names"),
        ("# Mean regional signals", ("1", "2", "3"), "reads as a remark"),
        ("# made by hand", ("1", "2", "3"), "reads as a remark"),
        (
            "# site B, eyes shut, TR unknown",
            ("site B", "eyes shut", "TR unknown"),
            "read as the columns' names",
        ),
        ("# 2021 03 09", ("3", "9", "2021"), "read as the columns' names"),
        ("# a,b,c,d", ("1", "2", "3"), "is ignored"),
    ],
)
def test_a_comment_in_doubt_gets_a_note(comment, regions, note, simulate, write, read, only):
    path = write("a.csv", simulate(40, 3))
    path.write_text(f"{comment}\n{path.read_text()}")
    study = read()
    assert only(study).regions == regions and note in study.notes[0]


@pytest.mark.parametrize("names", [("1", "2", "x"), ("Insula", "pons", "Lobule X of vermis")])
def test_odd_names_in_a_commented_header(names, simulate, write, read, only):
    path = write("a.csv", simulate(40, 3))
    path.write_text(f"# {','.join(names)}\n{path.read_text()}")
    assert only(read()).regions == names


@pytest.mark.parametrize(
    ("names", "delimiter"),
    [
        (["V4", "7", "LIP"], " "),
        (["Nucleus of Meynert", "dlPFC", "8 L"], ", "),
        (["head of caudate", "tail of caudate", "body of caudate"], ", "),
        (["Pons", "insula", "putamen"], " "),
    ],
)
def test_cells_that_come_in_several_orders_are_names(names, delimiter, simulate, tmp_path, read, only):
    truth = [simulate(40, 3) for _ in range(3)]
    for k, series in enumerate(truth):
        order = np.roll(range(3), k)
        header = delimiter.join(np.array(names)[order])
        np.savetxt(tmp_path / f"sub-{k}.txt", series[:, order], header=header, delimiter=delimiter)
    study = read()
    site = only(study)
    np.testing.assert_array_equal(np.array(site.series)[..., list(map(site.regions.index, names))], truth)
    assert "is ignored" not in str(study.notes)


@pytest.mark.parametrize("remark", REMARKS)
@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
@pytest.mark.parametrize("lead", ["", "# "])
def test_above_a_table_with_named_columns(remark, delimiter, lead, write):
    path = write("t.txt", f"{remark}\n{lead}" + "id|age\n7|30\n8|31\n".replace("|", delimiter))
    assert read_table(path, ["id"], Notes()).to_dict("list") == {"id": ["7", "8"], "age": ["30", "31"]}


@pytest.mark.filterwarnings("ignore:.*has no")
@pytest.mark.parametrize("row", ["{0},n{0}", "{0} n{0}", "{0}\tn{0}", "n{0}", "n{0}\n{0} 1 2 3 255"])
def test_above_labels(row, write):
    rows = "\n".join(map(row.format, range(1, 201)))
    for remark in REMARKS:
        names = load_atlas("cc200", write("labels.txt", f"{remark}\n{rows}\n")).table["name"]
        assert list(names) == [f"n{k}" for k in range(1, 201)]


@pytest.mark.parametrize(
    "comment", ["Generated Mon Dec 21 04:1{}:02 2026", "Mean ROI time series subject s{}"]
)
def test_a_stamp_with_a_word_for_each_column_is_no_header(comment, write, read, only):
    for k in range(3):
        path = write(f"s{k}.txt")
        path.write_text(f"# {comment.format(k)}\n" + path.read_text().replace("\t", " "))
    site = only(read())
    assert (len(site.scans), site.regions) == (3, tuple("123456"))
