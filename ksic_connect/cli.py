"""The command line. Heavy modules are imported inside the commands, so that --help answers at once."""

import errno
import io
import json
import math
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from ksic_connect import __version__
from ksic_connect.connectivity.compare.methods import (
    POOLED,
    compared_methods,
    method_names,
    spelled_as_in_table,
)
from ksic_connect.data.question import FEWEST_PERMUTATIONS, Question
from ksic_connect.data.read_options import (
    ATLAS_CHOICES,
    BUILT_IN_ATLASES,
    CONFOUND_STRATEGIES,
    PIPELINES,
    ReadOptions,
)
from ksic_connect.data.settings import PROTOCOLS, Analysis
from ksic_connect.errors import HOW_TO_RESUME, InputError

if TYPE_CHECKING:
    from ksic_connect.workflow.request import Execution

# Exit statuses. The last is the shell's for Ctrl-C.
SITE_FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
# A judgement: more clusters than this cannot be told apart in the figures.
_MOST_NETWORKS = 40
_PATH = click.Path(path_type=Path)
# Taken once, by the thread that says so.
_first_to_compile = threading.Lock()

_READING = [
    click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=_PATH),
    click.option("--site", "sites", metavar="NAME", multiple=True, help="Only this site. Repeatable."),
    click.option(
        "--phenotypes", metavar="TABLE", type=_PATH, help="The table of subjects, if not beside the scans."
    ),
    click.option("--where", metavar="CONDITION", help='Only these subjects, as in "DX_GROUP == 1".'),
    click.option(
        "--match", metavar="TEXT", multiple=True, help="Only files whose path holds this. Repeatable."
    ),
    click.option(
        "--exclude", metavar="TEXT", multiple=True, help="No files whose path holds this. Repeatable."
    ),
    click.option(
        "--atlas",
        metavar="NAME|FILE",
        help=f"{ATLAS_CHOICES}; a NIfTI image of labels or 4D maps; a .dlabel.nii; the left one of two "
        ".annot or .label.gii files; or an atlas in the files' names.",
    ),
    click.option("--atlas-labels", metavar="TABLE", type=_PATH, help="Region ids, names and coordinates."),
    click.option("--voxels", is_flag=True, help="Analyse single voxels or vertices instead of regions."),
    click.option("--mask", metavar="IMAGE", type=_PATH, help="Only the voxels or vertices inside this file."),
    click.option("--transpose", is_flag=True, help="The tables are regions x time."),
    click.option(
        "--confounds", metavar="NAMES", help=f"Regress out {', '.join(CONFOUND_STRATEGIES)}, or columns."
    ),
    click.option("--detrend", is_flag=True, help="Remove linear trends."),
    click.option("--low-pass", metavar="HZ", type=float, help="Remove faster frequencies."),
    click.option("--high-pass", metavar="HZ", type=float, help="Remove slower frequencies."),
    click.option("--t-r", metavar="SECONDS", type=float, help="The time between volumes."),
]
_out = click.option("-o", "--out", metavar="OUT", type=_PATH, required=True, help="The folder for results.")
_strict = click.option("--strict", is_flag=True, help="Stop if any scan is unreadable.")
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


def _places(
    ctx: click.Context, option: click.Parameter, given: Sequence[str]
) -> tuple[tuple[float, ...], ...]:
    """Turn each X,Y,Z into numbers. A place that is given twice counts once."""
    places = []
    for text in given:
        try:
            # Papers print a minus sign, and not a hyphen.
            place = tuple(float(part) for part in text.replace("\N{MINUS SIGN}", "-").split(","))
        except ValueError:
            place = ()
        if len(place) != len("xyz") or not all(map(math.isfinite, place)):
            raise click.BadParameter(f"{text!r} is not three numbers in millimetres, as in -5,-52,30.")
        places.append(place)
    return tuple(dict.fromkeys(places))


def _warn(message: str) -> None:
    click.echo(message, err=True)


def _execution(**given: Any) -> "Execution":
    """How work is done at a terminal: with progress bars, and with its notices on the error stream."""
    from ksic_connect.workflow.request import Execution

    return Execution(progress=True, say=_warn, on_compile=_say_compiling, **given)


def _say_compiling() -> None:
    from tqdm import tqdm

    if _first_to_compile.acquire(blocking=False):
        # Above any progress bar.
        tqdm.write(
            "Compiling for this machine. Only the first use after an install waits for this.", sys.stderr
        )


