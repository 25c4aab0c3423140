"""The command line. Heavy modules are imported inside the commands, so that --help answers at once."""

import errno
import json
import sys
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ksic_connect import __version__
from ksic_connect.data.read_options import BUILT_IN_ATLASES, CONFOUND_STRATEGIES, PIPELINES, ReadOptions
from ksic_connect.errors import InputError
from ksic_connect.options import METHODS, PROTOCOLS, Analysis

if TYPE_CHECKING:
    from ksic_connect.data.results import StudyResult

SITE_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_PATH = click.Path(path_type=Path)
_RESUME = "Finished sites are kept: the same command resumes."

_READING = [
    click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=_PATH),
    click.option("--site", "sites", metavar="NAME", multiple=True, help="Only this site. Repeatable."),
    click.option(
        "--phenotypes", metavar="CSV", type=_PATH, help="The table of subjects, if not beside the scans."
    ),
    click.option("--where", metavar="CONDITION", help='Only these subjects, as in "DX_GROUP == 1".'),
    click.option(
        "--match", metavar="TEXT", multiple=True, help="Only files whose path holds this. Repeatable."
    ),
    click.option("--atlas", metavar="NAME|IMAGE", help=f"{', '.join(BUILT_IN_ATLASES)}, or a label image."),
    click.option("--atlas-labels", metavar="TABLE", type=_PATH, help="Region ids and names."),
    click.option("--voxels", is_flag=True, help="Analyse the voxels of 4D images instead of regions."),
    click.option("--mask", metavar="IMAGE", type=_PATH, help="Only the voxels inside this image."),
    click.option("--transpose", is_flag=True, help="The tables are regions x time."),
    click.option(
        "--confounds", metavar="NAMES", help=f"Regress out {', '.join(CONFOUND_STRATEGIES)}, or columns."
    ),
    click.option("--detrend", is_flag=True, help="Remove linear trends."),
    click.option("--low-pass", metavar="HZ", type=float, help="Remove faster frequencies."),
    click.option("--high-pass", metavar="HZ", type=float, help="Remove slower frequencies."),
    click.option("--t-r", metavar="SECONDS", type=float, help="The time between volumes."),
]
_jobs = click.option(
    "--jobs", metavar="N", type=click.IntRange(1), help="Local processes. [default: all cores]"
)
_seed = click.option(
    "--seed", metavar="N", type=click.IntRange(0), default=0, help="Fixes every random choice."
)


def _reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_READING):
        command = option(command)
    return command


def _take(record: type, arguments: dict[str, Any]) -> dict[str, Any]:
    """Remove from ``arguments`` those that are fields of a dataclass."""
    return {field.name: arguments.pop(field.name) for field in fields(record) if field.name in arguments}


def _warn(message: str) -> None:
    click.echo(message, err=True)


