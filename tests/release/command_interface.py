"""The command line and the files that it writes, as a list of facts, one a line."""

import errno
import json
import re
from contextlib import suppress
from pathlib import Path
from unittest import mock

import click
import numpy as np
import pandas as pd

from ksic_connect.cli import main
from tests.release.python_interface import column_facts
from tests.release.runs import QUICK, RUN_OPTIONS, files_in, invoke, succeed
from tests.release.simulated_scans import simulate, write_site

# Each is tried, and listed if it parses, so that a range may widen but not narrow.
NUMBERS = ["0", "0.5", "1", "40", "1000"]
# One run is asked for all of these.
METHODS = [
    "naive",
    "naive-vecchia",
    "naive-vecchia-cor",
    "mle",
    "ksic-random",
    "ksic-cor",
    "ksic-shrunk",
    "ksic-pooled",
    "ledoit-wolf",
    "glasso",
    "mmcd",
    "banded",
    "kronecker-glasso",
]


def command_facts(folder):
    """All facts, given the folder that `write_results` has filled."""
    for flag in ("-h", "--help", "--version"):
        yield f"ksic-connect {flag} exits with {invoke(flag).exit_code}"
    for name, command in main.commands.items():
        yield from usage_facts(name, command)
    yield from exit_status_facts(folder)
    yield from method_facts(folder)
    check = invoke("check", folder / "scans" / "pooled", "--json")
    yield from key_facts("check --json", json.loads(check.stdout))
    for name in RUN_OPTIONS:
        yield from output_facts(name, folder / "results" / name)


def usage_facts(name, command):
    """What is typed counts. The Python names behind it do not."""
    usage = []
    for parameter in command.params:
        if not parameter.required:
            continue
        if isinstance(parameter, click.Option):
            usage.append(max(parameter.opts, key=len))
        usage.append("VALUE")
    yield f"ksic-connect {name} requires {' '.join(usage) or 'nothing'}"

    defaults = command.make_context(name, list(usage)).params
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from option_facts(f"ksic-connect {name}", parameter, defaults[parameter.name])
        elif parameter.nargs == -1:
            yield f"ksic-connect {name} takes several inputs"


def option_facts(command, option, default):
    for flag in [*option.opts, *option.secondary_opts]:
        yield f"{command} {flag}: {'a switch' if option.is_flag else 'takes a value'}"

    label = f"{command} {max(option.opts, key=len)}"
    if option.multiple:
        yield f"{label}: repeatable"
    if not option.required:
        yield f"{label}: default {as_typed(default)}"
    for choice in getattr(option.type, "choices", []):
        yield f"{label}: accepts {choice}"
    if option.type.name.startswith(("integer", "float")):
        for number in NUMBERS:
            with suppress(click.BadParameter):
                option.type.convert(number, option, None)
                yield f"{label}: parses {number}"


def as_typed(default):
    if default in (None, "", ()):
        return "none"
    if isinstance(default, Path):
        return default.as_posix()
    return str(default)


def exit_status_facts(folder):
    scans = folder / "scans"
    out = folder / "stopped"
    cases = {
        "check of readable scans": ["check", scans / "paper"],
        "check of an unreadable scan": ["check", scans / "pooled"],
        "run --strict on an unreadable scan": ["run", scans / "pooled", "-o", out, "--strict"],
        "run on a missing input": ["run", scans / "absent", "-o", out],
        "run with an unknown flag": ["run", scans / "paper", "-o", out, "--unknown"],
        "run with an unknown method": ["run", scans / "paper", "-o", out, "--methods", "unknown"],
        "report of a folder without results": ["report", scans],
    }
    for case, arguments in cases.items():
        yield f"{case} exits with {invoke(*arguments).exit_code}"

    accidents = {
        "an interrupt": KeyboardInterrupt(),
        "a full disk": OSError(errno.ENOSPC, "No space left on device"),
        "a lack of memory": MemoryError(),
    }
    for accident, error in accidents.items():
        # Every run has to make its output folder.
        with mock.patch("os.mkdir", side_effect=error):
            result = invoke("run", scans / "paper", "-o", out, *QUICK)
        yield f"run stopped by {accident} exits with {result.exit_code}"


def method_facts(folder):
    scans = folder / "scans" / "methods"
    write_site(scans, "SIMULATED_M", simulate(4, seed=10, n_volumes=20))
    out = folder / "methods"
    succeed("run", scans, "-o", out, "--methods", ",".join(METHODS), *QUICK)
    for method in pd.read_csv(out / "scores.tsv", sep="\t")["method"]:
        yield f"ksic-connect run --methods: accepts {method}"


def output_facts(run, out):
    for method in pd.read_csv(out / "scores.tsv", sep="\t")["method"]:
        yield f"{run} run compares {method}"
    for name in files_in(out):
        if name.startswith(".cache/"):
            yield f"{run} run writes .cache/"
            continue
        path = out / name
        yield f"{run} run writes {without_site_name(name)}"
        if path.name.endswith("correlation.tsv"):
            yield from matrix_facts(path)
        elif path.suffix == ".tsv":
            yield from column_facts(path.name, pd.read_csv(path, sep="\t"))
        elif path.suffix == ".json":
            yield from key_facts(path.name, json.loads(path.read_text(encoding="utf-8")))
        elif path.name == "connectomes.npz":
            yield from entry_facts(path)


def without_site_name(text):
    return re.sub(r"SIMULATED_\w", "<site>", text)


def matrix_facts(path):
    matrix = pd.read_csv(path, sep="\t", dtype=str)
    yield f"{path.name} column 01: {matrix.columns[0]}"
    if matrix.iloc[:, 0].tolist() == matrix.columns[1:].tolist():
        yield f"{path.name} is square, with the same ids in its header and first column"


def key_facts(label, content, parent=""):
    if isinstance(content, list):
        for item in content:
            yield from key_facts(label, item, f"{parent}[]")
    elif isinstance(content, dict):
        for key, item in content.items():
            name = "<path>" if Path(key).is_absolute() else without_site_name(key)
            yield f"{label} key {parent}.{name}"
            yield from key_facts(label, item, f"{parent}.{name}")


def entry_facts(path):
    with np.load(path) as entries:
        for name, values in entries.items():
            yield f"{path.name} entry {name}: {values.ndim} axes, of NumPy kind {values.dtype.kind}"
