"""Run independent tasks here, in local processes, or on a Dask cluster, with the same results."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_limits

from ksic_connect.errors import InputError
from ksic_connect.workflow.tasks import Failure

# A shared first argument, and the second argument of each call with it.
Batch = tuple[Any, Sequence[Any]]
# The position of the batch, the second argument, and what the call returned.
Outcome = tuple[int, Any, Any]
_CONNECT_SECONDS = 10


def run_locally(
    function: Callable[[Any, Any], Any], batches: Sequence[Batch], jobs: int | None
) -> Iterator[Outcome]:
    """Yield outcomes as they come, from ``jobs`` processes that share the cores; by default one per core."""
    calls = [(at, shared, item) for at, (shared, items) in enumerate(batches) for item in items]
    n_processes = max(min(jobs or cpu_count(), len(calls)), 1)
    # joblib limits each process to its share of the cores. Memory maps would make the arrays read-only.
    parallel = Parallel(n_processes, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    yield from parallel(delayed(_labelled)(function, *call) for call in calls)


def run_on_cluster(
    function: Callable[[Any, Any], Any], batches: Sequence[Batch], address: str
) -> Iterator[Outcome]:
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
        labels: dict[Any, tuple[int, Any]] = {}
        for at, (shared, items) in enumerate(batches):
            # Scattered data would be lost with its worker; the scheduler can run this task again.
            held = client.submit(_hold, _Opaque(shared), pure=False)
            labels |= {
                client.submit(_on_one_thread, function, held, item, pure=False): (at, item) for item in items
            }
        for future in as_completed(labels, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Failure("every worker that took this site died, perhaps for lack of memory")
            yield (*labels.pop(future), outcome)


class _Opaque:
    """Keeps Dask from taking a dataclass apart."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _hold(opaque: _Opaque) -> _Opaque:
    return opaque


def _on_one_thread(function: Callable[[Any, Any], Any], shared: _Opaque, item: Any) -> Any:
    # Dask counts one core for each task.
    with threadpool_limits(1):
        return function(shared.content, item)


def _labelled(function: Callable[[Any, Any], Any], at: int, shared: Any, item: Any) -> Outcome:
    return at, item, function(shared, item)
