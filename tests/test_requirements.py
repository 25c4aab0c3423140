import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
FOR_USERS = [Requirement(text) for text in PROJECT["dependencies"] + EXTRAS["dask"] + EXTRAS["slurm"]]


def allowed(name, system, machine):
    versions = SpecifierSet()
    for requirement in FOR_USERS:
        platform = {"sys_platform": system, "platform_machine": machine}
        if requirement.name == name and (not requirement.marker or requirement.marker.evaluate(platform)):
            versions &= requirement.specifier
    return versions


@pytest.mark.parametrize(
    ("name", "last", "later"), [("numba", "0.62.1", "0.63"), ("llvmlite", "0.45.1", "0.46")]
)
def test_only_intel_macs_are_held_to_their_last_wheels(name, last, later):
    assert last in allowed(name, "darwin", "x86_64")
    assert later not in allowed(name, "darwin", "x86_64")
    for system, machine in [("darwin", "arm64"), ("linux", "x86_64"), ("win32", "AMD64")]:
        assert later in allowed(name, system, machine)


def test_every_dependency_is_pinned_to_its_lower_bound():
    printed = subprocess.check_output([sys.executable, ROOT / ".ci/lowest_versions.py"], text=True)
    pins = dict(line.split("==") for line in printed.splitlines())
    assert set(pins) == {requirement.name for requirement in FOR_USERS} - {PROJECT["name"]}
    for name, version in pins.items():
        assert allowed(name, "linux", "x86_64") == SpecifierSet(f">={version}")
