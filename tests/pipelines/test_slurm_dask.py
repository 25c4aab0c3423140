"""The script with fake SLURM commands, and its scheduler on loopback."""

import socket
import sys

import dask
import pytest

from tests.scans import simulate, write_site

pytest.importorskip("dask_jobqueue", reason="needs the slurm extra")

from pipelines import slurm_dask

LOOPBACK = next(name for _, name in socket.if_nameindex() if name.startswith("lo"))
ACCEPT = "echo Submitted batch job 41"
# A job is a process group here, and its id the group's.
START = 'cp "$1" job.sh; set -m; bash job.sh > job.log 2>&1 & echo Submitted batch job $! | tee started'
REFUSE = "echo 'sbatch: error: invalid partition specified' >&2; exit 1"


@pytest.fixture
def script(fake_commands, tmp_path, monkeypatch, capfd):
    write_site(tmp_path / "scans", "Aarau", simulate(3, 60, 10))
    monkeypatch.setenv("KSIC_WAIT_MINUTES", "5")
    monkeypatch.setattr(slurm_dask, "QUEUE_POLL_SECONDS", 0.5)

    def run(*options, sbatch, squeue="echo 41", scancel=""):
        fake_commands({"sbatch": sbatch, "squeue": squeue, "scancel": f"echo $1 >> cancelled; {scancel}"})
        arguments = ["scans", "-o", "out", "--trials", "0", "--no-report"]
        monkeypatch.setattr(
            sys, "argv", ["slurm_dask.py", "--interface", LOOPBACK, *options, "--", *arguments]
        )
        with pytest.raises(SystemExit) as ending:
            slurm_dask.main()
        return ending.value.code, capfd.readouterr().err

    pages_on_loopback = {
        "jobqueue.slurm.scheduler-options": {"dashboard_address": "127.0.0.1:0"},
        "jobqueue.slurm.worker-extra-args": ["--dashboard-address", "127.0.0.1:0"],
    }
    with dask.config.set(pages_on_loopback):
        yield run


def test_a_run_goes_on_with_the_jobs_that_were_accepted(script, tmp_path):
    sbatch = f"if mkdir first 2>/dev/null; then {START}; else {REFUSE}; fi"
    status, said = script("--workers", "3", sbatch=sbatch, squeue="cat started", scancel="kill -- -$1")
    assert status == 0
    assert "sbatch failed for 2 of 3 jobs" in said
    assert (tmp_path / "out/sites/Aarau/model.npz").exists()


def test_refused_jobs_end_it_at_once(script, tmp_path):
    status, said = script("--workers", "3", sbatch=REFUSE)
    assert "no job could be submitted" in status
    assert said == "sbatch failed for 3 of 3 jobs: sbatch: error: invalid partition specified\n"
    assert not (tmp_path / "out").exists()


def test_jobs_that_stay_in_the_queue_are_given_up_and_cancelled(script, tmp_path):
    status, said = script("--workers", "1", "--wait", "0.01", sbatch=ACCEPT)
    assert status == 2
    assert "No Dask worker arrived within 0.01 min" in said
    assert "Traceback" not in said
    assert "41" in (tmp_path / "cancelled").read_text().split()


def test_jobs_that_have_ended_are_not_waited_for(script):
    squeue = "if [ -e out/run.json ]; then echo 410; else echo 41; fi"
    status, said = script("--workers", "1", sbatch=ACCEPT, squeue=squeue)
    assert status == 2
    assert "all SLURM jobs ended before the run did" in said
    assert "No Dask worker arrived" not in said


def test_a_failing_squeue_is_no_sign_that_the_jobs_have_ended(fake_commands):
    fake_commands({"squeue": "exit 1"})
    assert not slurm_dask.have_left_queue(["41"])
