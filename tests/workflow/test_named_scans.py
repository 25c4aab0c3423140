"""`check` and the report name every scan with an artefact. All series are simulated."""

import json
from dataclasses import replace

import pytest

from ksic_connect import KSICCovariance
from ksic_connect.data.artefacts import Artefact
from ksic_connect.io.store.model_file import load_result
from tests.scans import simulate, site_of, write_site


def test_every_joined_scan_is_named(command, tmp_path):
    series = list(simulate(7, 60, 20))
    for values in series[2:]:
        values[30:] += 5 * values.std()
    folder = write_site(tmp_path / "scans", "Chur", series)
    joined = sorted(path.name for path in folder.rglob("*.1D"))[2:]
    named = json.loads(command("check", folder, "--json").stdout)["sites"]["Chur"]["artefacts"]
    assert [(scan["file"][-len(joined[0]) :], scan["kind"]) for scan in named] == [
        (n, "step") for n in joined
    ]
    run = command("run", folder, "-o", tmp_path / "out", "--jobs", 1, "--trials", 1, "--no-report")
    assert "a step of the baseline" in run.output
    warning = load_result(next((tmp_path / "out").rglob("model.npz"))).warnings[0]
    assert len(joined) == 5 and all(name in warning for name in joined)


def test_the_estimator_repeats_what_the_reader_saw_before_the_filter():
    site = site_of(simulate(3, 60, 20))
    scans = [replace(site.scans[0], artefact=Artefact.STEP), *site.scans[1:]]
    with pytest.warns(UserWarning, match="Scan 0: .* a step"):
        KSICCovariance().fit(replace(site, scans=scans))
