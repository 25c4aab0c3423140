import pytest

from tests.release.runs import write_results


@pytest.fixture(scope="session")
def today(tmp_path_factory):
    """A folder with the simulated scans, and the results that the present code writes from them."""
    folder = tmp_path_factory.mktemp("today")
    write_results(folder)
    return folder
