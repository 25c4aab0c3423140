import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.scans import simulate, write_site

SCRIPT = Path(__file__).parents[2] / "pipelines/slurm_array.sh"
# Runs each array task at once, in place of the queue.
FAKE_SBATCH = """
last=0
while [[ $1 == --* ]]; do echo "$1" >> requests; [[ $1 == --array=* ]] && last=${1##*-}; shift; done
for task in $(seq 0 "$last"); do SLURM_ARRAY_TASK_ID=$task "$@" >&2; done
echo 7
"""
RECORD_CALL = r"""printf '%s\t' "$@" >> calls; echo >> calls"""


@pytest.fixture
def calls_for(fake_commands):
    fake_commands({"sbatch": FAKE_SBATCH, "ksic-connect": RECORD_CALL})

    def submit(*arguments):
        subprocess.run([SCRIPT, *arguments], check=True)
        return [line.split("\t")[:-1] for line in Path("calls").read_text().splitlines()]

    return submit


def test_each_site_gets_one_job_and_a_last_job_joins_them(calls_for):
    assert calls_for("in", "out", "KKI", "NYU") == [
        ["run", "in", "-o", "out", "--site", "KKI", "--no-report"],
        ["run", "in", "-o", "out", "--site", "NYU", "--no-report"],
        ["report", "out"],
    ]
    assert "--dependency=afterany:7" in Path("requests").read_text().split()


@pytest.mark.parametrize("separator", [[], ["--"]])
@pytest.mark.parametrize("jobs", [["--jobs", "3"], ["--jobs=3"]])
def test_options_arrive_as_they_were_typed(calls_for, separator, jobs):
    options = ["--where", """AGE < 18 and  SEX in ['f', "$x"]""", *jobs, "--confounds", "*", "--methods", ""]
    assert calls_for("my scans", "my out", "St Gallen", "Chur", *separator, *options) == [
        ["run", "my scans", "-o", "my out", "--site", "St Gallen", "--no-report", *options],
        ["run", "my scans", "-o", "my out", "--site", "Chur", "--no-report", *options],
        ["report", "my out", "--jobs", "3"],
    ]


@pytest.mark.parametrize(
    "arguments", ["in out", "in out --pool", "--pool in out KKI", "in out KKI --site NYU", "in out KKI -o x"]
)
def test_wrong_arguments_submit_nothing(calls_for, arguments, capfd):
    with pytest.raises(subprocess.CalledProcessError, match="status 2"):
        calls_for(*arguments.split())
    assert "usage:" in capfd.readouterr().err
    assert not Path("requests").exists()


def test_memory_and_time_are_the_users_to_set(calls_for, monkeypatch):
    monkeypatch.setenv("SBATCH_MEM_PER_NODE", "64G")
    monkeypatch.setenv("SBATCH_TIMELIMIT", "9:00:00")
    calls_for("in", "out", "KKI")
    assert {"--mem=64G", "--time=9:00:00"} < set(Path("requests").read_text().split())


def test_the_joined_study_has_the_chosen_subjects(fake_commands, tmp_path):
    program = f'exec {shlex.quote(sys.executable)} -m ksic_connect "$@"'
    fake_commands({"sbatch": FAKE_SBATCH, "ksic-connect": program})
    write_site(tmp_path / "scans", "Aarau", simulate(4, 60, 10), first_subject=51001)
    Path("people.csv").write_text("SUB_ID,DX_GROUP\n51001,1\n51002,2\n51003,1\n51004,1\n")
    options = ["--phenotypes", "people.csv", "--where", "DX_GROUP == 1", "--trials", "0", "--jobs", "1"]
    subprocess.run([SCRIPT, "scans", "out", "Aarau", *options], check=True)
    scans = pd.read_csv("out/scans.tsv", sep="\t")
    assert scans.loc[scans["used"], "subject"].tolist() == [51001, 51003, 51004]
    assert Path("out/index.html").exists()
