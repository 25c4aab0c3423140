"""Share calls among local processes, which live for the whole run."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

from joblib import cpu_count

from ksic_connect.workflow.executors import Batch, Function, Outcome
from ksic_connect.workflow.worker import Worker, import_for_good

# Judgement: on Windows, Ctrl-C does not end a wait that has no limit.
_WAIT_SECONDS = 0.2


@dataclass(eq=False)
class _OpenBatch:
    """A batch, and those of its items that no process has taken."""

    function: Function
    name: Any
    shared: Any
    items: deque[Any]


class Processes:
    """A context in which `map` and `submit` use ``count`` processes, or only this one if that is 1.

    A process stays with one batch while that has items, so the shared value is sent once. It then takes a
    submitted call, or a new batch, and only if there is neither does it help with another's batch.

    Parameters
    ----------
    on_compile : callable
        Is called when another process compiles a function.
    """

    def __init__(self, on_compile: Callable[[], None]) -> None:
        self.count = 1
        self._on_compile = on_compile
        self._modules: Sequence[str] = ()
        self._feeders: dict[Worker, threading.Thread] = {}
        self._may_import = threading.Semaphore()
        self._is_closed = False
        # What `map` waits for: outcomes, an error, or None when no batch is left to open.
        self._news: SimpleQueue[Outcome | BaseException | None] = SimpleQueue()
        # Held while a batch is made, which may take long.
        self._opening = threading.Lock()
        self._unopened: Iterator[_OpenBatch] | None = None
        self._n_opened_items = 0
        # Guards the two lists of work, and wakes the feeders.
        self._changed = threading.Condition()
        self._calls: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._open: list[_OpenBatch] = []

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def start(self, count: int, modules: Sequence[str]) -> None:
        """Start processes that import these modules. Only before the first `map` or `submit`."""
        self._stop()
        self._is_closed = False
        self.count = count
        self._modules = modules
        if count == 1:
            return
        # Until there is work, all wait for what this process does, so their imports leave it a core.
        self._may_import = threading.Semaphore(max(cpu_count() - 1, 1))
        for _ in range(count):
            worker = Worker(max(cpu_count() // count, 1), self._on_compile)
            feeder = threading.Thread(target=self._feed, args=(worker,), daemon=True)
            feeder.start()
            self._feeders[worker] = feeder

    def resize(self, count: int) -> None:
        """Correct the count that `start` was given."""
        if count != self.count:
            self.start(count, self._modules)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start one call, after those that were submitted before it."""
        future: Future[Any] = Future()
        if not self._feeders:
            future.set_result(function(*arguments))
            return future
        with self._changed:
            self._calls.append((future, partial(function, *arguments)))
        self._wake()
        return future

    def map(self, function: Function, batches: Iterable[Batch]) -> Iterator[Outcome]:
        """Yield outcomes as they come. A batch is asked for when a process is free for it, by any thread."""
        if not self._feeders:
            yield from _map_here(function, batches)
            return
        self._n_opened_items = 0
        self._unopened = (_OpenBatch(function, name, shared, deque(items)) for name, shared, items in batches)
        self._wake()
        are_all_open = False
        n_outcomes = 0
        while not are_all_open or n_outcomes < self._n_opened_items:
            if outcome := self._next_news():
                n_outcomes += 1
                yield outcome
            else:
                are_all_open = True

    def _next_news(self) -> Outcome | None:
        while True:
            with suppress(Empty):
                news = self._news.get(timeout=_WAIT_SECONDS)
                if isinstance(news, BaseException):
                    raise news
                return news

    def _wake(self) -> None:
        self._may_import.release(self.count)
        with self._changed:
            self._changed.notify_all()

    def _feed(self, worker: Worker) -> None:
        """Keep one process busy, whatever the main thread is doing."""
        # Whatever is wrong here will fail the calls that it matters to, and no others.
        with self._may_import, suppress(Exception):
            worker.call(import_for_good, self._modules)
        while not self._is_closed:
            try:
                self._do_next(worker)
            except BaseException as error:
                self._news.put(error)

    def _do_next(self, worker: Worker) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._calls or self._unopened or self._open or self._is_closed)
            call = self._calls.popleft() if self._calls else None
        if call:
            future, function = call
            _settle(future, partial(worker.call, function))
        elif batch := self._open_batch() or self._fullest_batch():
            self._work_through(batch, worker)

    def _open_batch(self) -> _OpenBatch | None:
        with self._opening:
            if self._unopened is None or self._is_closed:
                return None
            batch = next(self._unopened, None)
            if batch is None:
                self._unopened = None
                self._news.put(None)
                return None
            self._n_opened_items += len(batch.items)
            with self._changed:
                self._open.append(batch)
            return batch

    def _fullest_batch(self) -> _OpenBatch | None:
        with self._changed:
            return max(self._open, key=lambda batch: len(batch.items), default=None)

    def _work_through(self, batch: _OpenBatch, worker: Worker) -> None:
        for number, item in enumerate(self._take_items(batch)):
            if number == 0:
                worker.hold(batch.shared)
            self._news.put(Outcome(batch.name, item, worker.call_on_held(batch.function, item)))
        worker.hold(None)

    def _take_items(self, batch: _OpenBatch) -> Iterator[Any]:
        while True:
            with self._changed:
                if not batch.items:
                    self._open = [other for other in self._open if other is not batch]
                    return
                item = batch.items.popleft()
            yield item

    def _stop(self) -> None:
        self._is_closed = True
        self._wake()
        for worker in self._feeders:
            worker.stop()
        for feeder in self._feeders.values():
            feeder.join()
        self._feeders = {}


def _settle(future: Future[Any], call: Callable[[], Any]) -> None:
    try:
        future.set_result(call())
    except Exception as error:
        future.set_exception(error)


def _map_here(function: Function, batches: Iterable[Batch]) -> Iterator[Outcome]:
    for batch in batches:
        for item in batch.items:
            yield Outcome(batch.name, item, function(batch.shared, item))
        # Otherwise it would stay in memory while the next is made.
        del batch
