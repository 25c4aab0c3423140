"""What every reader of series gives: a matrix of numbers with the labels that its file has."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
# ABIDE's #7, R's X7 and AFNI's Mean_7.
MARKED_ID = re.compile(r"(?:#\s*|X\.?|(?:NZ)?Mean_)(\d+)")

# Judgement: scan after scan has the same header, and this holds that of any usual atlas.
_REMEMBERED_LABELS = 4096


@dataclass(frozen=True, eq=False)
class Matrix:
    """Numbers as a file holds them.

    Attributes
    ----------
    values : array of shape (n_rows, n_columns)
    columns, rows : tuple of str, or None
        The labels that the file gives.
    time_axis : 0, 1 or None
        None where the file does not say which axis is time.
    t_r : float or None
        Seconds between volumes, where the file's header states them.
    has_region_sets : bool
        The columns may be of several atlases, each named as in ``atlas.region``.
    listed_names : tuple of str, or None
        The regions' names, where the file has them in a list of their own.
    remarks : tuple of tuple of str
        Other text with a cell for each column, which only the site's other scans can show to be names.
    """

    values: NDArray[np.floating]
    columns: tuple[str, ...] | None = None
    rows: tuple[str, ...] | None = None
    time_axis: int | None = None
    t_r: float | None = None
    has_region_sets: bool = False
    listed_names: tuple[str, ...] | None = None
    remarks: tuple[tuple[str, ...], ...] = ()

    def transposed(self) -> "Matrix":
        """Swap rows and columns, which makes the rows time."""
        return replace(self, values=self.values.T, columns=self.rows, rows=self.columns, time_axis=0)


def counting_ids(n_regions: int) -> tuple[str, ...]:
    """Give the ids 1 to ``n_regions``."""
    return tuple(str(k + 1) for k in range(n_regions))


def is_count(labels: Sequence[str]) -> bool:
    """Tell whether labels merely count, from 0 or 1."""
    return any(all(label == str(k) for k, label in enumerate(labels, start)) for start in (0, 1))


@lru_cache(maxsize=_REMEMBERED_LABELS)
def region_id(label: str) -> str:
    """Give ``7`` for ``#7``, ``007``, ``7.0``, AFNI's ``Mean_7`` and R's ``X7``. Names stay as they are."""
    if marked := MARKED_ID.fullmatch(label):
        label = marked[1]
    if not NUMBER.fullmatch(label):
        return label
    number = float(label.replace(",", "."))
    return str(int(number)) if number.is_integer() else label


def region_set(name: str) -> str:
    """Give ``networks`` for CONN's ``networks.Visual.Medial``, and ``""`` for a region that stands alone."""
    found = re.match(r"([^.(]+)\.\S", name)
    return found[1] if found else ""


def as_labels(numbers: NDArray[np.floating]) -> tuple[str, ...]:
    """Give a row or column of numbers as labels."""
    return tuple(region_id(repr(number)) for number in numbers.tolist())
