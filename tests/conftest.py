import os
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("KSIC_TEST_DATA")
    if not folder:
        pytest.skip("KSIC_TEST_DATA is not set, so the real scans are not at hand")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
