from pathlib import Path

import pytest

from ksic_connect.io.formats.endings import SCAN_FORMATS, ending


@pytest.mark.parametrize("name", SCAN_FORMATS)
def test_every_listed_format_is_recognised_by_its_ending(name):
    suffix = "ptseries.nii" if name == "ptseries" else name
    assert ending(Path(f"sub-01.{suffix.upper()}")) == name
