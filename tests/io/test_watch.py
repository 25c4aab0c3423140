import os
import threading

import pytest

from ksic_connect.io.watch import watch_reading


@pytest.fixture
def side(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/side.txt").write_text("1")
    return tmp_path / "in/side.txt"


def in_a_thread(path):
    thread = threading.Thread(target=path.read_text)
    thread.start()
    thread.join()


@pytest.mark.parametrize(
    "read",
    [lambda path: os.close(os.open(path, os.O_RDWR)), lambda path: list(path.parent.iterdir()), in_a_thread],
)
def test_any_way_to_read_makes_a_dependency(read, side, tmp_path):
    with watch_reading([], tmp_path / "out", None) as found:
        read(side)
    assert found.are_unchanged(tmp_path / "out")
    side.write_text("22")
    assert not found.are_unchanged(tmp_path / "out")


def test_a_file_that_changes_after_it_was_read_is_changed(side, tmp_path):
    with watch_reading([], tmp_path / "out", None) as found:
        side.read_text()
        side.write_text("22")
        side.read_text()
    assert not found.are_unchanged(tmp_path / "out")


def test_a_file_that_was_absent_counts_and_the_output_folder_does_not(side):
    out = side.parent / "out"
    with watch_reading([side], out, None) as found:
        assert not side.with_suffix(".json").exists()
    out.mkdir()
    assert found.are_unchanged(out)
    side.with_suffix(".json").touch()
    assert not found.are_unchanged(out)
