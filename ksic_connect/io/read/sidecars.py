"""The files beside a scan: JSON sidecars, censored volumes, motion and confounds."""

import json
from collections import defaultdict
from collections.abc import ItemsView
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io.find import path_names as layout
from ksic_connect.io.formats.text import (
    MISSING,
    as_frame,
    find_column,
    find_header,
    read_text,
    split_rows,
    to_numbers,
)
from ksic_connect.io.notes import Notes

_LEVELS_UP = 4  # From sub-01/ses-1/func to the root of a BIDS study.
_FRAMEWISE = ("framewisedisplacement",)


class SideFiles:
    """Finds side files, listing each folder once."""

    def __init__(self) -> None:
        self._listings: dict[Path, dict[str, list[Path]]] = {}

    def _listing(self, folder: Path) -> dict[str, list[Path]]:
        if folder not in self._listings:
            kinds = self._listings[folder] = defaultdict(list)
            for path in sorted(folder.glob("[!.]*")):
                if layout.ending(path) == "json":
                    kinds["json"].append(path)
                elif layout.is_text(path):
                    kinds["confounds" if "desc-confounds" in path.name else layout.suffix(path)].append(path)
        return self._listings[folder]

    def table(self, scan: Path, kind: str) -> Path | None:
        """Give the run's table of ``confounds``, ``outliers`` or ``motion``."""
        key = layout.run_key(scan)
        found = [
            path for path in self._listing(scan.parent)[kind] if path != scan and layout.run_key(path) == key
        ]
        if len(found) > 1 and kind != "motion":
            raise InputError(f"{scan}: both {found[0].name} and {found[1].name} list its {kind}. Keep one.")
        return found[0] if found else None

    def sidecars(self, scan: Path) -> list[Path]:
        """Give the JSON files that describe a scan, by BIDS inheritance, the most specific last."""
        own = layout.entities(scan).items()
        found: list[Path] = []
        for folder in scan.parents[: _LEVELS_UP if "sub" in layout.entities(scan) else 1]:
            inherited = [
                path
                for path in self._listing(folder)["json"]
                if layout.stem(path) == layout.stem(scan)
                or (own and layout.suffix(path) == layout.suffix(scan) and _inherits(path, own))
            ]
            found = sorted(inherited, key=lambda path: len(path.name)) + found
            if (folder / "dataset_description.json").exists():
                break
        return found


def _inherits(sidecar: Path, own: ItemsView[str, str]) -> bool:
    theirs = layout.entities(sidecar)
    return theirs.items() <= own and len(theirs) == layout.stem(sidecar).count("_")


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


def read_columns(path: Path, notes: Notes) -> pd.DataFrame:
    """Read, as text, a table with a header and one row per volume."""
    text = read_text(path, notes)

    def is_header(cells: list[str]) -> bool:
        return bool(cells) and all(cell[0].isalpha() and cell.casefold() not in MISSING for cell in cells)

    header = find_header(text, lambda cells: bool(find_column(cells, _FRAMEWISE))) or find_header(
        text, is_header
    )
    if header is None:
        raise InputError(f"{path}: has no header. Add a row that names its columns.")
    rows = split_rows(text, *header, path)
    return as_frame(rows[0][1], rows[1:], path)


def mean_motion(path: Path, notes: Notes) -> float | None:
    """Give the mean framewise displacement in a table of confounds or motion, if it can be had."""
    try:
        table = read_columns(path, notes)
        column = find_column(table, _FRAMEWISE)
        values = to_numbers(table[column], path).dropna() if column else []
    except InputError as error:
        notes.add(f"Head motion is unknown. {error}")
        return None
    return float(np.mean(values)) if len(values) else None


def censor(series: NDArray[np.floating], path: Path, notes: Notes) -> NDArray[np.floating]:
    """Put a row of NaN at each volume that an outliers table lists, be it interpolated or removed."""
    table = read_columns(path, notes)
    named = find_column(table, _FRAMEWISE)
    flags = np.array([to_numbers(table[column], path) for column in ([named] if named else table)])
    if not np.isin(flags, (0, 1)).all():
        raise InputError(f"{path}: holds values other than 0 and 1. Mark each censored volume with 1.")
    kept = flags.sum(axis=0) == 0
    if len(series) not in (len(kept), kept.sum()):
        raise InputError(
            f"{path}: lists {len(kept)} volumes and keeps {kept.sum()}, but the scan has {len(series)}. "
            "Use the table and the series of the same run."
        )
    restored = np.full((len(kept), series.shape[1]), np.nan, series.dtype)
    restored[kept] = series[kept] if len(series) == len(kept) else series
    return restored
