"""All that a method may see when it is fitted."""

import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ksic_connect.connectivity.prepare.band_scan import BandScan
from ksic_connect.connectivity.prepare.folds import subject_folds
from ksic_connect.data.prior import Prior
from ksic_connect.data.settings import Analysis
from ksic_connect.data.space import Space

Result = TypeVar("Result")


class _DoneStep(NamedTuple):
    arguments: tuple[Any, ...]
    result: Any
    seconds: float


@dataclass(eq=False)
class TrainingSet:
    """Some scans of a site. It holds no test subject.

    Attributes
    ----------
    scans : sequence of BandScan
    space : Space
    analysis : Analysis
    seed : int
        Fixes the validation subjects, the same for every method, and any random order.
    priors : sequence of Prior
        From other sites, for a method that pools.
    seconds_saved : float
        The time that `once` has saved so far.
    """

    scans: Sequence[BandScan]
    space: Space
    analysis: Analysis
    seed: int
    priors: Sequence[Prior] = ()
    seconds_saved: float = field(default=0.0, init=False)
    _done: dict[Hashable, _DoneStep] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def folds(self) -> list[list[int]]:
        """The positions of the scans in each validation fold."""
        if all(scan.is_copy for scan in self.scans[1:]):
            return [list(range(len(self.scans)))]
        return subject_folds([scan.subject for scan in self.scans], np.random.default_rng(self.seed))

    def once(self, step: Callable[..., Result], *arguments: Any) -> Result:
        """``step(*arguments)``, computed only for the first method that asks. No caller may change it.

        Lists and arrays must be the very same ones; other arguments must be equal.
        """
        # A reference to itself would keep the set in memory after its use.
        held = tuple(argument for argument in arguments if argument is not self)
        key = (step, *map(_identity, held))
        if key in self._done:
            self.seconds_saved += self._done[key].seconds
        else:
            started = self.seconds_alone()
            result = step(*arguments)
            # Holding the arguments keeps their ids from being used again.
            self._done[key] = _DoneStep(held, result, self.seconds_alone() - started)
        return self._done[key].result

    def seconds_alone(self) -> float:
        """A clock that also counts what `once` has saved, and so charges each method for shared steps."""
        return time.perf_counter() + self.seconds_saved


def _identity(argument: Any) -> Hashable:
    return argument if isinstance(argument, Hashable) else ("the very object", id(argument))
