"""Fetching from a simulated ABIDE on a loopback server."""

import errno
import gzip
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import nibabel as nib
import numpy as np
import pytest
from click.testing import CliRunner
from nilearn.datasets import fetch_abide_pcp

from ksic_connect.cli import main
from ksic_connect.errors import InputError
from ksic_connect.io.fetch import fetch_abide

SCANS = {"CMU_a_0050001": "CMU", "CMU_b_0050002": "CMU", "Yale_0050003": "YALE", "Yale_0050004": "YALE"}
MANY = {f"Olin_00501{k:02}": "OLIN" for k in range(12)}
TABLE = "Phenotypic_V1_0b_preprocessed1.csv"
SERVED = "web/Outputs/ccs/filt_noglobal/rois_cc200"
FETCHED = "cache/ABIDE_pcp/ccs/filt_noglobal"
# Whole rows, so that only the announced length shows what is missing.
CUT_OFF = b"1 2\n3 4\n"
IMAGE = gzip.compress(nib.Nifti1Image(np.ones((2, 2, 2), np.int16), np.eye(4)).to_bytes())
LABELS = "ROI number, volume\n1, 111\n2, 110\n"
PAGE = b"<html>\n<body>\n404: please log in\n</body>\n</html>"


class Handler(SimpleHTTPRequestHandler):
    """Serves files, except those whose path holds a key of ``server.faults``."""

    def do_GET(self):
        self.server.asked.append(self.path.rpartition("/")[2])
        fault = next((fault for text, fault in self.server.faults.items() if text in self.path), None)
        if fault is None:
            super().do_GET()
        elif fault == "silent":
            # Returns when the client hangs up.
            self.rfile.read()
        elif isinstance(fault, int):
            self.send_error(fault)
        elif fault != "hang up":
            self.send_response(200)
            self.send_header("Content-Length", 1000 if fault == CUT_OFF else len(fault))
            self.end_headers()
            self.wfile.write(fault)

    def log_message(self, *_):
        pass


@pytest.fixture
def publish(write):
    def publish(scans):
        rows = [f"{k},{int(name[-7:])},{site},{name}\n" for k, (name, site) in enumerate(scans.items())]
        write(f"web/{TABLE}", f",SUB_ID,SITE_ID,FILE_ID\n{''.join(rows)}99,50999,YALE,no_filename\n")
        for name in scans:
            write(f"{SERVED}/{name}_rois_cc200.1D")

    return publish


@pytest.fixture
def server(tmp_path, write, publish, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    publish(SCANS)
    write("web/Resources/CC200_ROI_labels.csv", LABELS)
    (tmp_path / "web/Resources/cc200_roi_atlas.nii.gz").write_bytes(IMAGE)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "web")) as server:
        server.asked = []
        server.faults = {}
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def command(server, tmp_path):
    def command(status):
        options = ["--atlas", "cc200", "--pipeline", "ccs", "--no-global-signal-regression"]
        places = ["-o", str(tmp_path / "cache"), "--mirror", f"http://127.0.0.1:{server.server_port}"]
        result = CliRunner().invoke(main, ["fetch", *options, *places], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return command


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def fetch(server, tmp_path):
    def fetch(*sites, n_subjects=None):
        url = f"http://127.0.0.1:{server.server_port}"
        return fetch_abide(tmp_path / "cache", sites, "cc200", "ccs", True, False, n_subjects, url=url)

    return fetch


def test_the_fetched_folder_can_be_read(fetch, tmp_path, read):
    sites = read(fetch("cmu_b", "Yale", n_subjects=1)).sites
    assert {name: site.subjects for name, site in sites.items()} == {"CMU": ["0050002"], "YALE": ["0050003"]}
    assert (tmp_path / "cache/ABIDE_pcp/cc200_roi_atlas.nii.gz").read_bytes() == IMAGE
    assert (tmp_path / "cache/ABIDE_pcp/CC200_ROI_labels.csv").read_text() == LABELS


def test_offline_the_cache_serves_and_anything_else_fails_clearly(fetch, monkeypatch):
    folder = fetch("CMU")

    def offline(*_):
        raise OSError("Network is unreachable")

    monkeypatch.setattr("socket.socket.connect", offline)
    assert fetch("CMU") == folder
    with pytest.raises(InputError, match=r"Yale_0050003_rois_cc200\.1D.*not be fetched.*unreachable"):
        fetch("YALE")


def test_unknown_site(fetch):
    with pytest.raises(InputError, match="Choose from CMU, YALE"):
        fetch("Oxford")


def test_scans_are_usable_without_the_atlas_image(fetch, tmp_path):
    (tmp_path / "web/Resources/cc200_roi_atlas.nii.gz").unlink()
    with pytest.warns(UserWarning, match="404"):
        assert len(list(fetch().glob("*.1D"))) == 4
    assert (tmp_path / "cache/ABIDE_pcp/CC200_ROI_labels.csv").exists()


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (404, "HTTP 404"),
        (503, "HTTP 503"),
        ("hang up", "closed connection"),
        (CUT_OFF, "cut off"),
        (b"<html>Please log in</html>", "some other page"),
        (b"1 2 3\n4 5", "damaged"),
        (b"", "damaged"),
    ],
)
def test_after_a_failure_the_rest_is_fetched_and_a_rerun_completes(fault, cause, server, command, tmp_path):
    failing = "CMU_b_0050002_rois_cc200.1D"
    server.faults[failing] = fault
    output = command(status=1)
    assert "1 of 4 scans" in output
    assert [cause in line for line in output.splitlines() if failing in line] == [True]
    others = contents(tmp_path / SERVED)
    del others[failing]
    assert contents(tmp_path / FETCHED) == others
    assert (tmp_path / "cache/ABIDE_pcp/cc200_roi_atlas.nii.gz").exists()

    server.faults.clear()
    server.asked.clear()
    command(status=0)
    assert server.asked == [failing]
    assert contents(tmp_path / FETCHED) == contents(tmp_path / SERVED)


