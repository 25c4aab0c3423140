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


def test_what_a_start_up_script_prints_is_no_answer(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('Loaded site environment', end='', flush=True)")
    monkeypatch.syspath_prepend(tmp_path)
    with Processes(print) as processes:
        processes.start(2, [])
        assert processes.submit(divmod, 7, 2).result(timeout=120) == (3, 1)


@pytest.mark.skipif(os.name != "posix", reason="There it ends only after its call.")
def test_a_busy_process_ends_when_its_parent_is_killed():
    call = "import os, time; os.kill(os.getppid(), 9); time.sleep(30); os.write(2, b'went on')"
    code = f"from ksic_connect.workflow.worker import Worker; Worker(1, print).call(exec, {call!r}, {{}})"
    finished = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert (finished.returncode, finished.stderr) == (-9, "")


def test_a_process_ends_when_its_parent_is_killed():
    code = (
        "import os; from ksic_connect.workflow.worker import Worker;"
        "worker = Worker(1, print); worker.call(os.write, 1, b'alive'); os._exit(0)"
    )
    # The error stream ends only once the worker, which shares it, has ended.
    finished = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert (finished.stdout, finished.stderr) == ("", "alive")
