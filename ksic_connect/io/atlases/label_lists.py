"""Label files without a header: ids and names, colour tables, Workbench's and BrainNet's, and plain lists."""

import re
from pathlib import Path

import pandas as pd

from ksic_connect.data.atlas import COORDINATE_COLUMNS
from ksic_connect.errors import InputError
from ksic_connect.io.formats.comments import is_comment
from ksic_connect.io.formats.series_matrix import NUMBER, is_count, region_id
from ksic_connect.io.formats.text_series_lines import guess_delimiter
from ksic_connect.io.formats.text_tables import SPACES, Row, TableStart, as_frame, split_line, split_rows
from ksic_connect.io.notes import Notes

# A line that starts with a whole number, as 7,25; does not. The group is the delimiter after it.
_ID_ROW = re.compile(r'(?!\s*\d+,\d+[\t;|])\s*"?\d+(?:\.0+)?(?:[eE]\+\d+)?"? *([\t;,|]| (?=\S))')
_ID_AND_COLOUR = re.compile(r"\d+(\s+\d+){4}")
# Convention: a colour table follows each name with red, green, blue and alpha.
_COLOUR_CELLS = 4
# Convention: the numbers before the name in a row of a .node file.
_NODE_NUMBERS = 5


def workbench_list(lines: list[str], path: Path) -> pd.DataFrame | None:
    """Give the ids and names of a list in which a line of id and colour follows each name; else None."""
    rows = _content(lines)
    have_colour = [_ID_AND_COLOUR.fullmatch(line) is not None for line in rows.values()]
    if have_colour[:2] != [False, True] or any(have_colour[2:3]):
        return None
    numbers = list(rows)
    for k, number in enumerate(numbers):
        is_last_name = k == len(numbers) - 1 and not have_colour[k]
        if have_colour[k] != bool(k % 2) or is_last_name:
            raise InputError(
                f"{path}: line {number} breaks Workbench's pattern of a name, then a line of id and colour. "
                "Export the list again."
            )
    pairs = zip(numbers[::2], numbers[1::2], strict=True)
    return as_frame(
        ["id", "name"], [Row(key, [rows[key].split()[0], rows[name]]) for name, key in pairs], path
    )


def pandas_series(lines: list[str], path: Path) -> pd.DataFrame | None:
    """Give the names under pandas' heading ``0``, with their index as ids unless it counts from 0."""
    content = list(_content(lines).items())
    heading = re.fullmatch(r"([,;]?)0", content[0][1]) if content else None
    if heading is None:
        return None
    rows = [Row(number, split_line(line, heading[1] or ",")) for number, line in content[1:]]
    if any(len(row.cells) != 1 + bool(heading[1]) for row in rows):
        return None
    frame = as_frame(["id", "name"] if heading[1] else ["name"], rows, path)
    has_own_ids = "id" in frame and frame["id"].tolist() != [str(k) for k in range(len(frame))]
    return frame if has_own_ids else frame[["name"]]


def first_row_with_id(lines: list[str]) -> TableStart | None:
    """Find the first line that starts with a whole number, unless few do, as some plain names may."""
    rows = _content(lines)
    with_id = {number: found for number, line in rows.items() if (found := _ID_ROW.match(line))}
    # Title lines may outnumber a few delimited rows.
    is_delimited = all(found[1] != SPACES for found in with_id.values())
    first = min(with_id, default=0) if is_delimited else 0
    if 2 * len(with_id) <= sum(number >= first for number in rows):
        return None
    return next((TableStart(number - 1, found[1]) for number, found in with_id.items()), None)


def headerless_table(text: str, first_row: TableStart | None, path: Path, notes: Notes) -> pd.DataFrame:
    """Give a table with the column ``name``, and with ``id`` or coordinates if the rows have them."""
    lines = _content(text.split("\n"))
    if (nodes := _brainnet_nodes(lines, path)) is not None:
        return nodes
    if (placed := _names_with_triples(lines, path)) is not None:
        return placed
    if first_row is None and (numbered := _names_before_ids(lines, path)) is not None:
        notes.add("the number that ends each row is taken for its id. If it is not, remove it.", path)
        return numbered
    if first_row is None:
        return as_frame(["name"], [Row(number, [line.strip('"')]) for number, line in lines.items()], path)
    rows = [
        Row(row.number, _id_and_name(row.cells, first_row.delimiter))
        for row in split_rows(text, first_row, path)
        if not is_comment(row.cells[0])
    ]
    return as_frame(["id", "name"], rows, path)


