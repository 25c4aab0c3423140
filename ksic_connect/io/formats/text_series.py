"""Read a matrix of numbers, with its row and column labels, from a text file."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.text import MISSING, column_key, read_text, split_line
from ksic_connect.io.notes import Notes

Lines = list[tuple[int, str]]

_UNNAMED = "-"
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_MARKED_ID = re.compile(r"(?:#\s*|X\.?|(?:NZ)?Mean_)(\d+)")
_TIME_COLUMN = re.compile(
    r"(t|tr|time(point|stamp)?|vol(ume)?|frame|scan|subbrick)(s|sec|ms|index)?|sec(ond)?s?"
)
_TIME_LABEL = re.compile(r"(t|tp|tr|time(point)?|vol(ume)?|frame|scan)[-_ ]?\d+|.*\d:\d\d.*|\d+\[.*\]", re.I)
_INDEX_COLUMN = re.compile(r"(unnamed0|index|idx|row(names?)?|x)?")
_REGION_COLUMN = re.compile(r"(region|roi|parcel|label|node)(id|name)?|name")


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
    """

    values: NDArray[np.floating]
    columns: tuple[str, ...] | None = None
    rows: tuple[str, ...] | None = None
    time_axis: int | None = None
    t_r: float | None = None

    def transposed(self) -> "Matrix":
        """Swap rows and columns, which makes the rows time."""
        return replace(self, values=self.values.T, columns=self.rows, rows=self.columns, time_axis=0)


def is_count(labels: Sequence[str]) -> bool:
    """Tell whether labels merely count, from 0 or 1."""
    return any(all(label == str(k) for k, label in enumerate(labels, start)) for start in (0, 1))


@lru_cache(maxsize=4096)  # Scan after scan has the same header.
def region_id(label: str) -> str:
    """Give ``7`` for ``#7``, ``007``, ``7.0``, AFNI's ``Mean_7`` and R's ``X7``. Names stay as they are."""
    if marked := _MARKED_ID.fullmatch(label):
        label = marked[1]
    if _NUMBER.fullmatch(label) and (number := float(label.replace(",", "."))).is_integer():
        return str(int(number))
    return label


def holds_numbers(text: str) -> bool:
    """Tell whether the beginning of a file looks like a table of numbers."""
    lines = [line for line in text.split("\n", 60)[:60] if not _is_blank(line) and not _is_comment(line)]
    rows = [split_line(line, _delimiter(line)) for line in lines]
    # A list of labels has a name after each id.
    numeric = [
        cells for cells in rows if _is_data(cells) and not (cells[0].isdecimal() and _is_text(cells[1]))
    ]
    return len(numeric) > len(rows) / 4


