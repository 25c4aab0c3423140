"""Runs on a loopback Dask cluster that has no workers, or loses them."""

import dask
import pytest
from click.testing import CliRunner
from distributed import LocalCluster

from ksic_connect.cli import main
from ksic_connect.errors import InputError
from ksic_connect.workflow import fit_sites
from ksic_connect.workflow.executors import Batch, minutes_to_wait, run_on_cluster
from tests.scans import simulate, write_site


@pytest.fixture
def cluster():
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", **addresses
    ) as cluster:
        yield cluster


def start_worker(cluster):
    cluster.scale(1)
    cluster.wait_for_workers(1)


class FakeClock:
    """Each sleep takes a minute, and one of them starts a worker."""

    def __init__(self, cluster, worker_comes_at):
        self.cluster = cluster
        self.worker_comes_at = worker_comes_at
        self.minutes = 0

    def monotonic(self):
        return 60 * self.minutes

    def sleep(self, _):
        self.minutes += 1
        if self.minutes == self.worker_comes_at:
            start_worker(self.cluster)


def test_no_worker_arrives(cluster, monkeypatch):
    monkeypatch.setenv("KSIC_WAIT_MINUTES", "0.005")
    with pytest.raises(InputError, match=r"No Dask worker arrived within 0\.005 min.*KSIC_WAIT_MINUTES"):
        list(run_on_cluster(pow, [Batch("a", 2, [3])], cluster.scheduler_address))


def test_a_late_worker_is_waited_for(cluster, monkeypatch):
    monkeypatch.setattr("ksic_connect.workflow.executors.time", FakeClock(cluster, worker_comes_at=59))
    assert list(run_on_cluster(pow, [Batch("a", 2, [3])], cluster.scheduler_address)) == [("a", 3, 8)]


def test_an_error_in_a_task_is_not_blamed_on_the_cluster(cluster):
    start_worker(cluster)
    with pytest.raises(ZeroDivisionError):
        list(run_on_cluster(divmod, [Batch("a", 2, [0])], cluster.scheduler_address))


@pytest.mark.parametrize("while_submitting", [False, True])
def test_the_scheduler_is_lost(cluster, while_submitting, monkeypatch):
    monkeypatch.setattr("ksic_connect.workflow.executors._CONNECT_SECONDS", 2)

    def batches():
        yield Batch("a", 2, [3])
        cluster.close()
        if while_submitting:
            yield Batch("b", 2, [3])

    with pytest.raises(InputError, match=r"scheduler at tcp://127\.0\.0\.1:\d+ is gone"):
        list(run_on_cluster(pow, batches(), cluster.scheduler_address))


@pytest.mark.parametrize("text", ["soon", "0", "-1", "nan"])
def test_a_wrong_wait_is_refused(text, monkeypatch):
    monkeypatch.setenv("KSIC_WAIT_MINUTES", text)
    with pytest.raises(InputError, match="positive number of minutes"):
        minutes_to_wait()


def test_when_all_workers_are_gone_finished_sites_are_kept(cluster, tmp_path, monkeypatch):
    write_site(tmp_path / "scans", "Aarau", simulate(3, 60, 10))
    write_site(tmp_path / "scans", "Basel", simulate(3, 60, 10, seed=1), first_subject=51001)
    run = ["run", str(tmp_path / "scans"), "-o", str(tmp_path / "out"), "--trials", "0", "--no-report"]
    start_worker(cluster)
    store_site = fit_sites.store_site

    def store_and_lose_workers(*arguments):
        store_site(*arguments)
        cluster.scale(0)

    def only_aarau_can_run(function, batches, address):
        def restricted():
            for batch in batches:
                with dask.annotate(resources={} if batch.name == "Aarau" else {"absent": 1}):
                    yield batch

        return run_on_cluster(function, restricted(), address)

    with monkeypatch.context() as patch:
        patch.setenv("KSIC_WAIT_MINUTES", "0.005")
        patch.setattr(fit_sites, "store_site", store_and_lose_workers)
        patch.setattr(fit_sites, "run_on_cluster", only_aarau_can_run)
        result = CliRunner().invoke(main, [*run, "--scheduler", cluster.scheduler_address])
    assert result.exit_code == 2
    assert "All Dask workers are gone" in result.stderr
    assert [path.parent.name for path in tmp_path.glob("out/sites/*/model.npz")] == ["Aarau"]

    result = CliRunner().invoke(main, [*run, "--jobs", "1"])
    assert result.exit_code == 0
    assert "Keeping 1 of 2 sites" in result.stderr
