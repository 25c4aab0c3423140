import pytest

from ksic_connect.errors import InputError
from ksic_connect.io.limits import require_memory


def test_too_large_a_job_is_refused_with_its_estimate():
    require_memory(1e6, "A small fit")
    with pytest.raises(InputError, match=r"The fit needs about 1,000,000\.0 GB"):
        require_memory(1e15, "The fit")
