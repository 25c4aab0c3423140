"""Block coordinate descent: update each block of a model in turn, until the blocks settle.

The blocks are the modes of a tensor in `kronecker_projection`, and time and regions in a site's model.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ksic_connect.core.factor import ModeFactor

State = TypeVar("State")
# Refits one block given the others. Returns the new state, and the relative change of that block.
Update = Callable[[State], tuple[State, float]]


@dataclass(frozen=True, eq=False)
class Descent(Generic[State]):
    """The outcome of `descend`.

    Attributes
    ----------
    state
        After the last update.
    changes : list of list of float
        For each block, its relative change at each of its updates.
    converged : bool
    """

    state: State
    changes: list[list[float]]
    converged: bool

    @property
    def n_sweeps(self) -> int:
        """How many sweeps were begun."""
        return len(self.changes[0])


def descend(updates: Sequence[Update[State]], start: State, tol: float, max_sweeps: int) -> Descent[State]:
    """Apply the K updates in turn.

    It stops once K - 1 updates in a row have each changed their block by less than ``tol``: the next update
    would then see, within ``tol``, what it saw last time. Every block is updated at least once.
    """
    state = start
    changes: list[list[float]] = [[] for _ in updates]
    n_settled = 0
    for _ in range(max_sweeps):
        for block, update in enumerate(updates):
            state, change = update(state)
            changes[block].append(change)
            n_settled = n_settled + 1 if change < tol else 0
            if n_settled >= len(updates) - 1 and all(changes):
                return Descent(state, changes, converged=True)
    return Descent(state, changes, converged=False)


def relative_change(new: ModeFactor, old: ModeFactor | None) -> float:
    """‖new - old‖ / ‖old‖ in the Frobenius norm; infinite where there is no old factor."""
    if old is None:
        return math.inf
    # Subtracting sparse arrays is slow, and updates mostly keep the pattern.
    same_columns = np.array_equal(new.matrix.indptr, old.matrix.indptr)
    if same_columns and np.array_equal(new.matrix.indices, old.matrix.indices):
        difference = new.matrix.data - old.matrix.data
    else:
        difference = (new.matrix - old.matrix).data
    return float(np.linalg.norm(difference) / np.linalg.norm(old.matrix.data))
