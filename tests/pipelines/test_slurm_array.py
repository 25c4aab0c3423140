import os
import subprocess
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "pipelines/slurm_array.sh"
# Runs each array task at once, in place of the queue.
FAKE_SBATCH = """#!/usr/bin/env bash
last=0
while [[ $1 == --* ]]; do [[ $1 == --array=* ]] && last=${1##*-}; shift; done
for task in $(seq 0 "$last"); do SLURM_ARRAY_TASK_ID=$task "$@"; done
echo 7
"""


def test_each_site_gets_one_job_and_a_last_job_joins_them(tmp_path):
    for name, text in {"sbatch": FAKE_SBATCH, "ksic-connect": '#!/bin/sh\necho "$@" >> calls\n'}.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run([SCRIPT, "in", "out", "KKI", "NYU"], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "calls").read_text().splitlines() == [
        "run in -o out --site KKI --no-report",
        "run in -o out --site NYU --no-report",
        "report out",
    ]