class _Commands(click.Group):
    """Turns the failures that are not our bugs into a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            message, status = str(error), BAD_INPUT
        except KeyboardInterrupt:
            message, status = f"Interrupted. {_RESUME}", INTERRUPTED
        except (MemoryError, BrokenExecutor):
            message, status = f"A process died or ran out of memory. Try fewer --jobs. {_RESUME}", SITE_FAILED
        except BrokenPipeError:
            raise
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                message, status = f"The disk is full ({error}). Free some space. {_RESUME}", SITE_FAILED
            else:
                message, status = f"{error}. Check the path and its permissions.", BAD_INPUT
        _warn(f"Error: {message}")
        sys.exit(status)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="ksic-connect")
def main() -> None:
    """Brain connectivity from few subjects.

    Exit status: 0 done, 1 some site failed (the others are complete), 2 bad arguments or input.
    """


@main.command()
@click.option("-o", "--out", metavar="OUT", type=_PATH, required=True, help="The folder for results.")
@_reading_options
@click.option("--strict", is_flag=True, help="Stop if any scan is unreadable.")
@click.option("--methods", metavar="A,B,...", default="", help=f"Compare these, from {', '.join(METHODS)}.")
@click.option(
    "--protocol", type=click.Choice(PROTOCOLS), default="default", help="paper: the paper's own recipe."
)
@click.option("--pool", is_flag=True, help="Also fit ksic-pooled, which borrows from the other sites.")
@click.option(
    "--prior", metavar="MODEL", type=_PATH, multiple=True, help="Borrow from this model.npz. Repeatable."
)
@click.option("--trials", metavar="N", type=click.IntRange(0), default=5, help="Random splits. [default: 5]")
@click.option(
    "--networks", "n_networks", metavar="N", type=click.IntRange(1, 40), default=12, help="[default: 12]"
)
@click.option(
    "--nugget", type=click.FloatRange(0, 1), default=1e-6, help="For singular fits. [default: 1e-6]"
)
@click.option("--connectomes", is_flag=True, help="Also write one correlation matrix per scan.")
@click.option("--no-report", is_flag=True, help="Store results only; `ksic-connect report` draws them later.")
@_seed
@_jobs
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
def run(
    inputs: tuple[Path, ...], out: Path, methods: str, pool: bool, prior: tuple[Path, ...], **given: Any
) -> None:
    """Fit every site, compare methods, and write results and reports.

    An INPUT is a folder, a scan file, or a manifest with the columns file, subject and site.
    """
    named = tuple(name.strip().lower() for name in methods.split(",") if name.strip())
    pool = pool or ("ksic-pooled" in named and not prior)
    analysis = Analysis(named, pool=pool or bool(prior), **_take(Analysis, given))
    reading = ReadOptions(cache=out / ".cache", **_take(ReadOptions, given))

    from ksic_connect.workflow.run import Execution
    from ksic_connect.workflow.run import run as run_study

    execution = Execution(report=not given.pop("no_report"), progress=True, say=_warn, **given)
    study, failures = run_study(
        inputs, out, reading, analysis, execution, pool_sites=pool, saved_priors=prior
    )
    _finish(study, failures, out / ("index.html" if execution.report else "scores.tsv"))


@main.command()
@_reading_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def check(inputs: tuple[Path, ...], as_json: bool, **given: Any) -> None:
    """Show what the input holds and what is wrong with it. Fits nothing."""
    from ksic_connect.io.read.load_sites import read_study
    from ksic_connect.workflow.check import as_text, inventory

    study = read_study(inputs, ReadOptions(**given), progress=True)
    found = inventory(study)
    click.echo(json.dumps(found, indent=1) if as_json else as_text(found))
    if not study.sites or any(scan.unreadable for scan in study.left_out):
        sys.exit(BAD_INPUT)


@main.command()
@click.argument("out", type=_PATH)
@_jobs
def report(out: Path, jobs: int | None) -> None:
    """Join the sites in OUT and redraw all reports from stored results."""
    from ksic_connect.io.store.output_folder import Output
    from ksic_connect.workflow.publish import draw_reports, join_sites

    study = join_sites(Output(out))
    _finish(study, draw_reports(Output(out), study, jobs, redraw=True, progress=True), out / "index.html")


@main.command()
@click.option("-o", "--out", "data_dir", metavar="FOLDER", type=_PATH, help="[default: nilearn's cache]")
@click.option("--site", "sites", metavar="NAME", multiple=True, help="Only this site. Repeatable.")
@click.option("--atlas", type=click.Choice(BUILT_IN_ATLASES), default="cc400", show_default=True)
@click.option("--pipeline", type=click.Choice(PIPELINES), default="cpac", show_default=True)
@click.option("--band-pass/--no-band-pass", default=True, show_default=True)
@click.option(
    "--global-signal-regression/--no-global-signal-regression",
    "global_signal",
    default=True,
    show_default=True,
)
@click.option("--n-subjects", metavar="N", type=click.IntRange(1), help="At most this many per site.")
@click.option("--mirror", "url", metavar="URL", help="Download from here instead.")
def fetch(**given: Any) -> None:
    """Download ABIDE sites and their atlas."""
    from ksic_connect.io.fetch import fetch_abide

    folder = fetch_abide(progress=True, **{name: value for name, value in given.items() if value is not None})
    click.echo(
        f'The scans are in {folder}\nNext: ksic-connect run "{folder}" --atlas {given["atlas"]} -o out'
    )


@main.command()
@click.option("-o", "--out", metavar="OUT", type=_PATH, default=Path("reports/demo"), show_default=True)
@_seed
@_jobs
def demo(out: Path, seed: int, jobs: int | None) -> None:
    """Simulate a small multi-site study and run on it."""
    from ksic_connect.connectivity.simulate import write_simulated_study
    from ksic_connect.io.store.output_folder import Output
    from ksic_connect.workflow.run import Execution
    from ksic_connect.workflow.run import run as run_study

    Output(out).claim()
    scans, execution = out / "simulated-scans", Execution(jobs, progress=True, say=_warn)
    write_simulated_study(scans, seed)
    _finish(
        *run_study([scans], out, ReadOptions(), Analysis(seed=seed), execution, simulated=True),
        out / "index.html",
    )


def _finish(study: "StudyResult", failures: dict[str, str], main_file: Path) -> None:
    from ksic_connect.workflow.summary import summary

    click.echo(summary(study))
    for name, reason in failures.items():
        _warn(f"Error: {name}: {reason}")
    click.echo(f"{'Report' if main_file.suffix == '.html' else 'Scores'}: {main_file}")
    if failures:
        sys.exit(SITE_FAILED)
