"""Which column of a table holds the subjects, and which of its rows are a scan's."""

import datetime
import re
import zipfile

import openpyxl
import pytest

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.errors import InputError
from ksic_connect.io.find import id_columns
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.index import index_study
from ksic_connect.io.find.phenotype_files import is_phenotypic
from ksic_connect.io.find.phenotypes import add_phenotypes
from ksic_connect.io.notes import Notes


@pytest.fixture
def index(tmp_path):
    return lambda **options: index_study([tmp_path], ReadOptions(**options))


@pytest.fixture
def scans(write):
    def scans(*names, folder="study"):
        for name in names:
            write(f"{folder}/sub-{name}_timeseries.tsv")

    return scans


def column(index, name):
    return [entry.phenotypes.get(name) for entry in index.entries]


def said(index):
    return " ".join(index.notes.lines())


@pytest.mark.parametrize(
    ("subjects", "table"),
    [
        (["0010001", "0010002"], "Nr,Proband,age\n1,10002,31\n2,10001,30\n"),
        (["002S0295", "011S0003"], "# ADNI\nRID,PTID,age\n3,011_S_0003,31\n295,002_S_0295,30\n"),
        (["NDARINV1A", "NDARINV2B"], "Our study\nkey;age\nNDAR_INV9Z;5\nNDAR_INV2B;31\nNDAR_INV1A;30\n"),
        (["A7", "B8"], "Subject list\nkey,role,age\nB8,participant,31\nA7,sibling,30\n"),
        (["01", "02"], "id,code,age\n1,sub-02,31\n2,sub-01,30\n"),
        (["04", "17"], "row,person,age\n1,17,31\n2,4,30\n"),
    ],
)
@pytest.mark.parametrize("is_given", [True, False])
def test_the_id_column_is_found_by_its_values(subjects, table, is_given, scans, write, index):
    scans(*subjects)
    path = write("t.csv" if is_given else "phenotypes.csv", table)
    found = index(phenotypes=path if is_given else None)
    assert column(found, "age") == ["30", "31"]
    assert "is read as their id" in said(found)


@pytest.mark.parametrize(
    "table",
    [
        "row,code,age\n1,x7,30\n2,x8,31\n3,x9,32\n",
        "code,group\nx6,1\nx7,2\nx8,3\nx9,3\n",
        "subject,rank\nx7,3\nx8,1\nx9,2\n",
    ],
)
def test_counters_and_scores_are_not_ids(table, scans, write, index):
    scans("01", "02", "03")
    with pytest.raises(InputError, match="lists none of the scans' subjects"):
        index(phenotypes=write("t.csv", table))


def test_two_columns_that_could_be_ids(scans, write, index):
    scans("A7", "B8")
    with pytest.raises(InputError, match="child, twin could each"):
        index(phenotypes=write("t.csv", "child,twin\nA7,B8\nB8,A7\n"))


def test_ids_that_differ_only_in_underscores_are_not_mixed_up(scans, write, index):
    scans("123", "NAP001")
    write("participants.tsv", "participant_id\tage\n1_23\t9\n12_3\t10\nNAP_001\t11\n")
    assert column(index(), "age") == [None, "11"]


def test_a_scan_named_like_phenotypes_stays_a_scan(write, index):
    write("phenotypeA.csv", header=list("abcdef"))
    assert len(index().entries) == 1


@pytest.mark.parametrize(
    ("codes", "sites", "note"),
    [
        ("3355", ["KKI", "KKI", "NYU", "NYU"], "KKI for 3, NYU for 5"),
        ("3455", ["3", "4", "NYU", "NYU"], "KKI as 3, KKI as 4"),
        ("3333", ["3"] * 4, "KKI as 3, NYU as 3"),
    ],
)
def test_numbers_do_not_rename_sites_silently(codes, sites, note, scans, write, index):
    scans("0010001", "0010002", folder="KKI")
    scans("0010003", "0010004", folder="NYU")
    write("all.csv", "ScanDir ID,Site\n" + "".join(f"{10001 + k},{code}\n" for k, code in enumerate(codes)))
    found = index()
    assert [entry.site for entry in found.entries] == sites and note in said(found)


@pytest.mark.parametrize(
    ("sessions", "name", "labels"),
    [
        (("01", "02"), "session_id", ("ses-1", "ses-2")),
        (("1", "2"), "Visit", ("1.0", "2.0")),
        (("V1", "V2"), "timepoint", ("1", "2")),
        (("1", "2"), "when", ("ses-01", "ses-02")),
        (("baseline", "month3"), "phase", ("Baseline", "Month 3")),
    ],
)
def test_a_row_for_each_visit(sessions, name, labels, scans, write, index):
    scans(*(f"{subject}_ses-{session}" for subject in "ab" for session in sessions))
    rows = [f"a,{labels[1]},12,0.2,Bern", f"a,{labels[0]},10,0.1,Bern", f"b,{labels[0]},20,0.3,Bern"]
    write("participants.csv", "\n".join([f"participant_id,{name},age,mean_fd,site", *rows]))
    found = index()
    assert column(found, "age") == ["10", "12", "20", ""]
    assert [entry.motion for entry in found.entries] == [0.1, 0.2, 0.3, None]
    assert found.site_names == ["Bern"]
    (note,) = found.notes.lines()
    assert note.startswith(f"sub-b_ses-{sessions[1]}") and "no row for this session" in note


