"""Columns of text, as phenotypic tables hold them, and the numbers in them.

``--where``, the table reader and `Site.phenotypes` share these rules, so that they agree on every value.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from ksic_connect.data.missing import MISSING_CODE

# SUB_ID, "Participant ID", subjectID, subject, site and the like.
_ID_COLUMN = re.compile(r"(?i:(.*[\W_])?id|(sub|subj|subject|participant|site)(id|.?name)?)|.*[a-z]I[Dd]")
# Derived: float64 holds every whole number of up to 15 digits.
_WHOLE_NUMBER = r"-?\d{1,15}"
_ID_THAT_A_NUMBER_WOULD_CHANGE = r"0\d+|\d{16,}"


class ParsedColumn(NamedTuple):
    """A column of text read as numbers.

    Attributes
    ----------
    numbers : Series of float
        NaN where a cell is missing or is not a number.
    not_numbers : Series of str
        The cells that are neither missing nor a number.
    """

    numbers: pd.Series
    not_numbers: pd.Series


def parse_numbers(cells: pd.Series) -> ParsedColumn:
    """Read cells as numbers. An empty cell and -9999 are missing.

    A comma is a decimal mark only in a column without points, since ``1,234`` is ambiguous beside ``1.5``.
    """
    text = cells.astype(str)
    if not text.str.contains(".", regex=False).any():
        text = text.str.replace(",", ".")
    numbers = pd.to_numeric(text, errors="coerce").astype(float)
    not_numbers = cells[numbers.isna() & (cells != "")]
    return ParsedColumn(numbers.mask(numbers == MISSING_CODE), not_numbers)


def text_table(rows: Sequence[Mapping[str, str]]) -> pd.DataFrame:
    """Give rows as a table of text, with ``""`` where a row lacks a column.

    Names that differ only in letter case are one column.
    """
    spelling = {name.casefold(): name for row in rows for name in row}
    respelled = [{spelling[name.casefold()]: cell for name, cell in row.items()} for row in rows]
    columns = {name: [row.get(name, "") for row in respelled] for name in spelling.values()}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)), dtype=object)


def typed_table(rows: Sequence[Mapping[str, str]]) -> pd.DataFrame:
    """Give rows as a table with numbers where a whole column is numbers, and NaN for missing values."""
    table = text_table(rows)
    return pd.DataFrame({name: _typed_column(name, table[name]) for name in table}, index=table.index)


def _typed_column(name: str, cells: pd.Series) -> pd.Series:
    numbers, not_numbers = parse_numbers(cells)
    is_text_id = _ID_COLUMN.fullmatch(name) and cells.str.fullmatch(_ID_THAT_A_NUMBER_WOULD_CHANGE).any()
    if len(not_numbers) or is_text_id:
        return cells.mask(cells == "")
    if numbers.notna().all() and cells.str.fullmatch(_WHOLE_NUMBER).all():
        return numbers.astype("int64")
    return numbers
