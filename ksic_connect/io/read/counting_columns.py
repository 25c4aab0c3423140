"""Notice an index or a column of times that is taken for a region, as one further right is."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.missing import censored_volumes
from ksic_connect.io.limits import MIN_VOLUMES
from ksic_connect.io.notes import Notes

# Judgement: the steps of a clock differ by less than this share, even in single precision.
_EVEN_STEPS = 1e-2
# Judgement: an index rises at this share of its steps, even if it restarts with each run. No signal does.
_MOST_STEPS = 0.9
# Judgement: enough volumes to rule out nearly every region, so that the rest of it need not be read.
_FIRST_VOLUMES = 21


def note_counting_columns(
    values: NDArray[np.floating], names: Sequence[object], scan: Path, notes: Notes
) -> None:
    """Add a note for a column that rises in even steps, gaps aside. It stays a region."""
    kept = np.flatnonzero(~censored_volumes(values))
    if len(kept) < MIN_VOLUMES:
        return
    for column in np.flatnonzero(mostly_rises(values[kept[:_FIRST_VOLUMES]])).tolist():
        steps = np.diff(values[kept, column])
        ticks = steps / np.quantile(steps[steps > 0], 0.25, method="lower")
        if np.mean((ticks > 0) & (np.abs(ticks - ticks.round()) < _EVEN_STEPS)) >= _MOST_STEPS:
            notes.add(
                f"column {names[column]} rises in even steps, as an index does, but is taken for a region. "
                "If it is none, drop it.",
                scan,
            )
            return


def mostly_rises(values: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Mark the columns of values, of shape (n_volumes, ...), that rise at nearly every step."""
    return np.asarray((np.diff(values, axis=0) > 0).mean(axis=0) >= _MOST_STEPS)
