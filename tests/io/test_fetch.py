"""Fetching from a simulated ABIDE on a loopback server."""

import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from ksic_connect.errors import InputError
from ksic_connect.io.fetch import fetch_abide

SCANS = {"CMU_a_0050001": "CMU", "CMU_b_0050002": "CMU", "Yale_0050003": "YALE", "Yale_0050004": "YALE"}


@pytest.fixture
def server(tmp_path, write, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    rows = "".join(f"{k},{int(name[-7:])},{site},{name}\n" for k, (name, site) in enumerate(SCANS.items()))
    write("web/Phenotypic_V1_0b_preprocessed1.csv", f",SUB_ID,SITE_ID,FILE_ID\n{rows}")
    for name in SCANS:
        write(f"web/Outputs/ccs/filt_noglobal/rois_cc200/{name}_rois_cc200.1D")
    write("web/Resources/cc200_roi_atlas.nii.gz", "image")
    write("web/Resources/CC200_ROI_labels.csv", "labels")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "web")
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(server, tmp_path):
    def fetch(*sites, n_subjects=None):
        url = f"http://127.0.0.1:{server.server_port}"
        return fetch_abide(tmp_path / "cache", sites, "cc200", "ccs", True, False, n_subjects, url=url)

    return fetch


def test_the_fetched_folder_can_be_read(fetch, tmp_path, read):
    sites = read(fetch("cmu_b", "Yale", n_subjects=1)).sites
    assert {name: site.subjects for name, site in sites.items()} == {"CMU": ["0050002"], "YALE": ["0050003"]}
    assert (tmp_path / "cache/ABIDE_pcp/cc200_roi_atlas.nii.gz").read_text() == "image"
    assert (tmp_path / "cache/ABIDE_pcp/CC200_ROI_labels.csv").read_text() == "labels"


def test_offline_the_cache_serves_and_anything_else_fails_clearly(fetch, monkeypatch):
    folder = fetch("CMU")

    def offline(*_):
        raise OSError("Network is unreachable")

    monkeypatch.setattr("socket.socket.connect", offline)
    assert fetch("CMU") == folder
    with pytest.raises(InputError, match=r"Yale_0050003_rois_cc200\.1D could not be fetched.*unreachable"):
        fetch("YALE")


def test_unknown_site(fetch):
    with pytest.raises(InputError, match="Choose from CMU, YALE"):
        fetch("Oxford")


def test_scans_are_usable_without_the_atlas_image(fetch, tmp_path):
    (tmp_path / "web/Resources/cc200_roi_atlas.nii.gz").unlink()
    with pytest.warns(UserWarning, match="404"):
        assert len(list(fetch().glob("*.1D"))) == 4
