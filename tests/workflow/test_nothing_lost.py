import errno
import os
import signal
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest
from distributed import Client, LocalCluster

from ksic_connect.workflow import site_files, tasks
from tests.scans import simulate, write_site


def scores(out):
    return pd.read_csv(out / "scores.tsv", sep="\t").drop(columns="seconds")


def assert_same_results(out, other):
    pd.testing.assert_frame_equal(scores(out), scores(other))
    for matrix in out.glob("sites/*/correlation.tsv"):
        assert matrix.read_text() == (other / matrix.relative_to(out)).read_text()


def stamps(out):
    return {model.parent.name: model.stat().st_mtime_ns for model in out.glob("sites/*/model.npz")}


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_rerun_redoes_only_what_changed(quick_run, scans, tmp_path):
    quick_run()
    before = stamps(tmp_path / "out")
    write_site(scans, "Basel", simulate(1, 70, 20, seed=7), first_subject=51001)
    quick_run()
    after = stamps(tmp_path / "out")
    assert (after["Aarau"] == before["Aarau"], after["Basel"] == before["Basel"]) == (True, False)
    quick_run("--seed", 1)
    assert stamps(tmp_path / "out")["Aarau"] != before["Aarau"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes(how, quick_run, scans, tmp_path):
    out, arguments = tmp_path / "killed", ["--trials", "12", "--jobs", "1", "--no-report"]
    command = [sys.executable, "-m", "ksic_connect", "run", scans, "-o", out, *arguments]

    def listen():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        wait_for(lambda: stamps(out))
        process.send_signal(how)
        message = process.communicate()[1]
    if how == signal.SIGINT:
        assert (process.returncode, "resumes" in message, "Traceback" in message) == (130, True, False)
    finished = stamps(out)
    assert list(finished) == ["Aarau"]
    quick_run(*arguments, out="killed")
    assert stamps(out)["Aarau"] == finished["Aarau"]
    quick_run(*arguments)
    assert_same_results(tmp_path / "out", out)


def test_one_failing_site_does_not_stop_the_others(quick_run, monkeypatch, tmp_path):
    def diagnose(site, *arguments, original=tasks.diagnose):
        return 1 / 0 if site.name == "Aarau" else original(site, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(tasks, "diagnose", diagnose)
        assert "Aarau: ZeroDivisionError" in quick_run(status=1).stderr
    used = pd.read_csv(tmp_path / "out/scans.tsv", sep="\t").groupby("site")["used"].sum()
    assert used.to_dict() == {"Aarau": 0, "Basel": 4}
    quick_run()
    assert set(scores(tmp_path / "out")["site"]) == {"Aarau", "Basel"}


def test_a_full_disk_leaves_earlier_results_whole(quick_run, monkeypatch, tmp_path):
    def stored_files():
        return {path: path.read_bytes() for path in (tmp_path / "out/sites").rglob("*") if path.is_file()}

    def full(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    quick_run()
    before = stored_files()
    monkeypatch.setattr(site_files, "save_result", full)
    assert "disk is full" in quick_run("--seed", 1, status=1).stderr
    assert stored_files() == before


def test_other_peoples_files_are_never_touched(quick_run, tmp_path):
    theirs = tmp_path / "out/report.pdf"
    theirs.parent.mkdir()
    theirs.write_text("a thesis")
    assert "not written by ksic-connect" in quick_run(status=2).stderr
    theirs = theirs.rename(tmp_path / "out/thesis.pdf")
    quick_run()
    beside = tmp_path / "out/sites/Aarau/notes.txt"
    beside.write_text("notes")
    quick_run("--seed", 1)
    assert (theirs.read_text(), beside.read_text()) == ("a thesis", "notes")


def test_array_jobs_are_joined_and_stale_sites_are_not(quick_run, command, scans, tmp_path):
    quick_run(out="together")
    for site in ("Basel", "Aarau"):
        quick_run("--site", site)
    command("report", tmp_path / "out", "--jobs", 1)
    assert_same_results(tmp_path / "together", tmp_path / "out")
    assert (tmp_path / "out/sites/Basel/report.html").exists()
    for file in scans.glob("Basel*"):
        file.unlink()
    quick_run()
    assert set(scores(tmp_path / "out")["site"]) == {"Aarau"}
    assert (tmp_path / "out/sites/Basel/model.npz").exists()


def test_processes_and_a_cluster_that_loses_a_worker_give_the_serial_result(quick_run, tmp_path):
    quick_run("--trials", 6)
    quick_run("--trials", 6, "--jobs", 2, out="processes")
    assert_same_results(tmp_path / "out", tmp_path / "processes")

    options = {
        "host": "127.0.0.1",
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        pids, killed = client.run(os.getpid), []

        def busy():
            return [w for w, keys in client.processing().items() if any("one_thread" in key for key in keys)]

        def kill_a_busy_worker():
            wait_for(lambda: killed.extend(busy()[:1]) or killed)
            os.kill(pids[killed[0]], signal.SIGKILL)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        quick_run("--trials", 6, "--scheduler", cluster.scheduler_address, out="cluster")
        killer.join()
        assert killed[0] not in client.nthreads()
    assert_same_results(tmp_path / "out", tmp_path / "cluster")


def test_runs_on_separate_folders_are_joined_with_a_warning(quick_run, command, tmp_path):
    quick_run()
    other = write_site(tmp_path / "other", "Chur", simulate(3, 60, 20, seed=2))
    result = command("run", other, "-o", tmp_path / "out", "--trials", 1, "--no-report", "--jobs", 1)
    assert set(scores(tmp_path / "out")["site"]) == {"Aarau", "Basel", "Chur"}
    assert "different inputs" in result.stderr


def test_a_pooled_site_is_redone_when_a_site_that_it_borrows_from_changes(quick_run, scans, tmp_path):
    quick_run("--pool", "--trials", 0)
    before = stamps(tmp_path / "out")
    quick_run("--pool", "--trials", 0)
    assert stamps(tmp_path / "out") == before
    write_site(scans, "Basel", simulate(1, 70, 20, seed=7), first_subject=51001)
    quick_run("--pool", "--trials", 0)
    assert stamps(tmp_path / "out")["Aarau"] != before["Aarau"]
