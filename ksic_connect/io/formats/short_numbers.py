"""Parse the commonest series files, of short plain numbers, faster than NumPy and to the same bits.

pandas gathers a number's digits in a float64, and scales that by a power of ten. Where both are exact, as
they are up to 15 digits and 1e22, the one rounding gives the nearest float64 (Clinger's fast path).
"""

import io
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Derived: see above. With so few characters, an exponent below ten keeps the power exact too.
_LONGEST_CELL = 15
_OTHER_EXPONENT = re.compile(rb"e(?![-+]0\d\n)")
_PLAIN_CHARACTERS = b"0123456789.-+e\n"


def parse_short_numbers(lines: Sequence[str], separator: str, width: int) -> NDArray[np.float64] | None:
    """Give an array of shape (len(lines), width), or None unless every cell is a short plain number."""
    if len(lines[0]) > (_LONGEST_CELL + 1) * width:
        return None
    if any(line.count(separator) != width - 1 for line in lines):
        return None
    # As one column, since pandas spends longer on each column than on a scan's numbers in it.
    column = "\n".join([*lines, ""]).encode().replace(separator.encode(), b"\n")
    if not _has_only_short_cells(column):
        return None
    try:
        table = pd.read_csv(io.BytesIO(column), header=None, dtype=float, na_filter=False, low_memory=False)
    except ValueError:
        return None
    return table.to_numpy(copy=True).reshape(len(lines), width)


def _has_only_short_cells(column: bytes) -> bool:
    if column.translate(None, _PLAIN_CHARACTERS) or _OTHER_EXPONENT.search(column):
        return False
    ends = np.flatnonzero(np.frombuffer(column, np.uint8) == ord("\n"))
    lengths = np.diff(ends, prepend=-1) - 1
    return bool(lengths.min() > 0 and lengths.max() <= _LONGEST_CELL)
