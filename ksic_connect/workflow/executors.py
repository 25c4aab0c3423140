"""Run independent tasks here, in local processes, or on a Dask cluster, with the same results."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from ksic_connect.errors import InputError

Function = Callable[[Any, Any], Any]

# A judgement: a scheduler that is up answers within a second.
_CONNECT_SECONDS = 10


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


def run_locally(function: Function, batches: Iterable[Batch], n_processes: int) -> Iterator[Outcome]:
    """Yield outcomes as they come. Batches are asked for as needed, a few calls ahead of each process."""
    # joblib limits each process to its share of the cores. Memory maps would make the arrays read-only.
    n_processes = max(n_processes, 1)
    parallel = Parallel(
        n_processes,
        return_as="generator_unordered",
        batch_size=1,
        pre_dispatch=n_processes + 1,
        max_nbytes=None,
    )
    yield from parallel(
        delayed(_call)(function, batch.name, batch.shared, item) for batch in batches for item in batch.items
    )


def run_on_cluster(function: Function, batches: Iterable[Batch], address: str) -> Iterator[Outcome]:
    """Yield outcomes as they come, from a Dask scheduler. The tasks of a worker that dies run again."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install ksic-connect with its `dask` extra.") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error
    with client:
        labels = {}
        for batch in batches:
            # Scattered data would be lost with its worker; the scheduler can run this task again.
            held = client.submit(_hold, _Opaque(batch.shared), pure=False)
            for item in batch.items:
                labels[client.submit(_on_one_thread, function, held, item, pure=False)] = (batch.name, item)
        for future in as_completed(labels, loop=client.loop):
            try:
                value = future.result()
            except KilledWorker:
                value = Failure("every worker that took this site died, perhaps for lack of memory")
            yield Outcome(*labels.pop(future), value)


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


def _call(function: Function, name: Any, shared: Any, item: Any) -> Outcome:
    return Outcome(name, item, function(shared, item))
