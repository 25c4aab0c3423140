"""Independent tasks in batches, and how a Dask cluster runs them. `processes` runs them on this machine."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from threadpoolctl import threadpool_limits

from ksic_connect.errors import HOW_TO_RESUME, InputError

if TYPE_CHECKING:
    from distributed import Client, Future

Function = Callable[[Any, Any], Any]

# A judgement: a scheduler that is up answers within a second.
_CONNECT_SECONDS = 10
# Judgement: outlasts an ordinary wait in a cluster's queue. The environment variable replaces it.
_WAIT_MINUTES = 60
WAIT_VARIABLE = "KSIC_WAIT_MINUTES"
# Judgement: short beside a task, and no load on the scheduler.
_POLL_SECONDS = 0.2


class Batch(NamedTuple):
    """The calls ``function(shared, item)`` for some items. Batches may be made as they are needed."""

    name: Any
    shared: Any
    items: Sequence[Any]


class Outcome(NamedTuple):
    """What the call for one item of the batch with this name returned."""

    name: Any
    item: Any
    value: Any


@dataclass(frozen=True)
class Failure:
    """Stands in for the value of a call that failed."""

    reason: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        """The failure that an exception means."""
        return cls(f"{type(error).__name__}: {error}")


def run_on_cluster(function: Function, batches: Iterable[Batch], address: str) -> Iterator[Outcome]:
    """Yield outcomes as they come, from a Dask scheduler. The tasks of a worker that dies run again.

    Raises InputError if the scheduler is lost, or has no worker for longer than `minutes_to_wait`.
    """
    minutes = minutes_to_wait()
    with _connect(address) as client:
        try:
            labels = _submit(client, function, batches)
            for future, value in _arrivals(client, labels, minutes):
                name, item = labels.pop(future)
                yield Outcome(name, item, value)
        except Exception as error:
            # Dask tells of a lost scheduler in many ways, depending on the call that notices.
            if client.status == "running" and not isinstance(error, CancelledError | ConnectionError):
                raise
            raise InputError(f"The Dask scheduler at {address} is gone. {HOW_TO_RESUME}") from error


def minutes_to_wait() -> float:
    """How long a cluster may be without any worker, at the start or later. The user's environment sets it."""
    text = os.environ.get(WAIT_VARIABLE) or str(_WAIT_MINUTES)
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"{WAIT_VARIABLE} is {text!r}. Give a positive number of minutes, or inf.")


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install ksic-connect with its `dask` extra.") from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error


def _submit(client: "Client", function: Function, batches: Iterable[Batch]) -> dict["Future", tuple]:
    """Submit every call. Returns the batch's name and the item for each future."""
    labels = {}
    for batch in batches:
        # Scattered data would be lost with its worker; the scheduler can run this task again.
        held = client.submit(_hold, _Opaque(batch.shared), pure=False)
        for item in batch.items:
            labels[client.submit(_on_one_thread, function, held, item, pure=False)] = (batch.name, item)
    return labels


def _arrivals(client: "Client", futures: Iterable["Future"], minutes: float) -> Iterator[tuple]:
    """Yield each future with its value. Dask's own waiting would never end on a cluster without workers."""
    from distributed import as_completed

    # Values are gathered in the background, since `Future.result` too blocks once their worker is gone.
    arrivals = as_completed(futures, loop=client.loop, with_results=True, raise_errors=False)
    had_workers = False
    last_seen = time.monotonic()
    while not arrivals.is_empty():
        ready = arrivals.next_batch(block=False)
        for future, result in ready:
            yield future, _value(future, result)
        if ready or client.nthreads():
            had_workers = True
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > 60 * minutes:
            raise _without_workers(had_workers, minutes)
        time.sleep(_POLL_SECONDS)


def _value(future: "Future", result: Any) -> Any:
    from distributed import KilledWorker

    if isinstance(result, CancelledError):
        raise result
    if future.status != "error":
        return result
    _, error, traceback = result
    if isinstance(error, KilledWorker):
        return Failure("every worker that took this site died, perhaps for lack of memory")
    raise error.with_traceback(traceback)


def _without_workers(had_workers: bool, minutes: float) -> InputError:
    what = "All Dask workers are gone, and no other" if had_workers else "No Dask worker"
    return InputError(
        f"{what} arrived within {minutes:g} min. Check the workers' logs and the queue, or wait longer "
        f"by setting {WAIT_VARIABLE}. {HOW_TO_RESUME}"
    )


class _Opaque:
    """Keeps Dask from taking a dataclass apart."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _hold(opaque: _Opaque) -> _Opaque:
    return opaque


def _on_one_thread(function: Function, shared: _Opaque, item: Any) -> Any:
    # Dask counts one core for each task.
    with threadpool_limits(1):
        return function(shared.content, item)
