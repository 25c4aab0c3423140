"""The header and the leading columns of a series file, and what they say of which axis is time."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.missing import censored_volumes
from ksic_connect.errors import InputError
from ksic_connect.io.formats.comments import are_plain_words, is_comment, is_prose, may_be_prose
from ksic_connect.io.formats.series_matrix import MARKED_ID, Matrix, as_labels, is_count, region_id
from ksic_connect.io.formats.text_series_lines import Line, guess_delimiter, is_label, is_text
from ksic_connect.io.formats.text_tables import SPACES, column_key, split_line
from ksic_connect.io.notes import Notes

_UNNAMED = "-"
_TIME_COLUMN = re.compile(
    r"(t|tr|time(point|stamp)?|vol(ume)?|frame|scan|subbrick)(s|sec|ms|index)?|sec(ond)?s?"
)
_TIME_LABEL = re.compile(r"(t|tp|tr|time(point)?|vol(ume)?|frame|scan)[-_ ]?\d+|.*\d:\d\d.*|\d+\[.*\]", re.I)
_INDEX_COLUMN = re.compile(r"(unnamed0|index|idx|row(names?)?|x)?")
_REGION_COLUMN = re.compile(r"(region|roi|parcel|label|node)(id|name)?|name")
# Names for time that a region may have too.
_AMBIGUOUS_TIME_COLUMNS = ("t", "tr", "ts")
# Judgement: above the share of numbers in a remark such as "200 x 8".
_MIN_ID_SHARE = 0.7
_DOUBTFUL_COMMENT = "the cells of a comment are read as the columns' names. If they are not, remove it."


class Header(NamedTuple):
    """The names of a file's columns, and whether they are marked as region ids, as ``#7`` is.

    Without names, ``remarks`` has the comments that are ignored though they have a cell for each column.
    """

    names: list[str]
    has_marked_ids: bool = False
    remarks: tuple[tuple[str, ...], ...] = ()


class _Comment(NamedTuple):
    """The cells of a comment, whether a delimiter of the rows parts them, and whether they are prose."""

    cells: list[str]
    is_delimited: bool
    is_remark: bool


def find_series_header(
    above: list[Line], delimiter: str, width: int, padded: bool, path: Path, notes: Notes
) -> Header:
    """Find the line with a label for each column that is nearest to the values.

    Parameters
    ----------
    above : list of Line
        The lines above the values.
    delimiter : str
    width : int
        The number of cells in a line of values.
    padded : bool
        The lines of values end with the delimiter.
    path : Path
    notes : Notes

    Returns
    -------
    Header
        Without names if there is no such line.
    """
    # A comment of names serves only if no surer header is found.
    comments = []
    for line in reversed(above):
        cells = _header_cells(line.text, delimiter, width, padded)
        filled = [cell for cell in cells if cell]
        are_ids = [region_id(cell).isdecimal() for cell in filled]
        half_filled = 2 * len(filled) >= width
        is_commented = is_comment(line.text)
        if len(filled) < 2:
            continue
        if is_commented and not (half_filled and _are_ids(are_ids)):
            if half_filled:
                comments.append(_as_comment(line.text, cells, delimiter))
            continue
        if len(cells) == width - 1 and half_filled and not is_commented:
            cells = [_UNNAMED, *cells]  # R leaves the row names without a heading.
        if len(cells) == width and half_filled:
            if is_commented and _may_be_a_date(filled):
                notes.add(_DOUBTFUL_COMMENT, path)
            return _as_header(cells)
        mostly_ids = 2 * sum(are_ids) > len(filled)
        is_meant_as_header = len(filled) > 2 and (mostly_ids or (delimiter != SPACES and half_filled))
        has_names = any(len(comment.cells) == width and not comment.is_remark for comment in comments)
        if is_meant_as_header and not has_names:
            raise InputError(
                f"{path}: the header in line {line.number} has {len(cells)} columns, and the rows have "
                f"{width}. Export the file again."
            )
    return _header_among(comments, width, path, notes)


def _are_ids(are_ids: list[bool]) -> bool:
    """Tell whether the cells of a comment are ids, apart from a corner or a few nuisance signals."""
    return sum(are_ids) >= max(2, _MIN_ID_SHARE * (len(are_ids) - (not are_ids[0])))


def _may_be_a_date(cells: list[str]) -> bool:
    """Tell whether a comment is bare numbers that do not ascend, as ids mostly do."""
    return all(map(str.isdecimal, cells)) and cells != sorted(cells, key=int)


def _as_comment(line: str, cells: list[str], delimiter: str) -> _Comment:
    is_delimited = delimiter != SPACES and delimiter in line
    is_sentence = are_plain_words(cells) and cells[0].istitle() and all(map(str.islower, cells[1:]))
    is_sentence |= "time series" in line.casefold()
    is_remark = is_prose(line, [cell for cell in cells if cell]) or (is_sentence and not is_delimited)
    return _Comment(cells, is_delimited, is_remark)


def _as_header(cells: list[str]) -> Header:
    last = next(cell for cell in reversed(cells) if cell)
    # R puts an X before any number, be it a region's or a volume's.
    return Header(cells, bool(MARKED_ID.fullmatch(last)) and not last.startswith("X"))


def _header_among(comments: list[_Comment], width: int, path: Path, notes: Notes) -> Header:
    """Give the first comment with a name for each column, if possible one delimited as the rows are."""
    lists = [comment for comment in comments if not comment.is_remark]
    fitting = [comment for comment in lists if len(comment.cells) == width]
    if not fitting:
        if any(comment.is_delimited and len(comment.cells) > 2 for comment in lists):
            notes.add("a comment lists more or fewer names than there are columns, and is ignored.", path)
        remarks = [comment.cells for comment in comments if len(comment.cells) == width]
        return Header([], remarks=tuple(_as_ids(cells) for cells in remarks))
    best = max(fitting, key=lambda comment: (len(set(comment.cells)), comment.is_delimited))
    has_rivals = sum(len(comment.cells) == width for comment in comments) > 1
    if has_rivals or may_be_prose(best.cells) or (not best.is_delimited and are_plain_words(best.cells)):
        notes.add(_DOUBTFUL_COMMENT, path)
    return _as_header(best.cells)


def _header_cells(line: str, delimiter: str, width: int, padded: bool) -> list[str]:
    """Split a line that may be a header, allowing for a comment sign and a delimiter at the end."""
    cells = split_line(re.sub(r"^\s*(#+ +|%+ *|// *)", "", line), delimiter)
    if len(cells) == 1 and is_comment(line):
        cells = split_line(line.lstrip("#% "), guess_delimiter(line))
    if len(cells) == width + 1 and cells[0] == "#":
        return cells[1:]
    if len(cells) == width + 1 and not cells[-1]:
        return cells[:-1]
    if len(cells) == width - 1 and padded:
        return [*cells, ""]
    return cells


def count_text_columns(sample: list[list[str]], header: Header) -> int:
    """Give the number of leading columns, up to two, that hold labels in every row of ``sample``."""
    afni_columns = ["file", "subbrick"]
    if [column_key(name) for name in header.names[:2]] == afni_columns:
        return 2
    for column in range(2):
        if not all(len(cells) > column and is_label(cells[column]) for cells in sample):
            return column
    return 2


def labelled_matrix(
    values: NDArray[np.float64],
    header: Header,
    rows: tuple[str, ...] | None,
    n_text_columns: int,
    path: Path,
    notes: Notes,
) -> Matrix:
    """Sort the header and the leading columns into labels, and see whether they say which axis is time.

    ``values`` lacks the leading columns of text, and ``rows`` is the last of them.
    """
    # The corner is the name above the labels of the rows.
    corner = ""
    if header.names and n_text_columns:
        corner = column_key(header.names[n_text_columns - 1])
    names = header.names[n_text_columns:]
    while names and _is_index(names[0], values[~censored_volumes(values), 0]):
        corner = column_key(names.pop(0))
        rows = as_labels(values[:, 0])
        values = values[:, 1:]
    if "" in names or _UNNAMED in names:
        raise InputError(f"{path}: the header does not name every column. Name or remove the others.")
    columns = _column_labels(names)
    if rows:
        rows = tuple(map(region_id, rows))
    time_axis = 0 if header.has_marked_ids else _time_axis(corner, columns, rows)
    if time_axis == 0 and n_text_columns == 1 and corner and not _TIME_COLUMN.fullmatch(corner):
        notes.add("the first column holds text, and is not read as a signal.", path)
    return Matrix(values, columns, rows, time_axis, remarks=header.remarks)


def _is_index(name: str, column: NDArray[np.float64]) -> bool:
    """Tell whether a column of numbers labels the rows, by its name and its values."""
    key = column_key(name)
    if _TIME_COLUMN.fullmatch(key):
        return key not in _AMBIGUOUS_TIME_COLUMNS or _increases(column)
    if _INDEX_COLUMN.fullmatch(key) or _REGION_COLUMN.fullmatch(key):
        return not (column % 1).any() or _increases(column)
    return False


def _increases(column: NDArray[np.float64]) -> bool:
    return bool((np.diff(column) > 0).all())


def _column_labels(names: list[str]) -> tuple[str, ...] | None:
    if not names:
        return None
    # R and spreadsheets make up names such as V1, V2, ... for columns that have none.
    made_up = re.fullmatch(r"(V|Var|Column ?)1", names[0])
    if made_up and is_count([name.removeprefix(made_up[1]) for name in names]):
        return None
    return _as_ids(names)


def _as_ids(names: list[str]) -> tuple[str, ...]:
    return tuple(region_id(name.lstrip("# ") or name) for name in names)


def _time_axis(corner: str, columns: tuple[str, ...] | None, rows: tuple[str, ...] | None) -> int | None:
    """Give the axis that is labelled as time, or else the one across from the names of regions."""
    if _TIME_COLUMN.fullmatch(corner) or (rows and all(map(_TIME_LABEL.fullmatch, rows))):
        return 0
    if _REGION_COLUMN.fullmatch(corner) or (columns and all(map(_TIME_LABEL.fullmatch, columns))):
        return 1
    if columns and any(map(is_text, columns)):
        return 0
    if rows and all(map(is_text, rows)) and len(set(rows)) > 1:
        return 1
    return None
