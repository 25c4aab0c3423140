"""Read a table of region ids and names, and what names say about networks and hemispheres."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ksic_connect.errors import InputError
from ksic_connect.io.formats.text import (
    as_frame,
    column_key,
    find_column,
    find_header,
    read_text,
    split_line,
    split_rows,
    to_numbers,
)
from ksic_connect.io.notes import Notes

NETWORKS = (
    "Visual",
    "Somatomotor",
    "Dorsal attention",
    "Ventral attention",
    "Limbic",
    "Frontoparietal",
    "Default",
)
_SCHAEFER_NETWORKS = ("Vis", "SomMot", "DorsAttn", "SalVentAttn", "Limbic", "Cont", "Default")
_NETWORK_OF = {
    column_key(alias): network
    for aliases in (NETWORKS, _SCHAEFER_NETWORKS)
    for alias, network in zip(aliases, NETWORKS, strict=True)
}
_SIDE_OF = {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"}
_ID_KEYS = ("index", "id", "roinumber", "roiid", "regionid", "labelid", "roilabel", "number", "value")
_NAME_KEYS = ("name", "regionname", "roiname", "labelname", "label", "region", "roi", "parcel")
_NETWORK_KEYS = ("network", "networklabel", "yeo7", "yeo")
_ID_ROW = re.compile(r'\s*"?\d+(?:\.0+)?(?:[eE]\+\d+)?"? *([\t;,|]| (?=\S))')


def describe_names(names: Iterable[str]) -> pd.DataFrame:
    """Give the ``hemisphere`` and ``network`` that names such as ``7Networks_LH_Vis_1`` state."""
    rows = []
    for name in names:
        words = re.split(r"[\W_]+", name.casefold())
        sides = {_SIDE_OF[word] for word in words if word in _SIDE_OF}
        schaefer = re.match(r"(?:7networks_)?[lr]h_([a-z]+)_", name.casefold())
        rows.append(
            (sides.pop() if len(sides) == 1 else "", _NETWORK_OF.get(schaefer[1], "") if schaefer else "")
        )
    return pd.DataFrame(rows, columns=["hemisphere", "network"], dtype=object)


def read_labels(path: Path, notes: Notes) -> pd.DataFrame:
    """Read a label table.

    Returns
    -------
    DataFrame
        ``name``, ``hemisphere``, ``network`` and, if the file has them, ``x``, ``y`` and ``z``. Indexed by
        region id as text, or by position for a list without ids.
    """
    frame = _read_frame(path, notes)
    keyed = [column for key in (*_ID_KEYS, *_NAME_KEYS) if (column := find_column(frame, [key]))]
    numbered = [c for c in frame if frame[c].str.fullmatch(r"#?\d+(\.\d+)?([eE]\+\d+)?").mean() > 0.5]
    ids = next((column for column in [*keyed, frame.columns[0]] if column in numbered), None)
    name = find_column([column for column in frame if column not in numbered], _NAME_KEYS)
    names = list(frame[name]) if name else [""] * len(frame)
    table = describe_names(names).assign(name=names).set_axis(frame.index)
    if column := find_column(frame, _NETWORK_KEYS):
        stated = frame[column].map(lambda cell: _NETWORK_OF.get(column_key(cell), ""))
        # Another scheme's "Default" or "Visual" is not Yeo's.
        if stated.nunique() > 1 and (stated[frame[column] != ""] != "").mean() > 0.8:
            table["network"] = stated
    if column := find_column(frame, ("hemisphere", "hemi")):
        table["hemisphere"] = frame[column].map(lambda cell: _SIDE_OF.get(cell.casefold(), ""))
    for axes in (("x", "y", "z"), ("mnix", "mniy", "mniz"), ("r", "a", "s")):
        if all(columns := [find_column(frame, [axis]) for axis in axes]):
            table[["x", "y", "z"]] = pd.concat(
                [to_numbers(frame[c], path) for c in columns], axis=1
            ).to_numpy()
    if name is None:
        notes.add("has no column 'name' or 'label', so it gives no region names.", path)
    if ids is None:
        return table.reset_index(drop=True)
    return table.set_axis(_region_ids(frame[ids], path))


def _region_ids(column: pd.Series, path: Path) -> pd.Index:
    numbers = to_numbers(column.str.lstrip("#"), path)
    if len(bad := column[(numbers % 1 != 0) | numbers.duplicated()]):
        raise InputError(
            f"{path}: line {bad.index[0]} has the id {bad.iloc[0]!r}. Give each row its own whole number."
        )
    return pd.Index([str(int(number)) for number in numbers], name="region")


def _read_frame(path: Path, notes: Notes) -> pd.DataFrame:
    text = read_text(path, notes)
    lines = text.split("\n")
    first_row = next(((n, found[1]) for n, line in enumerate(lines) if (found := _ID_ROW.match(line))), None)
    above = "\n".join(lines[: first_row[0]]) if first_row else text
    header = find_header(above, lambda cells: find_column(cells, (*_ID_KEYS, *_NAME_KEYS)) is not None)
    if header and first_row and len(split_line(lines[header[0]], first_row[1])) < 2:
        header = None
    if header and (header[1] != " " or not lines[header[0]].startswith("#")):
        rows = split_rows(text, *header, path)
        frame = as_frame([name.lstrip("# ") for name in rows[0][1]], rows[1:], path)
    elif first_row:
        rows = [row for row in split_rows(text, *first_row, path) if not row[1][0].startswith("#")]
        frame = as_frame(["id", "name"], [(n, _id_and_name(cells, first_row[1])) for n, cells in rows], path)
    else:
        rows = [(n, [line.strip().strip('"')]) for n, line in enumerate(lines, 1) if line.strip()]
        frame = as_frame(["name"], rows, path)
    if frame.empty:
        raise InputError(f"{path}: lists no region. Give a table with the columns id and name.")
    return frame


def _id_and_name(cells: list[str], delimiter: str) -> list[str]:
    if delimiter != " ":
        return cells[:2]
    # Colour tables follow the name with four numbers.
    coloured = len(cells) > 5 and all(cell.isdigit() for cell in cells[-4:])
    return [cells[0], " ".join(cells[1 : -4 if coloured else None])]
