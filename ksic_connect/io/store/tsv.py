"""Tab-separated output in which users' text stays text."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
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
    safe = [_quoted(as_text(label)) for label in labels]
    # Formatting a row at once is several times as fast as pandas, which formats cell by cell.
    row_format = "\t%.6f" * len(labels) + "\n"
    lines = ["\t".join(["region", *safe]) + "\n"]
    for label, row in zip(safe, np.asarray(matrix), strict=True):
        lines.append(label + (row_format % tuple(row.tolist())).replace("nan", "n/a"))
    write_text(path, "".join(lines))


def _quoted(cell: str) -> str:
    """Quote a cell where a reader of tab-separated text needs it."""
    line = io.StringIO()
    # The second cell keeps an empty one from being quoted.
    csv.writer(line, delimiter="\t", lineterminator="\n").writerow([cell, ""])
    return line.getvalue().removesuffix("\t\n")
