"""A site's phenotypes: each scan gets its own subject's row, with numbers as numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest

from ksic_connect import load_sites
from ksic_connect.data.scans import Scan, Site
from ksic_connect.data.space import Space


def site_with(*rows):
    scans = [Scan(str(k), None, np.zeros((5, 2)), "", phenotypes=row) for k, row in enumerate(rows)]
    return Site("A", tuple(scans), Space(("1", "2")))


def test_rows_follow_the_usable_scans(write, read):
    write("ages.csv", "subject;age;sex\n3;30,5;F\n2;20;M\n1;-9999;n/a\n")
    write("A_0000001.1D")
    write("A_0000002.1D", "")
    for name in ("A_0000003_run-1", "A_0000003_run-2", "A_0000004"):
        write(f"{name}.1D")
    site = read().sites["A"]
    expected = {
        "subject": [1, 3, 3, np.nan],
        "age": [np.nan, 30.5, 30.5, np.nan],
        "sex": [np.nan, "F", "F", np.nan],
    }
    pd.testing.assert_frame_equal(site.phenotypes, pd.DataFrame(expected).astype({"sex": object}))
    assert site.scans[1].phenotypes == {"subject": "3", "age": "30,5", "sex": "F"}
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(site)).phenotypes, site.phenotypes)


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("group", ["1", "2"], [1, 2]),
        ("age", ["09", "10"], [9, 10]),
        ("age", ["9,5", "10"], [9.5, 10.0]),
        ("age", ["1,234", "1.5"], ["1,234", "1.5"]),
        ("age", ["9", "unknown"], ["9", "unknown"]),
        ("iq", ["-9999.00", "100"], [np.nan, 100.0]),
        ("iq", ["", ""], [np.nan, np.nan]),
        ("SUB_ID", ["50001", "50002"], [50001, 50002]),
        ("SUB_ID", ["0050001", "50002"], ["0050001", "50002"]),
        ("subject", ["007", ""], ["007", np.nan]),
        ("familyID", ["01", "1"], ["01", "1"]),
        ("id", ["12345678901234567", "1"], ["12345678901234567", "1"]),
    ],
)
def test_types_of_columns(name, cells, expected):
    column = site_with(*({name: cell} for cell in cells)).phenotypes[name]
    assert repr(column.tolist()) == repr(expected)


def test_letter_case_does_not_split_a_column():
    assert site_with({"age": "9"}, {"AGE": "30"}).phenotypes.to_dict("list") == {"AGE": [9, 30]}


def test_without_a_table_there_is_still_a_row_for_each_scan():
    assert site_with({}, {}).phenotypes.shape == (2, 0)


def test_a_manifest_overrules_the_table(write, read, only):
    write("a.csv")
    manifest = write("list.csv", "file,subject,site,Age,mean_fd\na.csv,1,A,9,0.1\n")
    table = write("table.csv", "subject,site,age,iq,mean_fd\n1,B,30,100,0.9\n")
    site = only(read(manifest, phenotypes=table))
    assert (site.name, site.scans[0].motion) == ("A", 0.1)
    assert site.phenotypes.loc[0, ["Age", "iq"]].tolist() == [9, 100]


def test_the_nearest_table_comes_first(write, read, only):
    write("participants.tsv", "participant_id\tage\tiq\ns1\t9\t100\n")
    write("A/participants.tsv", "participant_id\tage\ns1\t30\n")
    write("A/s1.csv")
    assert only(read()).phenotypes.loc[0, ["age", "iq"]].tolist() == [30, 100]


def test_an_id_that_two_sites_use_gets_the_row_of_its_own(write, read):
    write("table.csv", "subject,site,age,mean_fd\n01,NYU,9,0.1\n01,KKI,30,0.9\n02,KKI,40,0.5\n")
    write("KKI_01.csv")
    write("NYU_01.csv")
    found = {name: (site.phenotypes["age"][0], site.scans[0].motion) for name, site in read().sites.items()}
    assert found == {"KKI": (30, 0.9), "NYU": (9, 0.1)}


def test_values_on_which_a_subjects_rows_disagree_are_missing(write, read, only):
    write("participants.tsv", "participant_id\tage\tiq\tmean_fd\ns1\t9\t100\t0.1\ns1\t10\t100\t0.2\n")
    write("s1.csv")
    site = only(read())
    np.testing.assert_array_equal(site.phenotypes[["age", "iq"]], [[np.nan, 100]])
    assert site.scans[0].motion is None


def test_abides_table(real_data):
    folder = real_data / "abide-cc400"
    table = pd.read_csv(folder / "Phenotypic_V1_0b_preprocessed1.csv", na_values=[-9999], index_col="SUB_ID")
    numeric = [name for name in table.select_dtypes("number") if not name.startswith("Unnamed")]
    sites = load_sites(folder, sites=["CMU", "OHSU"])
    for name, site in sites.items():
        phenotypes = site.phenotypes
        expected = table.loc[[int(subject) for subject in site.subjects]]
        assert phenotypes["SUB_ID"].tolist() == expected.index.tolist()
        assert set(phenotypes["SITE_ID"]) == {name}
        np.testing.assert_allclose(phenotypes[numeric].to_numpy(), expected[numeric].to_numpy(), rtol=1e-12)
        assert phenotypes["func_mean_fd"].tolist() == [scan.motion for scan in site.scans]

    chosen = load_sites(folder, sites="OHSU", where="DX_GROUP == 1 and FIQ < 110")["OHSU"]
    queried = sites["OHSU"].phenotypes.query("DX_GROUP == 1 and FIQ < 110")
    assert chosen.phenotypes["SUB_ID"].tolist() == queried["SUB_ID"].tolist()