def _fail(message: str, status: int) -> NoReturn:
    _warn(f"Error: {message}")
    sys.exit(status)


class _Commands(click.Group):
    """Turns the failures that are not our bugs into a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        # A console that lacks a letter of a site's name shows its code instead.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except InputError as error:
            _fail(str(error), BAD_INPUT)
        except KeyboardInterrupt:
            _fail(f"Interrupted. {HOW_TO_RESUME}", INTERRUPTED)
        except (MemoryError, BrokenExecutor):
            _fail(f"A process died or ran out of memory. Try fewer --jobs. {HOW_TO_RESUME}", SITE_FAILED)
        except BrokenPipeError:
            raise
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                _fail(f"The disk is full ({error}). Free some space. {HOW_TO_RESUME}", SITE_FAILED)
            _fail(f"{error}. Check the path and its permissions.", BAD_INPUT)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="ksic-connect")
def main() -> None:
    """Brain connectivity from few subjects.

    Exit status: 0 done, 1 some site failed (the others are complete), 2 bad arguments or input.
    """


@main.command()
@_out
@_reading_options
@_strict
@click.option(
    "--methods", metavar="A,B,...", default="", help=f"Compare these, from {', '.join(method_names())}."
)
@click.option(
    "--protocol", type=click.Choice(PROTOCOLS), default="default", help="paper: the paper's own recipe."
)
@click.option("--pool", is_flag=True, help=f"Also fit {POOLED}, which borrows from the other sites.")
@click.option(
    "--prior", metavar="MODEL", type=_PATH, multiple=True, help="Borrow from this model.npz. Repeatable."
)
@click.option(
    "--trials",
    metavar="N",
    type=click.IntRange(0),
    default=Analysis.trials,
    help=f"Random splits. [default: {Analysis.trials}]",
)
@click.option(
    "--networks",
    "n_networks",
    metavar="N",
    type=click.IntRange(1, _MOST_NETWORKS),
    default=Analysis.n_networks,
    help=f"[default: {Analysis.n_networks}]",
)
@click.option(
    "--nugget",
    type=click.FloatRange(0, 1),
    default=Analysis.nugget,
    help="For singular fits. [default: 1e-6]",
)
@click.option("--connectomes", is_flag=True, help="Also write each scan's correlations, shrunk and unshrunk.")
@click.option(
    "--seed-at",
    "seed_places",
    metavar="X,Y,Z",
    multiple=True,
    callback=_places,
    help="Map the correlations with this place, in mm. Repeatable.",
)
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
    named = tuple(spelled_as_in_table(name.strip()) for name in methods.split(",") if name.strip())
    pool_sites = pool or (POOLED in named and not prior)
    analysis = Analysis(named, pool=pool_sites or bool(prior), **_take(Analysis, given))
    reading = ReadOptions(cache=out / ".cache", **_take(ReadOptions, given))
    # Refuses an unknown method before the slow imports.
    compared_methods(analysis)

    from ksic_connect.workflow.request import Request
    from ksic_connect.workflow.run import run as run_study

    execution = _execution(report=not given.pop("no_report"), **given)
    summary, failures = run_study(Request(inputs, reading, analysis, pool_sites, prior), out, execution)
    _finish(summary, failures, out / ("index.html" if execution.report else "scores.tsv"))


@main.command()
@_out
@click.option("--effect", metavar="COLUMN", required=True, help="Groups or a number; or visit, task, site.")
@click.option("--reference", metavar="LEVEL", help="The group that is subtracted. [default: controls]")
@click.option("--covariates", metavar="A,B,...", multiple=True, help="Columns, or motion, n_volumes.")
@click.option(
    "--permutations",
    metavar="N",
    type=click.IntRange(FEWEST_PERMUTATIONS),
    default=Question.n_permutations,
    help=f"[default: {Question.n_permutations}]",
)
@_reading_options
@_strict
@_seed
@_jobs
def contrast(
    inputs: tuple[Path, ...], out: Path, covariates: tuple[str, ...], permutations: int, **given: Any
) -> None:
    """Test what differs between groups, or changes with a number.

    Pairs of networks, connected sets of edges and single edges are tested, each with a family-wise error of
    0.05. The site is always in the model.
    """
    names = tuple(name.strip() for name in ",".join(covariates).split(",") if name.strip())
    question = Question(covariates=names, n_permutations=permutations, **_take(Question, given))
    reading = ReadOptions(cache=out / ".cache", **_take(ReadOptions, given))
    _run_contrast(inputs, reading, question, out, **given)


@main.command()
@_reading_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "--write-manifest", "manifest", metavar="FILE", type=_PATH, help="Write whose each file is, to correct."
)
def check(inputs: tuple[Path, ...], as_json: bool, manifest: Path | None, **given: Any) -> None:
    """Show what the input holds and what is wrong with it. Fits nothing."""
    from ksic_connect.io.find.index import index_study
    from ksic_connect.workflow.check import as_text, inventory, is_usable, save_reading
    from ksic_connect.workflow.overview import overview

    options = ReadOptions(**given)
    if manifest:
        _warn(save_reading(inputs, options, manifest))
    index = index_study(inputs, options)
    if not as_json:
        click.echo(overview(index))
    found = inventory(index, options, progress=True)
    click.echo(json.dumps(found, indent=1) if as_json else as_text(found))
    if not is_usable(found):
        sys.exit(BAD_INPUT)


@main.command()
@click.argument("out", type=_PATH)
@_jobs
def report(out: Path, jobs: int | None) -> None:
    """Join the sites in OUT and redraw all reports from stored results."""
    from ksic_connect.io.store.output_folder import Output
    from ksic_connect.workflow.publish import join_sites, redraw_contrasts, redraw_reports
    from ksic_connect.workflow.summary import summary

    output = Output(out)
    if output.contrast_folders():
        for page in redraw_contrasts(output):
            click.echo(f"Report: {page}")
        if not output.site_folders():
            return
    study = join_sites(output)
    for warning in study.warnings:
        _warn(f"Note: {warning}")
    failures = redraw_reports(output, study, _execution(jobs=jobs))
    _finish(summary(study), failures, out / "index.html")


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
    from ksic_connect.io.fetch import IncompleteFetchError, fetch_abide

    options = {name: value for name, value in given.items() if value is not None}
    try:
        folder = fetch_abide(progress=True, **options)
    except IncompleteFetchError as error:
        _fail(str(error), SITE_FAILED)
    click.echo(
        f'The scans are in {folder}\nNext: ksic-connect run "{folder}" --atlas {given["atlas"]} -o out'
    )


@main.command()
@click.option("-o", "--out", metavar="OUT", type=_PATH, default=Path("reports/demo"), show_default=True)
@_seed
@_jobs
def demo(out: Path, seed: int, jobs: int | None) -> None:
    """Simulate a small multi-site study with a group effect, and run on it."""
    from ksic_connect.connectivity.simulate import PLANTED_EFFECT, write_simulated_study
    from ksic_connect.io.store.output_folder import CONTRASTS, Output
    from ksic_connect.workflow.request import Request
    from ksic_connect.workflow.run import run as run_study

    Output(out).check(also=CONTRASTS)
    Output(out).claim()
    scans = out / "simulated-scans"
    write_simulated_study(scans, seed)
    _run_contrast([scans], ReadOptions(), Question(PLANTED_EFFECT, seed=seed), out, jobs)
    request = Request([scans], analysis=Analysis(seed=seed), simulated=True)
    summary, failures = run_study(request, out, _execution(jobs=jobs))
    _finish(summary, failures, out / "index.html")


def _run_contrast(
    inputs: Sequence[Path],
    reading: ReadOptions,
    question: Question,
    out: Path,
    jobs: int | None,
    strict: bool = False,
) -> None:
    from ksic_connect.workflow.run_contrast import run_contrast
    from ksic_connect.workflow.summary import contrast_summary

    execution = _execution(jobs=jobs, strict=strict)
    result, folder = run_contrast(inputs, reading, question, out, execution)
    click.echo(contrast_summary(result))
    click.echo(f"Report: {folder / 'report.html'}")


def _finish(summary: str, failures: dict[str, str], main_file: Path) -> None:
    click.echo(summary)
    for name, reason in failures.items():
        _warn(f"Error: {name}: {reason}")
    click.echo(f"{'Report' if main_file.suffix == '.html' else 'Scores'}: {main_file}")
    if failures:
        sys.exit(SITE_FAILED)
