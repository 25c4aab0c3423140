"""What a run is asked to do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.data.settings import Analysis
from ksic_connect.io.store.schema import options_to_entries


@dataclass(frozen=True)
class Request:
    """Everything that shapes a run's results, but for the scans themselves.

    Attributes
    ----------
    inputs : sequence of Path
    reading : ReadOptions
    analysis : Analysis
    pool_sites : bool
        Whether the sites of the input borrow from each other.
    prior_files : sequence of Path
        Saved models to borrow from.
    simulated : bool
    """

    inputs: Sequence[Path]
    reading: ReadOptions = field(default_factory=ReadOptions)
    analysis: Analysis = field(default_factory=Analysis)
    pool_sites: bool = False
    prior_files: Sequence[Path] = ()
    simulated: bool = False

    @property
    def options(self) -> dict[str, Any]:
        """What sites must share to be reported together, as it is stored."""
        return options_to_entries(self.analysis, self.reading, self.simulated, self.prior_files)

    @property
    def resolved_inputs(self) -> list[str]:
        """The inputs in a form that does not depend on the working folder."""
        return sorted(str(Path(path).resolve()) for path in self.inputs)


@dataclass(frozen=True)
class Execution:
    """The options of a run that leave its results as they are.

    Attributes
    ----------
    jobs : int or None
        Local processes; by default one per core, as far as memory allows.
    scheduler : str or None
        The address of a Dask scheduler.
    strict : bool
        Stop if any scan is unreadable.
    report : bool
    progress : bool
    say : callable
        Takes each warning and notice.
    on_compile : callable
        Is called, from any thread, whenever a local process starts to compile a function.
    """

    jobs: int | None = None
    scheduler: str | None = None
    strict: bool = False
    report: bool = True
    progress: bool = False
    say: Callable[[str], None] = print
    on_compile: Callable[[], None] = lambda: None