@pytest.mark.parametrize(
    ("names", "rows", "ages"),
    [
        (["a_ses-2"], "a,1,9\nb,1,7\nb,2,8", [""]),
        (["a_ses-1", "a_ses-2"], "a,baseline,9\nb,baseline,7\nb,later,8", ["", ""]),
        (["a_ses-3"], "a,1,9\na,2,9", ["9"]),
        (["a_ses-1", "a_ses-2"], "a,1,9\nb,1,7", ["9", "9"]),
        (["a_ses-1", "a_ses-2"], "a,baseline,9\na,later,10", ["", ""]),
        (["a_ses-1"], "a,morning,9", ["9"]),
        (["a_ses-1", "a_ses-2"], "a,,9\na,2,10", ["9", "10"]),
        (["a"], "a,1,9", ["9"]),
        (["a_ses-1", "a_ses-2"], "a,0,9\na,1,10", ["", ""]),
        (["a_ses-1", "a_ses-2", "b_ses-1", "b_ses-2"], "a,T0,9\na,T1,10\nb,T1,8", [""] * 4),
        (["a_ses-1", "a_ses-3"], "a,ses-1,9\na,ses-2,10", ["9", ""]),
    ],
)
def test_visits_that_the_table_and_the_scans_do_not_share(names, rows, ages, scans, write, index):
    scans(*names)
    write("participants.csv", f"subject,visit,age\n{rows}\n")
    assert column(index(), "age") == ages


@pytest.mark.parametrize(
    ("header", "rows", "ages"),
    [
        ("MRI_visit", "a,2,10 a,1,9 b,1,7 b,2,8", ["9", "10", "7", "8"]),
        ("round,drug", "a,1,2,9 a,2,1,10 b,1,1,7 b,2,2,8", ["9", "10", "7", "8"]),
        ("drug", "a,2,9 a,1,10 b,1,7 b,2,8", [""] * 4),
        ("group", "a,1,9 a,1,10 b,2,7 b,2,8", [""] * 4),
        ("time,scanner", "a,1,2,9 a,2,1,10 b,1,1,7 b,2,2,8", [""] * 4),
        ("run", "a,1,9 a,2,10 b,1,7 b,2,8", [""] * 4),
    ],
)
def test_the_column_of_visits_is_found_by_its_values(header, rows, ages, scans, write, index):
    scans("a_ses-1", "a_ses-2", "b_ses-1", "b_ses-2")
    write("participants.csv", "\n".join([f"subject,{header},age", *rows.split()]))
    found = index()
    assert column(found, "age") == ages
    assert ("has the labels of the scans' sessions" in said(found)) == any(ages)


def test_tables_that_differ_get_a_note(scans, write, index):
    scans("a", "b")
    write("study/near.csv", "subject,age,hand,iq\nsub-a,9,L,n/a\nsub-b,10,R,90\n")
    write("far.csv", "subject,AGE,hand,iq\na,9.0,l,100\nb,10,L,90\n")
    found = index()
    assert (column(found, "hand"), column(found, "iq")) == (["L", "R"], ["100", "90"])
    assert found.notes.lines() == [
        "far.csv: gives values of iq that are missing in near.csv.",
        "far.csv: disagrees with near.csv on hand, and is overruled.",
    ]


def test_socioeconomic_status_is_no_session(scans, write, index):
    scans("a_ses-1", "b_ses-1")
    write("participants.csv", "subject,SES,age\na,1,9\nb,3,10\n")
    assert column(index(), "age") == ["9", "10"]


def test_a_row_for_each_run(scans, write, index):
    scans("a_ses-1_run-01", "a_ses-1_run-02", "a_ses-2_run-01")
    write("participants.csv", "subject,ses,run,eyes\na,2,1,shut\na,1,2,asleep\na,1,1,open\n")
    assert column(index(), "eyes") == ["open", "asleep", "shut"]


def test_a_manifest_states_the_visit(write):
    manifest = write("list.csv", "file,subject,visit\nx.csv,a,2\ny.csv,a,1\n")
    table = write("t.csv", "subject,session,age\na,ses-1,9\na,ses-2,10\n")
    assert column(index_study([manifest], ReadOptions(phenotypes=table)), "age") == ["10", "9"]


def test_bids_tables_of_sessions(scans, write, index):
    write("participants.tsv", "participant_id\tsex\tage\nsub-a\tF\t9\nsub-b\tM\t20\n")
    write("sub-a/sub-a_sessions.tsv", "session_id\tage\nses-1\t9\nses-2\t11\n")
    scans("a_ses-1", "a_ses-2", "a_ses-3", folder="sub-a")
    scans("b_ses-1", folder="sub-b")
    found = index()
    assert column(found, "age") == ["9", "11", "9", "20"]
    assert "no row for this session" in said(found) and "gives values of age" in said(found)
    assert column(found, "sex") == ["F", "F", "F", "M"]