def test_many_absent_files_are_one_line_and_stop_nothing(server, publish, command, tmp_path):
    publish(MANY | SCANS)
    server.faults["Olin"] = 404
    output = command(status=1)
    assert "12 of 16 scans" in output
    assert output.count("HTTP 404") == 1
    assert output.count("Olin_") == 3
    assert "and 9 more" in output
    assert len(contents(tmp_path / FETCHED)) == 4


@pytest.mark.parametrize("fault", ["silent", "hang up", 504])
def test_a_server_that_is_down_is_asked_only_a_few_times(fault, server, publish, command, monkeypatch):
    publish(MANY | SCANS)
    server.faults["Olin"] = 404
    command(status=1)
    server.faults = {"/": fault}
    server.asked.clear()
    if fault == "silent":
        monkeypatch.setattr("ksic_connect.io.download._SILENT_SECONDS", 0.1)
    output = command(status=1)
    assert len(server.asked) <= 8
    assert "12 of 16 scans" in output
    assert "and 2 more: could not be fetched" in output
    assert "and 4 more: not tried" in output


@pytest.mark.parametrize("failing", [range(5), range(11), [*range(5), 15]])
def test_neighbours_that_stay_unavailable_block_no_others(failing, server, publish, command, tmp_path):
    names = list(MANY | SCANS)
    publish(MANY | SCANS)
    server.faults = {names[place]: 503 for place in failing}
    assert "not tried" not in command(status=1)
    assert len(contents(tmp_path / FETCHED)) == 16 - len(failing)


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        *(("cc200_roi_atlas.nii.gz", fault) for fault in (PAGE, gzip.compress(PAGE), IMAGE[:-9], b"")),
        *(("CC200_ROI_labels.csv", fault) for fault in (PAGE, b"")),
    ],
    ids=["page", "packed page", "cut image", "empty image", "page for labels", "empty labels"],
)
def test_a_damaged_atlas_file_is_not_stored(name, fault, server, fetch, tmp_path):
    stored = tmp_path / "cache/ABIDE_pcp" / name
    server.faults[name] = fault
    with pytest.warns(UserWarning, match=f"{name}.*some other page"):
        fetch()
    assert not stored.exists()
    server.faults.clear()
    fetch()
    assert stored.read_bytes() == (tmp_path / "web/Resources" / name).read_bytes()
    stored.write_bytes(fault)
    with pytest.warns(UserWarning, match=f"{name}: the copy on disk is damaged"):
        fetch()


def test_scattered_failures_are_not_taken_for_a_server_that_is_down(server, publish, command):
    publish(MANY)
    server.faults = dict.fromkeys(list(MANY)[::2], "hang up")
    output = command(status=1)
    assert "6 of 12 scans" in output
    assert "not tried" not in output


@pytest.mark.parametrize("fault", [403, CUT_OFF, b"<html>Please log in</html>"])
def test_a_failed_table_leaves_nothing_behind(fault, server, command, tmp_path):
    server.faults[TABLE] = fault
    assert "phenotypic table" in command(status=2)
    assert contents(tmp_path / "cache/ABIDE_pcp") == {}


def test_a_damaged_copy_is_named_and_left_alone(command, write, tmp_path):
    damaged = write(f"{FETCHED}/CMU_a_0050001_rois_cc200.1D", "1 2 3\n4 5")
    assert f"{damaged.name}: the copy on disk is damaged" in command(status=1)
    assert damaged.read_text() == "1 2 3\n4 5"
    assert len(contents(tmp_path / FETCHED)) == 4


def test_a_full_disk_is_not_blamed_on_the_server(fetch, command, tmp_path, monkeypatch):
    before = contents(fetch("CMU"))

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert "The disk is full" in command(status=1)
    assert contents(tmp_path / FETCHED) == before


def test_nilearn_finds_what_was_fetched(fetch, server, tmp_path):
    fetch()
    server.asked.clear()
    strategy = {"pipeline": "ccs", "band_pass_filtering": True, "derivatives": ["rois_cc200"]}
    url = f"http://127.0.0.1:{server.server_port}"
    found = fetch_abide_pcp(tmp_path / "cache", quality_checked=False, url=url, verbose=0, **strategy)
    assert len(found.rois_cc200) == 4
    assert server.asked == []
