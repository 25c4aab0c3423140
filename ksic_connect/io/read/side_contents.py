"""Read what lies beside a scan: JSON sidecars, and tables with a row for each volume."""

import json
from pathlib import Path

import pandas as pd

from ksic_connect.errors import InputError
from ksic_connect.io.formats.text_encoding import read_text
from ksic_connect.io.formats.text_tables import (
    MISSING_CELLS,
    as_frame,
    find_column,
    find_header,
    find_header_with,
    split_rows,
    to_numbers,
)
from ksic_connect.io.notes import Notes

FRAMEWISE_KEYS = ("framewisedisplacement",)


def read_sidecars(paths: list[Path], notes: Notes) -> dict[str, float]:
    """Give the numbers that sidecars state. Later files overrule earlier ones."""
    numbers: dict[str, float] = {}
    for path in paths:
        try:
            content = dict(json.loads(read_text(path, notes)))
        except (ValueError, TypeError, RecursionError):
            notes.add("is not a JSON object, and is ignored.", path)
            continue
        numbers |= {key: float(value) for key, value in content.items() if type(value) in (int, float)}
    return numbers


def read_side_table(path: Path, notes: Notes) -> pd.DataFrame:
    """Read, as text, a table with a header and one row per volume."""
    text = read_text(path, notes)
    start = find_header_with(text, FRAMEWISE_KEYS) or find_header(text, _are_names)
    if start is None:
        raise InputError(f"{path}: has no header. Add a row that names its columns.")
    header, *rows = split_rows(text, start, path)
    return as_frame(header.cells, rows, path)


def _are_names(cells: list[str]) -> bool:
    return bool(cells) and all(cell[0].isalpha() and cell.casefold() not in MISSING_CELLS for cell in cells)


def note_unread(path: Path, error: InputError, notes: Notes) -> None:
    """Say that a table which the user did not ask for is passed over, in words that its like share."""
    cause = str(error).removeprefix(f"{path}: ")
    notes.add(f"{cause} Until then, head motion or flagged volumes may be unknown.", path)


def mean_motion(path: Path, notes: Notes) -> float | None:
    """Give the mean framewise displacement in a table of confounds or motion, if it can be had."""
    try:
        table = read_side_table(path, notes)
        column = find_column(table, FRAMEWISE_KEYS)
        if column is None:
            return None
        displacements = to_numbers(table[column], path).dropna()
    except InputError as error:
        note_unread(path, error, notes)
        return None
    return float(displacements.mean()) if len(displacements) else None
