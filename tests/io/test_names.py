from pathlib import PureWindowsPath

import pytest

from ksic_connect.io.store.folder_names import safe_name


@pytest.mark.parametrize("name", ["CALTECH", "UCLA_2", "ABIDEII-KKI_1", "St. Louis"])
def test_ordinary_names_are_unchanged(name):
    assert safe_name(name) == name


def test_odd_names_give_one_distinct_plain_folder_each():
    names = ["", ".", "..", "../a", "a/b", "a\\b", "a_b", "/a", "C:a", "nul", "a.", "a", "é" * 300, "É", "é"]
    folders = [safe_name(name) for name in [*names, safe_name("a/b")]]
    assert len({folder.casefold() for folder in folders}) == len(folders)
    for folder in folders:
        assert PureWindowsPath(folder).name == folder.strip(". ") == folder != "nul"
        assert 0 < len(folder.encode()) < 255
