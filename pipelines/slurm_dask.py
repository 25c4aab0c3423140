"""All sites on a SLURM cluster, through Dask. Needs the `slurm` extra.

    python pipelines/slurm_dask.py --workers 24 --queue normal -- abide-cc400 -o out

What follows `--` goes to `ksic-connect run`. The workers need the same environment, but not the files.
"""

import argparse
import os
import subprocess
import sys
from collections import Counter
from contextlib import suppress

from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed.core import Status

from ksic_connect.errors import InputError
from ksic_connect.workflow.executors import WAIT_VARIABLE, minutes_to_wait

# Judgement: SLURM's controller is shared, and should not be asked more often.
QUEUE_POLL_SECONDS = 30


class RefusableJob(SLURMJob):
    """Keeps the reason why it could not be submitted. Dask would only log it, and go on waiting."""

    refusal = ""

    async def start(self) -> None:
        """Submit the job. If that fails, it has no id."""
        try:
            await super().start()
        except (OSError, RuntimeError, ValueError) as error:
            # What sbatch itself said comes last.
            self.refusal = str(error).rpartition("stderr:")[2].strip()
            # Dask insists on this after a start.
            self.status = Status.running


def main() -> None:
    """Start single-core workers, run on them, and release them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=16)
    parser.add_argument("--queue")
    parser.add_argument("--memory", default="4GB")
    parser.add_argument("--walltime", default="01:00:00")
    parser.add_argument("--interface", help="The network on which the workers reach this machine, as in ib0.")
    parser.add_argument("--wait", metavar="MINUTES", help=f"For a worker, or inf. Sets {WAIT_VARIABLE}.")
    parser.add_argument("arguments", nargs="+")
    given = parser.parse_args()
    if given.workers < 1:
        parser.error("--workers must be 1 or more.")
    if given.wait:
        os.environ[WAIT_VARIABLE] = given.wait
    try:
        minutes = minutes_to_wait()
    except InputError as error:
        parser.error(str(error))

    resources = {"queue": given.queue, "cores": 1, "memory": given.memory, "walltime": given.walltime}
    with SLURMCluster(job_cls=RefusableJob, interface=given.interface, **resources) as cluster:
        job_ids = cluster.sync(submit_jobs, cluster, given.workers)
        if not job_ids:
            sys.exit("Error: no job could be submitted. Check --queue, --memory and --walltime.")
        print(f"Submitted {len(job_ids)} jobs. Waiting up to {minutes:g} min for a worker.", file=sys.stderr)
        command = [sys.executable, "-m", "ksic_connect", "run", *given.arguments]
        run = subprocess.Popen([*command, "--scheduler", cluster.scheduler_address])
        jobs_ended = wait_for_run_or_jobs(run, job_ids)

    # A run that has only its reports left to draw needs no cluster. Any other stops now.
    status = run.wait()
    if status and jobs_ended:
        print(
            "Error: all SLURM jobs ended before the run did. Their slurm-*.out files say why; "
            "--walltime or --memory may be too small.",
            file=sys.stderr,
        )
    sys.exit(status)


async def submit_jobs(cluster: SLURMCluster, n_workers: int) -> list[str]:
    """Give the ids of the jobs that SLURM accepted, and say why it refused any."""
    cluster.scale(n_workers)
    await cluster
    jobs = cluster.workers.values()
    for refusal, count in Counter(job.refusal for job in jobs if not job.job_id).items():
        print(f"sbatch failed for {count} of {n_workers} jobs: {refusal}", file=sys.stderr)
    return [job.job_id for job in jobs if job.job_id]


def wait_for_run_or_jobs(run: subprocess.Popen, job_ids: list[str]) -> bool:
    """Wait until the run or all jobs have ended. True if the jobs were first."""
    while True:
        with suppress(subprocess.TimeoutExpired):
            run.wait(QUEUE_POLL_SECONDS)
            return False
        if have_left_queue(job_ids):
            return True


def have_left_queue(job_ids: list[str]) -> bool:
    """Whether SLURM says that none of the jobs waits or runs. If it does not answer, they may."""
    # Asking for the ids themselves fails once SLURM has forgotten them.
    command = ["squeue", "--noheader", "--all", "--format=%i", f"--user={os.getuid()}"]
    try:
        queued = subprocess.check_output(command, text=True, timeout=QUEUE_POLL_SECONDS)
    except (OSError, subprocess.SubprocessError):
        return False
    return set(job_ids).isdisjoint(queued.split())


if __name__ == "__main__":
    main()