def read_text_matrix(path: Path, notes: Notes) -> Matrix:
    """Read a ``.1D``, ``.txt``, ``.tsv`` or ``.csv`` file, gzipped or not."""
    text = read_text(path, notes)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" ")]
    filled = [line for _, line in lines if not _is_blank(line) and not _is_comment(line)]
    if not filled:
        raise InputError(f"{path}: is empty. Download or export it again.")
    delimiter = _delimiter(filled[len(filled) // 2])
    above, body = _split_at_data(lines, delimiter, path)
    sample = [split_line(line, delimiter) for _, line in body[:: len(body) // 3 + 1] if not _is_blank(line)]
    width = max(mode(len(cells) for cells in sample), 2)
    limits.require_at_most(width * len(body), limits.MAX_TABLE_BYTES // 8, "cells", path)
    # Some programs end every line with the delimiter.
    padded = all(not cells[-1] for cells in sample) and all(
        line.rstrip(" ")[-1] == delimiter for _, line in body
    )
    header, marked = _find_header(above, delimiter, width, padded, path)
    n_texts = _count_text_columns(sample, header)
    if padded and not (header and header[-1]):
        body = [(number, line.rstrip(" ")[:-1]) for number, line in body]
        header, width = header and header[:-1], width - 1
    values = _parse(body, delimiter, n_texts, width, path, notes)
    if not text.endswith("\n") and _last_cell_is_short(body, delimiter):
        notes.add("ends in a short number and no line end. Check that it was not cut off.", path)
    rows = tuple(split_line(line, delimiter)[n_texts - 1] for _, line in body) if n_texts else None
    return _labelled(values, header, rows, n_texts, marked, path, notes)


def split_counters(matrix: Matrix, path: Path, notes: Notes) -> Matrix:
    """Turn a first row or column of ids, volume numbers or times into labels, where there are none yet."""
    values, columns, rows = matrix.values, matrix.columns, matrix.rows
    if columns is None and len(values) > 1 and _counts(values[0, 1:], values[1:, 1:]):
        has_corner = _counts(values[1:, 0], values[1:, 1:])
        if has_corner or _counts(values[0], values[1:]):
            values, columns, rows = values[1:], _labels(values[0]), rows and rows[1:]
    if rows is None and values.shape[1] > 1 and _counts(values[:, 0], values[:, 1:]):
        notes.add("the first column counts upwards, so it is read as an index and not as a signal.", path)
        values, columns, rows = values[:, 1:], columns and columns[1:], _labels(values[:, 0])
    return replace(matrix, values=values, columns=columns, rows=rows)


def _labels(numbers: NDArray[np.floating]) -> tuple[str, ...]:
    return tuple(region_id(repr(number)) for number in numbers.tolist())


def _counts(edge: NDArray[np.floating], rest: NDArray[np.floating]) -> bool:
    """Tell whether a row or column is ids, volume numbers or times, which no signal resembles."""
    if len(edge) < 2 or not np.isfinite(edge).all() or edge.min() < 0:
        return False
    steps, whole = np.diff(edge), not (edge % 1).any()
    if whole and (finite := rest[np.isfinite(rest)]).size and (finite % 1 != 0).mean() > 0.5:
        # A region of one voxel has whole values too, but they repeat.
        return len(set(edge.tolist())) / len(edge) >= (0.5 if edge.min() <= 1 < edge.max() else 0.95)
    if len(edge) < limits.MIN_VOLUMES or steps.min() <= 0:
        return whole and edge[0] <= 1 and bool((steps == 1).all())
    multiples = steps / steps.min()
    even = np.median(multiples) < 1.02 and np.allclose(multiples, multiples.round(), rtol=0, atol=0.05)
    return bool(even) or (whole and len(edge) > 20)


def _is_blank(line: str) -> bool:
    return not line.lstrip(' \t;,|"')


def _is_comment(line: str) -> bool:
    start = line.lstrip(' "')[:7]
    return start.startswith(("#", "%")) and not re.match(r"#(N/A|DIV/0|VALUE|NUM|REF|NAME\?)", start)


def _delimiter(line: str) -> str:
    line = re.sub(r'"[^"]*"', "0", line)
    if found := next((delimiter for delimiter in "\t;|" if delimiter in line), None):
        return " " if found == "\t" and re.search(r"\d +-?\d+\.\d", line) else found
    decimal_commas = re.search(r"\d,\d+ +[-+]?\d", line)
    return "," if "," in line and not decimal_commas else " "


def _is_text(cell: str) -> bool:
    return not _NUMBER.fullmatch(cell) and cell.casefold() not in MISSING


def _is_label(cell: str) -> bool:
    """Tell a name from a number that is written oddly, such as ``1.5 mV`` or ``(1.5)``."""
    return _is_text(cell) and not re.match(r"[-+(]?\d*[.,]\d|#[A-Z]", cell)


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell][:50]
    texts = sum(map(_is_text, filled[1:]))
    return len(filled) > 1 and 2 * texts < len(filled) - 1 and len(filled) - texts - _is_text(filled[0]) > 1


def _split_at_data(lines: Lines, delimiter: str, path: Path) -> tuple[Lines, Lines]:
    """Give the titles, comments and header, and then the lines of values."""
    content = [k for k, (_, line) in enumerate(lines) if not _is_comment(line) and not _is_blank(line)]
    numeric = (k for k in content if _is_data(split_line(lines[k][1], delimiter)))
    start, second = next(numeric, None), next(numeric, None)
    if start is None or second is None:
        raise InputError(
            f"{path}: holds no table of numbers, or is cut off. Give a row per volume, a column per region."
        )
    first, following = (split_line(lines[k][1], delimiter) for k in (start, second))
    # A header of ids that starts with a name or a gap ("time,1,2,3") looks like values.
    ids = [region_id(cell) for cell in first[1:50] if cell]
    odd_start = len(first) == len(following) - 1 or not _NUMBER.fullmatch(first[0])
    whole_values = all(cell.lstrip("-").isdecimal() for cell in following[1:] if cell)
    if odd_start and all(map(str.isdecimal, ids)) and (not whole_values or is_count(ids)):
        start = content[content.index(start) + 1]
    body = [(number, line) for number, line in lines[start : content[-1] + 1] if not _is_comment(line)]
    return lines[:start], [
        (number, line) for number, line in body if line.strip() or delimiter in line.strip(" ")
    ]


def _find_header(
    above: Lines, delimiter: str, width: int, padded: bool, path: Path
) -> tuple[list[str] | None, bool]:
    """Give the nearest line with a label for each column, and whether the labels are marked as region ids."""
    candidates = []
    for number, line in reversed(above):
        cells = split_line(re.sub(r"^\s*[#%]+ +", "", line), delimiter)
        if len(cells) == 1 and _is_comment(line):
            cells = split_line(line.lstrip("#% "), _delimiter(line))
        if len(cells) == width + 1 and (cells[0] == "#" or not cells[-1]):
            cells = cells[1:] if cells[0] == "#" else cells[:-1]
        elif len(cells) == width - 1 and padded:
            cells = [*cells, ""]
        filled = [cell for cell in cells if cell]
        ids = sum(region_id(cell).isdecimal() for cell in filled)
        prose = _is_comment(line) and delimiter == " " and ids <= len(filled) / 2
        if len(filled) > 1 and 2 * len(filled) >= width and not (prose and len(cells) != width):
            if prose:
                candidates.append((cells, False))
                continue
            if len(cells) == width - 1 and not _is_comment(line):
                cells = [_UNNAMED, *cells]  # R leaves the row names without a heading.
            if len(cells) == width:
                return cells, bool(_MARKED_ID.fullmatch(filled[-1])) and filled[-1][0] != "X"
        if len(filled) > 2 and (ids > len(filled) / 2 or (delimiter != " " and 2 * len(filled) >= width)):
            raise InputError(
                f"{path}: the header in line {number} has {len(cells)} columns, and the rows have {width}. "
                "Export the file again."
            )
    return candidates[0] if candidates else (None, False)


def _count_text_columns(sample: list[list[str]], header: list[str] | None) -> int:
    if header and [column_key(name) for name in header[:2]] == ["file", "subbrick"]:
        return 2
    texts = [all(len(cells) > k and _is_label(cells[k]) for cells in sample) for k in range(2)]
    return int(texts[0]) + all(texts)


def _parse(
    body: Lines, delimiter: str, skip: int, width: int, path: Path, notes: Notes
) -> NDArray[np.float64]:
    """Give the numbers of each line after its first ``skip`` cells."""
    if skip == 0:
        with suppress(ValueError):
            lines = [line for _, line in body]
            values = np.loadtxt(
                lines, delimiter=None if delimiter == " " else delimiter, comments=None, ndmin=2
            )
            if values.shape == (len(body), width):
                return values
    rows = [(number, split_line(line, delimiter)) for number, line in body]
    decimal_comma = not any("." in cell for _, cells in rows for cell in cells[skip:])
    values = np.full((len(rows), width - skip), np.nan)
    for row, (number, cells) in zip(values, rows, strict=True):
        if not any(cells):
            notes.add("empty rows among the values are read as censored volumes. If not, remove them.", path)
            continue
        if len(cells) != width:
            cut = number == rows[-1][0] and len(cells) < width
            remedy = "The file is cut off: download or copy it again." if cut else "Export the file again."
            raise InputError(f"{path}: line {number} has {len(cells)} values instead of {width}. {remedy}")
        for column, cell in enumerate(cells[skip:]):
            if _NUMBER.fullmatch(cell) and (decimal_comma or "," not in cell):
                row[column] = float(cell.replace(",", "."))
            elif cell.casefold() not in MISSING:
                raise InputError(
                    f"{path}: line {number}, column {skip + column + 1} has {cell[:40]!r}, which is not a "
                    "plain number. Correct the cell or export the file again."
                )
    return values


def _last_cell_is_short(body: Lines, delimiter: str) -> bool:
    lengths = [len(line.rpartition(delimiter)[2]) for _, line in body]
    return lengths[-1] < min(lengths[:-1], default=0)


def _labelled(
    values: NDArray[np.float64],
    header: list[str] | None,
    rows: tuple[str, ...] | None,
    n_texts: int,
    marked: bool,
    path: Path,
    notes: Notes,
) -> Matrix:
    """Sort the header and the leading columns into labels, and see whether they say which axis is time."""
    corner = column_key(header[n_texts - 1]) if header and n_texts else ""
    names = header[n_texts:] if header else []
    while names and _is_index(names[0], values[:, 0]):
        corner, rows, names, values = column_key(names[0]), _labels(values[:, 0]), names[1:], values[:, 1:]
    if (names and not all(names)) or _UNNAMED in names:
        raise InputError(f"{path}: the header does not name every column. Name or remove the others.")
    # R and spreadsheets make up names such as V1, V2, ... for columns that have none.
    word = names and re.fullmatch(r"(V|Var|Column ?)1", names[0])
    made_up = word and is_count([name.removeprefix(word[1]) for name in names])
    ids = [region_id(name.lstrip("# ") or name) for name in names]
    columns = tuple(ids) if names and not made_up else None
    rows = rows and tuple(map(region_id, rows))
    time_axis = None
    if marked or _TIME_COLUMN.fullmatch(corner) or (rows and all(map(_TIME_LABEL.fullmatch, rows))):
        time_axis = 0
    elif _REGION_COLUMN.fullmatch(corner) or (columns and all(map(_TIME_LABEL.fullmatch, columns))):
        time_axis = 1
    elif columns and any(map(_is_text, columns)):
        time_axis = 0
    elif rows and all(map(_is_text, rows)) and len(set(rows)) > 1:
        time_axis = 1
    if time_axis == 0 and n_texts == 1 and corner and not _TIME_COLUMN.fullmatch(corner):
        notes.add("the first column holds text, and is not read as a signal.", path)
    return split_counters(Matrix(values, columns, rows, time_axis), path, notes)


def _is_index(name: str, column: NDArray[np.float64]) -> bool:
    key = column_key(name)
    if _TIME_COLUMN.fullmatch(key) and (len(key) > 2 or (np.diff(column) > 0).all()):
        return True
    named = _INDEX_COLUMN.fullmatch(key) or _REGION_COLUMN.fullmatch(key)
    return bool(named) and (not (column % 1).any() or bool((np.diff(column) > 0).all()))
