import pytest
from click.testing import CliRunner

from ksic_connect.cli import main
from tests.scans import simulate, write_site


@pytest.fixture
def scans(tmp_path):
    write_site(tmp_path / "scans", "Aarau", simulate(6, 60, 20))
    return write_site(tmp_path / "scans", "Basel", simulate(4, 70, 20, seed=1), first_subject=51001)


@pytest.fixture
def command():
    def invoke(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture
def quick_run(command, scans, tmp_path):
    def run(*arguments, out="out", status=0):
        quick = ["--jobs", 1, "--trials", 1, "--no-report"]
        return command("run", scans, "-o", tmp_path / out, *quick, *arguments, status=status)

    return run
