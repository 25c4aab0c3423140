"""One local process that makes calls for this one. It starts by importing this file, so this is light.

It is a new interpreter that exchanges pickles on its standard streams. A fork is not safe once there are
threads, `multiprocessing` would run the caller's script again, and joblib replaces a process that has grown.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

# What a process imports for each kind of work.
FITTING_MODULES = ("ksic_connect.workflow.tasks",)
DRAWING_MODULES = ("ksic_connect.workflow.draw", "ksic_connect.report")
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
# By default glibc hands freed arrays back to the system, and the next ones fault in page by page. With these
# it reuses arrays of up to 32 MB, the most it allows, and keeps 128 MB of them. Other systems ignore them.
_ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
# A start-up script of the site may print before this line, which announces the answers.
_GREETING = b"ksic-connect answers\n"
# A judgement: how long a busy process may outlive its parent.
_ORPHAN_SECONDS = 0.5
# What a process answers: any number of the first, and then one of the others.
_COMPILING = "compiling"
_RETURNED = "returned"
_RAISED = "raised"


class Worker:
    """A process that keeps one value between calls. It ends by itself if this process is killed.

    Parameters
    ----------
    n_threads : int
        Its share of the cores.
    on_compile : callable
        Is called when it compiles a function.
    """

    def __init__(self, n_threads: int, on_compile: Callable[[], None]) -> None:
        self._on_compile = on_compile
        # The user's own settings come last, and so stay.
        environment = dict.fromkeys(_THREAD_VARIABLES, str(n_threads)) | _ALLOCATOR | dict(os.environ)
        environment["PYTHONPATH"] = os.pathsep.join(map(str, sys.path))
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )
        assert self._process.stdin and self._process.stdout
        self._requests = self._process.stdin
        self._answers = self._process.stdout
        self._has_greeted = False

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Wait for the function's value there, or raise its error. BrokenExecutor if the process died."""
        try:
            self._await_greeting()
            _send(self._requests, (function, arguments))
            kind, value = pickle.load(self._answers)
            while kind == _COMPILING:
                self._on_compile()
                kind, value = pickle.load(self._answers)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            raise BrokenExecutor("A local process died.") from error
        if kind == _RAISED:
            raise value
        return value

    def _await_greeting(self) -> None:
        while not self._has_greeted:
            line = self._answers.readline()
            if not line:
                raise EOFError
            self._has_greeted = line.endswith(_GREETING)

    def hold(self, value: Any) -> None:
        """Replace the value that it keeps."""
        self.call(_hold, value)

    def call_on_held(self, function: Callable[[Any, Any], Any], item: Any) -> Any:
        """As `call`, with the value that it keeps as the first argument."""
        return self.call(_call_on_held, function, item)

    def stop(self) -> None:
        """End the process, whatever it is doing."""
        self._process.kill()
        self._process.wait()
        for stream in (self._requests, self._answers):
            # A request may be left unsent.
            with suppress(OSError):
                stream.close()


def import_for_good(modules: Sequence[str]) -> None:
    """Import large libraries, and spare the garbage collector their objects, now and later."""
    if all(name in sys.modules for name in modules):
        return
    gc.disable()
    try:
        for name in modules:
            import_module(name)
        gc.freeze()
    finally:
        gc.enable()


def serve() -> None:
    """Be the process: answer calls until the parent is gone."""
    # Ctrl-C reaches every process of a terminal, and is the parent's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    # Whatever a library prints must not get among the answers.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    threading.Thread(target=_end_without, args=(os.getppid(),), daemon=True).start()
    from ksic_connect.core._fast.compiler import when_compiling

    parent_is_gone = suppress(EOFError, OSError, pickle.UnpicklingError)
    with parent_is_gone, answers, when_compiling(lambda: _send(answers, (_COMPILING, None))):
        answers.write(_GREETING)
        answers.flush()
        while True:
            _send(answers, _answer(*pickle.load(sys.stdin.buffer)))


def _end_without(parent: int) -> None:
    """A long call must not go on holding cores, or writing files, beside a resumed run."""
    # On Windows the id never changes, so the process ends only after its call.
    while os.getppid() == parent:
        time.sleep(_ORPHAN_SECONDS)
    os._exit(1)


def _send(stream: IO[bytes], message: tuple[Any, Any]) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[str, Any]:
    try:
        return _RETURNED, function(*arguments)
    except Exception as error:
        error.add_note(f"In a local process:\n{traceback.format_exc()}")
        return _RAISED, error


# In a worker, the value that it keeps.
_held: list[Any] = [None]


def _hold(value: Any) -> None:
    _held[0] = value


def _call_on_held(function: Callable[[Any, Any], Any], item: Any) -> Any:
    return function(_held[0], item)
