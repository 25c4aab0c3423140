"""Tab-separated output in which users' text stays text."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ksic_connect.io.store.atomic import write_text

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def from_text(cell: str) -> str:
    """Undo `as_text`."""
    bare = cell.removeprefix("'")
    return bare if as_text(bare) == cell else cell


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a table without its index. Missing values are ``n/a``."""
    texts = {name: column.map(as_text) for name, column in table.items() if column.dtype.kind == "O"}
    safe = table.assign(**texts).rename(columns=as_text)
    write_text(
        path, safe.to_csv(sep="\t", index=False, na_rep="n/a", float_format="%.8g", lineterminator="\n")
    )


def write_matrix(path: Path, matrix: ArrayLike, labels: list[str]) -> None:
    """Write a square matrix with its labels in the header and the first column."""
    safe = [as_text(label) for label in labels]
    table = pd.DataFrame(matrix, index=pd.Index(safe, name="region"), columns=safe)
    write_text(path, table.to_csv(sep="\t", na_rep="n/a", float_format="%.6f", lineterminator="\n"))
