"""The paper's fMRI comparison on ABIDE's autism group: log-score against the number of training subjects."""

import math
import subprocess
import sysconfig
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pipelines.paper import common


def main(argv: Sequence[str] | None = None) -> None:
    """Run `ksic-connect` under the paper's protocol and summarise its scores."""
    parser = common.parser(__doc__)
    parser.add_argument("input", help="a folder of ABIDE series with its phenotypic table")
    parser.epilog = "Any other option, such as --site or --jobs, is passed on to `ksic-connect run`."
    options, others = parser.parse_known_args(argv)
    results = options.out / "abide"
    command = [
        str(Path(sysconfig.get_path("scripts")) / "ksic-connect"),
        "run",
        options.input,
        "-o",
        str(results),
    ]
    command += ["--protocol", "paper", "--where", "DX_GROUP == 1", "--seed", str(options.seed), *others]
    status = subprocess.run(
        command + ["--methods", "naive-vecchia,ksic-cor"] * options.quick, check=False
    ).returncode
    # Status 1 means that some site failed and the others are complete.
    if status not in (0, 1) or not (results / "scores.tsv").exists():
        raise SystemExit(status or 1)
    table = pd.read_csv(results / "scores.tsv", sep="\t", dtype={"site": str})
    table["log_score"] = table.log_score.where(table.status == "ok")

    sites = table.groupby("site")
    figure, axes = common.panels(math.ceil(len(sites) / 4), min(len(sites), 4))
    for panel, (site, rows) in zip(axes.flat, sites, strict=False):
        common.plot_medians(panel, rows, "n_train", "log_score", site)
        common.cut_off_worst(panel)
    for panel in axes.flat[len(sites) :]:
        panel.set_axis_off()
    common.show(table, ["site", "n_train"], "log_score")
    common.save(options.out, "abide", "The paper's protocol", table, figure, Path(options.input).name)
    if status:
        raise SystemExit(status)


if __name__ == "__main__":
    main()
