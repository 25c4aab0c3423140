"""The paper's fMRI comparison on ABIDE's autism group: log-score against the number of training subjects."""

import argparse
import math
import subprocess
import sysconfig
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from pipelines.paper.shared import output
from pipelines.paper.shared.options import experiment_parser

# ABIDE's code for the autism group.
AUTISM_GROUP = "DX_GROUP == 1"
# The exit status of `ksic-connect run` when some site failed and the others are complete.
SOME_SITE_FAILED = 1
PANELS_PER_ROW = 4


def run_protocol(options: argparse.Namespace, results: Path, passed_on: Sequence[str]) -> int:
    """Run `ksic-connect` into the folder ``results``, and return its exit status."""
    program = Path(sysconfig.get_path("scripts")) / "ksic-connect"
    command = [str(program), "run", options.input, "-o", str(results)]
    command += ["--protocol", "paper", "--where", AUTISM_GROUP, "--seed", str(options.seed), *passed_on]
    if options.quick:
        command += ["--methods", "naive-vecchia,ksic-cor"]
    return subprocess.run(command, check=False).returncode


def draw(table: pd.DataFrame) -> Figure:
    """One panel per site."""
    sites = table.groupby("site")
    figure, axes = output.panels(math.ceil(len(sites) / PANELS_PER_ROW), min(len(sites), PANELS_PER_ROW))
    for panel, (site, rows) in zip(axes.flat, sites, strict=False):
        output.plot_medians(panel, rows, "n_train", "log_score", site)
        output.cut_off_worst(panel)
    for panel in axes.flat[len(sites) :]:
        panel.set_axis_off()
    return figure


def main(argv: Sequence[str] | None = None) -> None:
    """Run `ksic-connect` under the paper's protocol and summarise its scores."""
    parser = experiment_parser(__doc__)
    parser.add_argument("input", help="a folder of ABIDE series with its phenotypic table")
    parser.epilog = "Any other option, such as --site or --jobs, is passed on to `ksic-connect run`."
    options, passed_on = parser.parse_known_args(argv)

    results = options.out / "abide"
    status = run_protocol(options, results, passed_on)
    if status not in (0, SOME_SITE_FAILED) or not (results / "scores.tsv").exists():
        raise SystemExit(status or 1)
    table = pd.read_csv(results / "scores.tsv", sep="\t", dtype={"site": str})
    table["log_score"] = table.log_score.where(table.status == "ok")

    output.print_medians(table, ["site", "n_train"], "log_score")
    output.save(options.out, "abide", "The paper's protocol", table, draw(table), Path(options.input).name)
    if status:
        raise SystemExit(status)


if __name__ == "__main__":
    main()
