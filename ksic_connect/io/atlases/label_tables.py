"""Read a table of region ids and names."""

import re
from pathlib import Path

import pandas as pd

from ksic_connect.data.atlas import COORDINATE_COLUMNS
from ksic_connect.errors import InputError
from ksic_connect.io.atlases.region_names import describe_names, hemisphere_named, network_named
from ksic_connect.io.formats.text_encoding import read_text
from ksic_connect.io.formats.text_tables import (
    SPACES,
    Row,
    TableStart,
    as_frame,
    find_column,
    find_header_with,
    split_line,
    split_rows,
    table_at,
    to_numbers,
)
from ksic_connect.io.notes import Notes

_ID_KEYS = ("index", "id", "roinumber", "roiid", "regionid", "labelid", "roilabel", "number", "value")
_NAME_KEYS = ("name", "regionname", "roiname", "labelname", "label", "region", "roi", "parcel")
_NETWORK_KEYS = ("network", "networklabel", "yeo7", "yeo")
_HEMISPHERE_KEYS = ("hemisphere", "hemi")
_COORDINATE_KEYS = (("x", "y", "z"), ("mnix", "mniy", "mniz"), ("r", "a", "s"))

# A line that starts with a whole number. The group is the delimiter after it.
_ID_ROW = re.compile(r'\s*"?\d+(?:\.0+)?(?:[eE]\+\d+)?"? *([\t;,|]| (?=\S))')
_ID_CELL = r"#?\d+(\.\d+)?([eE]\+\d+)?"

# Judgement: another scheme's "Default" or "Visual" is not Yeo's, so nearly all of a column must be Yeo's.
_MIN_YEO_SHARE = 0.8
# Convention: a colour table follows each name with red, green, blue and alpha.
_COLOUR_CELLS = 4


def read_labels(path: Path, notes: Notes) -> pd.DataFrame:
    """Read a label table.

    Returns
    -------
    DataFrame
        ``name``, ``hemisphere``, ``network`` and, if the file has them, ``x``, ``y`` and ``z``. Indexed by
        region id as text, or by position for a list without ids.
    """
    frame = _read_frame(path, notes)
    numeric = [column for column in frame if 2 * frame[column].str.fullmatch(_ID_CELL).sum() > len(frame)]
    name_column = find_column([column for column in frame if column not in numeric], _NAME_KEYS)
    names = frame[name_column] if name_column else [""] * len(frame)
    table = describe_names(names).set_axis(frame.index)
    _add_stated_columns(table, frame, path)
    if name_column is None:
        notes.add("has no column 'name' or 'label', so it gives no region names.", path)
    id_column = _id_column(frame, numeric)
    if id_column is None:
        return table.reset_index(drop=True)
    return table.set_axis(_region_ids(frame[id_column], path))


def _add_stated_columns(table: pd.DataFrame, frame: pd.DataFrame, path: Path) -> None:
    """Put the file's own networks, hemispheres and coordinates in ``table``, over what the names say."""
    if column := find_column(frame, _NETWORK_KEYS):
        networks = frame[column].map(network_named)
        is_yeo = networks[frame[column] != ""] != ""
        if networks.nunique() > 1 and is_yeo.mean() > _MIN_YEO_SHARE:
            table["network"] = networks
    if column := find_column(frame, _HEMISPHERE_KEYS):
        table["hemisphere"] = frame[column].map(hemisphere_named)
    for keys in _COORDINATE_KEYS:
        columns = [find_column(frame, [key]) for key in keys]
        if all(columns):
            for axis, column in zip(COORDINATE_COLUMNS, columns, strict=True):
                table[axis] = to_numbers(frame[column], path)


def _id_column(frame: pd.DataFrame, numeric: list[str]) -> str | None:
    """Give the numeric column that is named like ids, or else the first column if that is numeric."""
    named = [find_column(frame, [key]) for key in (*_ID_KEYS, *_NAME_KEYS)]
    return next((column for column in [*named, frame.columns[0]] if column in numeric), None)


def _region_ids(column: pd.Series, path: Path) -> pd.Index:
    numbers = to_numbers(column.str.lstrip("#"), path)
    bad = column[(numbers % 1 != 0) | numbers.duplicated()]
    if len(bad):
        raise InputError(
            f"{path}: line {bad.index[0]} has the id {bad.iloc[0]!r}. Give each row its own whole number."
        )
    return pd.Index([str(int(number)) for number in numbers], name="region")


def _read_frame(path: Path, notes: Notes) -> pd.DataFrame:
    """Read a table with a header, ids and names without one, or a plain list of names."""
    text = read_text(path, notes)
    lines = text.split("\n")
    first_row = _first_row_with_id(lines)
    if header := _find_label_header(lines, first_row):
        frame = table_at(text, header, path)
    elif first_row:
        rows = [
            Row(row.number, _id_and_name(row.cells, first_row.delimiter))
            for row in split_rows(text, first_row, path)
            if not row.cells[0].startswith("#")
        ]
        frame = as_frame(["id", "name"], rows, path)
    else:
        rows = [
            Row(number, [line.strip().strip('"')]) for number, line in enumerate(lines, 1) if line.strip()
        ]
        frame = as_frame(["name"], rows, path)
    if frame.empty:
        raise InputError(f"{path}: lists no region. Give a table with the columns id and name.")
    return frame


def _first_row_with_id(lines: list[str]) -> TableStart | None:
    for index, line in enumerate(lines):
        if found := _ID_ROW.match(line):
            return TableStart(index, found[1])
    return None


def _find_label_header(lines: list[str], first_row: TableStart | None) -> TableStart | None:
    above = lines[: first_row.line] if first_row else lines
    header = find_header_with("\n".join(above), (*_ID_KEYS, *_NAME_KEYS))
    if header is None:
        return None
    line = lines[header.line]
    is_title = first_row is not None and len(split_line(line, first_row.delimiter)) < 2
    is_comment = header.delimiter == SPACES and line.startswith("#")
    return None if is_title or is_comment else header


def _id_and_name(cells: list[str], delimiter: str) -> list[str]:
    if delimiter != SPACES:
        return cells[:2]
    region, *words = cells
    if len(words) > _COLOUR_CELLS and all(word.isdigit() for word in words[-_COLOUR_CELLS:]):
        words = words[:-_COLOUR_CELLS]
    return [region, " ".join(words)]
