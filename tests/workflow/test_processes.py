import os
import subprocess
import sys
import threading
import weakref
from concurrent.futures import BrokenExecutor
from operator import getitem

import numpy as np
import pytest

from ksic_connect.workflow.executors import Batch
from ksic_connect.workflow.processes import Processes

COMPILE = "import numba; numba.njit(lambda: 1)()"


def test_local_processes_make_every_call_once_and_pass_on_what_happens():
    shared = []
    n_in_memory = []

    def batches():
        for number in range(12):
            n_in_memory.append(sum(reference() is not None for reference in shared))
            values = np.arange(5) + 10 * number
            shared.append(weakref.ref(values))
            yield Batch(number, values, range(5))

    has_compiled = threading.Event()
    with Processes(has_compiled.set) as processes:
        processes.start(3, ["a_missing_library"])
        processes.resize(2)
        outcomes = sorted(processes.map(getitem, batches()))
        assert outcomes == [(number, k, 10 * number + k) for number in range(12) for k in range(5)]
        assert max(n_in_memory) <= 2
        assert list(processes.map(getitem, [])) == []

        assert processes.submit(os.getpid).result() != os.getpid()
        with pytest.raises(ZeroDivisionError):
            processes.submit(divmod, 1, 0).result()
        assert not has_compiled.is_set()
        processes.submit(exec, COMPILE, {}).result()
        assert has_compiled.is_set()
        with pytest.raises(BrokenExecutor):
            list(processes.map(eval, [Batch("dies", "__import__('os')._exit(1)", [{}])]))


def test_a_process_ends_when_its_parent_is_killed():
    code = (
        "import os; from ksic_connect.workflow.worker import Worker;"
        "worker = Worker(1, print); worker.call(os.write, 1, b'alive'); os._exit(0)"
    )
    # The error stream ends only once the worker, which shares it, has ended.
    finished = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert (finished.stdout, finished.stderr) == ("", "alive")
