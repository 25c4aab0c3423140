import doctest
import re
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import ksic_connect
from ksic_connect.cli import main
from ksic_connect.connectivity.simulate import write_simulated_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture
def beside_demo_scans(tmp_path, monkeypatch):
    write_simulated_study(tmp_path / "reports/demo/simulated-scans", seed=0)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("beside_demo_scans")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page):
    exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})


@pytest.mark.parametrize("name", ksic_connect.__all__)
def test_docstring_examples_run(name):
    assert doctest.testmod(import_module(getattr(ksic_connect, name).__module__)).failed == 0


def test_command_lines_parse_and_every_flag_is_documented():
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("ksic-connect ")]
    assert len(commands) > 3
    for name, *arguments in commands:
        main.commands[name].make_context(name, arguments)
    manual = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    options = [
        option for command in main.commands.values() for option in command.params if option.opts[0][0] == "-"
    ]
    assert [o.opts for o in options if not any(flag in manual for flag in o.opts + o.secondary_opts)] == []


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.usefixtures("beside_demo_scans")
def test_the_per_site_script_writes_a_model():
    arguments = ["reports/demo/simulated-scans", "SIMULATED_C", "out"]
    subprocess.run([sys.executable, ROOT / "pipelines/one_site.py", *arguments], check=True)
    assert ksic_connect.load_model("out/model.npz").correlation_.shape == (200, 200)
