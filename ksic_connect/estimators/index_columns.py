"""A saved index or a column of times is no region, in Python as in a file."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect.core.array_types import Samples
from ksic_connect.data.missing import censored_volumes
from ksic_connect.errors import InputError
from ksic_connect.io.formats.counters import split_counters
from ksic_connect.io.formats.series_matrix import Matrix, as_labels
from ksic_connect.io.formats.text_series_labels import Header, labelled_matrix
from ksic_connect.io.notes import Notes
from ksic_connect.io.read.counting_columns import mostly_rises
from ksic_connect.io.read.mark_censored import with_time_gaps

# Convention: what pandas calls an index that was saved or reset.
_PANDAS_INDEX = re.compile(r"Unnamed: 0|index")


def split_index(frame: pd.DataFrame, values: Samples, scan: Path, notes: Notes) -> tuple[Any, Samples]:
    """Give a frame with named columns, and its values, without the leading columns that label the rows.

    The rules are those for files, so gaps in such a column are censored volumes.
    """
    rows = None
    kept = ~censored_volumes(values)
    while frame.shape[1] > 1 and _starts_with_index(str(frame.columns[0]), values[kept], scan, notes):
        notes.add(f"column {frame.columns[0]!r} is read as an index and not as a region.", scan)
        rows = as_labels(values[:, 0])
        frame = frame.iloc[:, 1:]
        values = values[:, 1:]
    return frame, with_time_gaps(Matrix(values, rows=rows), scan, notes)


def _starts_with_index(name: str, values: Samples, scan: Path, notes: Notes) -> bool:
    """Tell whether the first column of the uncensored volumes is no signal, by its name and its values."""
    if len(values) < 2:
        return False
    column = values[:, 0]
    if not _is_named_as_index(name, values, scan):
        increases = bool((np.diff(column) > 0).all())
        return increases and bool(split_counters(Matrix(values, columns=(name,)), scan, Notes()).rows)
    if _PANDAS_INDEX.fullmatch(name) or mostly_rises(column):
        return True
    notes.add(
        f"column {name!r} is named like an index, but does not increase, so it is taken for a region. "
        "If it is none, drop it.",
        scan,
    )
    return False


def _is_named_as_index(name: str, values: Samples, scan: Path) -> bool:
    try:
        return bool(
            labelled_matrix(values[:, :1].astype(np.float64), Header([name]), None, 0, scan, Notes()).rows
        )
    except InputError:  # A name that a file's header could not have.
        return False
