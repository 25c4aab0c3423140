"""A saved index or a column of times is no region, in Python as in a file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect.core.array_types import Samples
from ksic_connect.errors import InputError
from ksic_connect.io.formats.counters import split_counters
from ksic_connect.io.formats.series_matrix import Matrix
from ksic_connect.io.formats.text_series_labels import Header, labelled_matrix
from ksic_connect.io.limits import MIN_VOLUMES
from ksic_connect.io.notes import Notes
from ksic_connect.io.read.mark_censored import with_time_gaps

# Judgement: the steps of a clock differ by less than this share, even in single precision.
_EVEN_STEPS = 1e-2


def split_index(frame: pd.DataFrame, values: Samples, scan: Path, notes: Notes) -> tuple[Any, Samples]:
    """Give a frame with named columns, and its values, without the leading columns that label the rows.

    The rules are those for files, so gaps in such a column are censored volumes.
    """
    rows = None
    while frame.shape[1] > 1 and (labels := _row_labels(str(frame.columns[0]), values, scan)):
        notes.add(f"column {frame.columns[0]!r} is read as an index and not as a region.", scan)
        rows = labels
        frame = frame.iloc[:, 1:]
        values = values[:, 1:]
    return frame, with_time_gaps(Matrix(values, rows=rows), scan, notes)


def note_counting_columns(values: Samples, scan: Path, notes: Notes) -> None:
    """Add a note for a column that rises in even steps. Without a name, or further right, it is kept."""
    if len(values) < MIN_VOLUMES:
        return
    rising = np.flatnonzero((np.diff(values[:MIN_VOLUMES], axis=0) > 0).all(axis=0))
    steps = np.diff(values[:, rising], axis=0)
    counting = rising[np.ptp(steps, axis=0) < _EVEN_STEPS * steps[0]]
    if len(counting):
        notes.add(
            f"column {counting[0]} rises in even steps, as an index does, but is taken for a region. "
            "If it is none, drop it.",
            scan,
        )


def _row_labels(name: str, values: Samples, scan: Path) -> tuple[str, ...] | None:
    """Give the first column as labels if its name or its values say that it is no signal."""
    try:
        by_name = labelled_matrix(
            values[:, :1].astype(np.float64), Header([name]), None, 0, scan, Notes()
        ).rows
    except InputError:  # A name that a file's header could not have.
        by_name = None
    return by_name or split_counters(Matrix(values, columns=(name,)), scan, Notes()).rows
