"""All sites on a SLURM cluster, through Dask. Needs the `slurm` extra.

    python pipelines/slurm_dask.py --workers 24 --queue normal -- abide-cc400 -o out

What follows `--` goes to `ksic-connect run`. The workers need the same environment, but not the files.
"""

import argparse
import subprocess
import sys

from dask_jobqueue import SLURMCluster


def main() -> None:
    """Start single-core workers, run on them, and release them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=16)
    parser.add_argument("--queue")
    parser.add_argument("--memory", default="4GB")
    parser.add_argument("--walltime", default="01:00:00")
    parser.add_argument("arguments", nargs="+")
    given = parser.parse_args()

    with SLURMCluster(queue=given.queue, cores=1, memory=given.memory, walltime=given.walltime) as cluster:
        cluster.scale(given.workers)
        command = [sys.executable, "-m", "ksic_connect", "run", *given.arguments]
        status = subprocess.call([*command, "--scheduler", cluster.scheduler_address])
    sys.exit(status)


if __name__ == "__main__":
    main()
