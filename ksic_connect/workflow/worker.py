"""One local process that makes calls for this one. A new process imports this file first, so it is light."""

import gc
import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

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
    modules : sequence of str
        It imports these at once.
    on_compile : callable
        Is called when it compiles a function.
    """

    def __init__(self, n_threads: int, modules: Sequence[str], on_compile: Callable[[], None]) -> None:
        self._on_compile = on_compile
        # A fork is not safe once there are threads, and Windows has none.
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, modules), daemon=True)
        with theirs, _defaults_in_environment(dict.fromkeys(_THREAD_VARIABLES, str(n_threads)) | _ALLOCATOR):
            self._process.start()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Wait for the function's value there, or raise its error. BrokenExecutor if the process died."""
        try:
            self._connection.send((function, arguments))
            kind, value = self._connection.recv()
            while kind == _COMPILING:
                self._on_compile()
                kind, value = self._connection.recv()
        except (EOFError, OSError) as error:
            raise BrokenExecutor("A local process died.") from error
        if kind == _RAISED:
            raise value
        return value

    def hold(self, value: Any) -> None:
        """Replace the value that it keeps."""
        self.call(_hold, value)

    def call_on_held(self, function: Callable[[Any, Any], Any], item: Any) -> Any:
        """As `call`, with the value that it keeps as the first argument."""
        return self.call(_call_on_held, function, item)

    def stop(self) -> None:
        """End the process, whatever it is doing."""
        self._process.kill()
        self._process.join()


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


@contextmanager
def _defaults_in_environment(defaults: dict[str, str]) -> Iterator[None]:
    """Libraries read these as a process starts. The user's own values stay."""
    added = {name: value for name, value in defaults.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _serve(connection: Connection, modules: Sequence[str]) -> None:
    # Ctrl-C reaches every process of a terminal, and is the parent's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import_for_good(modules)
    from ksic_connect.core._fast.compiler import when_compiling

    # The connection breaks when the parent is gone.
    with suppress(EOFError, OSError), when_compiling(lambda: connection.send((_COMPILING, None))):
        while True:
            connection.send(_answer(*connection.recv()))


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