def _content(lines: list[str]) -> dict[int, str]:
    """Give the trimmed lines that are neither blank nor comments, by their numbers."""
    trimmed = (line.strip() for line in lines)
    return {number: line for number, line in enumerate(trimmed, 1) if line and not is_comment(line)}


def _brainnet_nodes(lines: dict[int, str], path: Path) -> pd.DataFrame | None:
    """Read BrainNet Viewer's rows of x, y, z, colour, size and name, in which ``-`` is no name."""
    rows = []
    for number, line in lines.items():
        cells = line.split(maxsplit=_NODE_NUMBERS)
        if len(cells) < _NODE_NUMBERS or not all(map(NUMBER.fullmatch, cells[:_NODE_NUMBERS])):
            return None
        name = "".join(cells[_NODE_NUMBERS:])
        rows.append(Row(number, [*cells[: len(COORDINATE_COLUMNS)], "" if name == "-" else name]))
    # An id and a colour are five numbers too.
    if path.suffix.casefold() != ".node" and all(region_id(row.cells[0]).isdecimal() for row in rows):
        return None
    return as_frame([*COORDINATE_COLUMNS, "name"], rows, path)


def _names_before_ids(lines: dict[int, str], path: Path) -> pd.DataFrame | None:
    """Read rows that end in a name and an id. AAL's have a code before those."""
    rows = []
    for number, line in lines.items():
        delimiter = guess_delimiter(line)
        cells = [cell for cell in split_line(line, delimiter) if cell]
        if not cells:
            continue
        *words, last = cells
        if not words or not region_id(last).isdecimal() or NUMBER.fullmatch(words[-1]):
            return None
        rows.append(Row(number, [last, " ".join(words) if delimiter == SPACES else words[-1]]))
    frame = as_frame(["id", "name"], rows, path)
    # "Area 1" and "Area 2" are whole names, and a number that repeats is a network's.
    return frame if len(frame) > 1 and frame["id"].is_unique and frame["name"].is_unique else None


def _names_with_triples(lines: dict[int, str], path: Path) -> pd.DataFrame | None:
    """Read rows that have three numbers before or after a name. Those are a place or a colour, and no id."""
    rows = []
    for number, line in lines.items():
        cells = split_line(line, guess_delimiter(line))
        kinds = "".join("9" if NUMBER.fullmatch(cell) else "a" for cell in cells)
        if not re.fullmatch(r"999a*|a+999", kinds):
            return None
        triple = [cell for cell in cells if NUMBER.fullmatch(cell)]
        words = [cell for cell in cells if not NUMBER.fullmatch(cell)]
        name = " ".join(words if guess_delimiter(line) == SPACES else words[:1])
        rows.append(Row(number, [*triple, name]))
    frame = as_frame([*COORDINATE_COLUMNS, "name"], rows, path)
    if frame.empty or is_count(frame["x"].tolist()):
        return None
    # Colours and voxel indices are never negative.
    is_place = any(frame[axis].str.startswith("-").any() for axis in COORDINATE_COLUMNS)
    return frame if is_place else frame[["name"]]


def _id_and_name(cells: list[str], delimiter: str) -> list[str]:
    region, *words = cells
    first_word = next((k for k, word in enumerate(words) if not NUMBER.fullmatch(word)), 0)
    if first_word >= len(COORDINATE_COLUMNS):
        words = words[first_word:]  # A place or a colour comes first, as in ITK-SNAP's tables.
    if delimiter != SPACES:
        return [region, *words[:1]]
    if len(words) > _COLOUR_CELLS and all(word.isdigit() for word in words[-_COLOUR_CELLS:]):
        words = words[:-_COLOUR_CELLS]
    return [region, " ".join(words)]
