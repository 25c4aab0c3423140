"""One set of threads for compiled code and BLAS, so that the two never compete for cores."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numba
import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


class _BlasLease:
    """Holds BLAS at one thread for as long as any caller is inside. The limit is per process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._n_threads = 1

    @contextmanager
    def __call__(self) -> Iterator[int]:
        with self._lock:
            if self._holders == 0:
                allowed = [library["num_threads"] for library in _blas().info()]
                self._n_threads = min([*allowed, numba.config.NUMBA_NUM_THREADS])  # type: ignore[attr-defined]
                self._limit = _blas().limit(limits=1)
            self._holders += 1
        try:
            yield self._n_threads
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._limit.restore_original_limits()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


# A context that yields the number of threads BLAS was allowed, and takes them over.
own_threads = _BlasLease()
_THREAD_NAME = "ksic-thread"
# A judgement: enough to keep every thread busy, and few enough results in memory.
_PENDING_PER_THREAD = 2


def thread_map(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """Yield ``function(item)`` in order, so that sums do not depend on the number of threads."""
    with own_threads() as n_threads:
        nested = threading.current_thread().name.startswith(_THREAD_NAME)
        if n_threads == 1 or len(items) <= 1 or nested:
            yield from map(function, items)
            return
        with ThreadPoolExecutor(n_threads, _THREAD_NAME) as executor:
            pending: deque[Future[Result]] = deque()
            for item in items:
                pending.append(executor.submit(function, item))
                if len(pending) > _PENDING_PER_THREAD * n_threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()


def slices(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into consecutive pieces of at most ``size``."""
    size = max(size, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
