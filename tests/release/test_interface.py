"""The present code offers all that each release did. It may offer more."""

from pathlib import Path

import pytest

from tests.release.python_interface import signature_facts
from tests.release.record import interface_facts

LISTINGS = sorted(Path(__file__).parent.glob("*/interface.txt"))


@pytest.fixture(scope="module")
def present_facts(today):
    return interface_facts(today)


def test_the_first_release_is_recorded():
    assert "0.1.0" in [listing.parent.name for listing in LISTINGS]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("listing", LISTINGS, ids=lambda listing: listing.parent.name)
def test_the_released_interface_holds(listing, present_facts):
    released = listing.read_text(encoding="utf-8").splitlines()
    lost = [fact for fact in released if fact not in present_facts]
    assert not lost, "True of the release, but not of this code:\n" + "\n".join(lost)


@pytest.mark.parametrize(
    ("later", "is_compatible"),
    [
        pytest.param(lambda a, b=1, new=0, *, c=2: None, True, id="optional argument added last"),
        pytest.param(lambda a, b=1, *, new=0, c=2: None, True, id="optional keyword added"),
        pytest.param(lambda a, b=1, *, c=2, new: None, False, id="required keyword added"),
        pytest.param(lambda a, new=0, b=1, *, c=2: None, False, id="argument moved"),
        pytest.param(lambda a, b=1: None, False, id="argument removed"),
        pytest.param(lambda z, b=1, *, c=2: None, False, id="argument renamed"),
        pytest.param(lambda a, b=1, *, c=3: None, False, id="default changed"),
        pytest.param(lambda a, *, b=1, c=2: None, False, id="argument made keyword-only"),
    ],
)
def test_a_listing_tells_additions_from_breaks(later, is_compatible):
    released = set(signature_facts("f", lambda a, b=1, *, c=2: None))
    assert released.issubset(signature_facts("f", later)) == is_compatible