def test_a_table_in_each_folder_costs_only_its_own_rows(scans, write, index, monkeypatch):
    n_subjects = 60
    for k in range(100, 100 + n_subjects):
        scans(k, folder=f"sub-{k}")
        write(f"sub-{k}/phenotypic.csv", f"Subj,Age\nsub-{k},{k}\n")
    looked_up = []
    key = id_columns.subject_key
    monkeypatch.setattr(id_columns, "subject_key", lambda name: looked_up.append(name) or key(name))
    assert column(index(where="Age < 103"), "Age") == ["100", "101", "102"]
    assert len(looked_up) < 10 * n_subjects


@pytest.fixture
def workbook(tmp_path):
    def workbook(name, merged=(), **sheets):
        book = openpyxl.Workbook()
        book.active.append(["Read me: the subject, age and site of everyone"])
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            sheet.sheet_state = "hidden" if title == "old" else "visible"
        for cells in merged:
            sheet.merge_cells(cells)
        book.save(tmp_path / name)
        return tmp_path / name

    return workbook


def test_a_workbook_as_people_make_it(scans, workbook, index):
    scans("007_ses-1", "007_ses-2", "008_ses-1")
    rows = [
        ["Cohort; subject, visit and scores"],
        [],
        ["Subject", "Visit", "Measures"],
        [None, None, "Age\n(years)", "Date", "Remark"],
        [7.0, 1, 0.1 + 0.2, datetime.datetime(2020, 3, 1), '"fine", he said'],
        [None, 2, "#DIV/0!", None, None, None, "ask Anna"],
        [],
        ["008", 1, 12, datetime.date(2021, 1, 2), True],
    ]
    path = workbook("cohort.xlsx", ["A1:E1", "A3:A4", "B3:B4", "C3:E3", "A5:A6"], visits=rows)
    assert is_phenotypic(path, named_so=False)
    found = index(phenotypes=path)
    assert column(found, "Age (years)") == ["0.3", "", "12"]
    assert column(found, "Date") == ["2020-03-01", "", "2021-01-02"]
    assert column(found, "Remark") == ['"fine", he said', "", "True"]
    assert said(found) == ""


def test_sheets_add_up_and_none_overrules_another(scans, workbook, index):
    scans("a", "b")
    path = workbook(
        "t.xlsx",
        old=[["subject", "age"], ["b", 99]],
        people=[["subject", "age"], ["a", 9], ["b", 10]],
        scores=[["subject", "iq", "AGE"], ["a", 100, 8], ["b", 110, 10]],
    )
    found = index(phenotypes=path)
    assert (column(found, "age"), column(found, "iq")) == (["", "10"], ["100", "110"])
    assert "sheets that disagree" in said(found)


@pytest.mark.parametrize("name", ["a_draft.xlsx", "study/costs.xlsx", "study/phenotypes.xlsx"])
def test_a_workbook_that_was_found_ranks_below_text(name, scans, write, workbook, index):
    scans("a", "b")
    write("people.csv", "subject,hand\na,L\nb,R\n")
    workbook(name, rows=[["subject", "hand", "iq", "site"], ["a", "R", 90, "lab"], ["b", None, 95, "home"]])
    found = index()
    assert (column(found, "hand"), column(found, "iq")) == (["L", "R"], ["90", "95"])
    assert "disagrees with people.csv on hand" in said(found)
    is_named = "phenotypes" in name
    assert found.site_names == (["home", "lab"] if is_named else ["study"])
    assert ("not for sites" in said(found)) != is_named


def test_formulas_give_their_saved_results(scans, workbook, index):
    scans("a")
    path = workbook("t.xlsx", people=[["subject", "age"], ["a", "=4+5"]])
    found = index(phenotypes=path)
    assert column(found, "age") == [""] and "without a saved result" in said(found)

    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>9</v>", content))
    found = index(phenotypes=path)
    assert column(found, "age") == ["9"] and said(found) == ""


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.xlsx", b"PK\3\4 cut off", "not a whole Excel file"),
        ("t.xlsx", b"\xd0\xcf\x11\xe0", "has a password"),
        ("t.xls", b"\xd0\xcf\x11\xe0", "Save it as plain .xlsx or CSV"),
    ],
)
def test_workbooks_that_cannot_be_read(name, content, message, scans, write, index):
    scans("a")
    with pytest.raises(InputError, match=message):
        index(phenotypes=write(name, content))


def test_a_damaged_workbook_that_nobody_asked_for_is_a_note(write):
    path = write("participants.xlsx", b"PK\3\4 cut off")
    assert is_phenotypic(path, named_so=True) and not is_phenotypic(path, named_so=False)
    notes = Notes()
    add_phenotypes([Entry(path.with_name("a.csv"), "a", "A")], [path], notes, given_by_user=False)
    assert "not a whole Excel file" in notes.lines()[0]
