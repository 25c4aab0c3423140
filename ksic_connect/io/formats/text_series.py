"""Read a matrix of numbers, with its row and column labels, from a text file."""

from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.comments import is_comment
from ksic_connect.io.formats.counters import split_counters
from ksic_connect.io.formats.series_matrix import NUMBER, Matrix, is_count, region_id
from ksic_connect.io.formats.short_numbers import parse_short_numbers
from ksic_connect.io.formats.text_encoding import read_text
from ksic_connect.io.formats.text_series_labels import count_text_columns, find_series_header, labelled_matrix
from ksic_connect.io.formats.text_series_lines import (
    SAMPLED_CELLS,
    Line,
    guess_delimiter,
    has_content,
    is_blank,
    is_values,
)
from ksic_connect.io.formats.text_tables import MISSING_CELLS, SPACES, Row, split_line
from ksic_connect.io.notes import Notes

# Judgement: the fewest rows among which one damaged row is outvoted.
_SAMPLED_ROWS = 3
# Judgement: enough of a faulty cell to find it by.
_QUOTED_CHARACTERS = 40


def read_text_matrix(path: Path, notes: Notes) -> Matrix:
    """Read a ``.1D``, ``.txt``, ``.tsv`` or ``.csv`` file, gzipped or not."""
    return split_counters(parse_text_matrix(read_text(path, notes), path, notes), path, notes)


def parse_text_matrix(text: str, path: Path, notes: Notes) -> Matrix:
    """Give the numbers in the text of ``path``. A row or column of bare ids or times stays among them."""
    lines = [Line(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" ")]
    filled = [line for line in lines if has_content(line.text)]
    if not filled:
        raise InputError(f"{path}: is empty. Download or export it again.")
    delimiter = guess_delimiter(filled[len(filled) // 2].text)

    first = _first_line_of_values(filled, delimiter, path)
    above = [line for line in lines if line.number < first.number]
    body = [
        line
        for line in lines
        if first.number <= line.number <= filled[-1].number and _is_row(line.text, delimiter)
    ]
    sample = _sample_rows(body, delimiter)
    width = _usual_width(sample)
    limits.require_at_most(width * len(body), limits.MAX_TABLE_VALUES, "cells", path)

    padded = _ends_with_delimiter(body, sample, delimiter)
    header = find_series_header(above, delimiter, width, padded, path, notes)
    n_text_columns = count_text_columns(sample, header)
    # An empty last column with a name is a missing region, and stays.
    if padded and not (header.names and header.names[-1]):
        body = [Line(line.number, line.text.rstrip(" ")[:-1]) for line in body]
        header = header._replace(names=header.names[:-1])
        width -= 1

    values = _parse(body, delimiter, n_text_columns, width, path, notes)
    if not text.endswith("\n") and _last_cell_is_short(body, delimiter):
        notes.add("ends in a short number and no line end. Check that it was not cut off.", path)
    row_labels = None
    if n_text_columns:
        row_labels = tuple(split_line(line.text, delimiter)[n_text_columns - 1] for line in body)
    return labelled_matrix(values, header, row_labels, n_text_columns, path, notes)


def _first_line_of_values(filled: list[Line], delimiter: str, path: Path) -> Line:
    """Give the line that follows the titles, comments and header."""
    numeric = (line for line in filled if is_values(split_line(line.text, delimiter)))
    first = next(numeric, None)
    second = next(numeric, None)
    if first is None or second is None:
        raise InputError(
            f"{path}: holds no table of numbers, or is cut off. Give a row per volume, a column per region."
        )
    if _is_header_of_ids(split_line(first.text, delimiter), split_line(second.text, delimiter)):
        return filled[filled.index(first) + 1]
    return first


def _is_header_of_ids(cells: list[str], following: list[str]) -> bool:
    """Recognise ids that start with a name or a gap, as in ``time,1,2,3``, and so look like values."""
    starts_oddly = len(cells) == len(following) - 1 or not NUMBER.fullmatch(cells[0])
    ids = [region_id(cell) for cell in cells[1:SAMPLED_CELLS] if cell]
    if not starts_oddly or not all(map(str.isdecimal, ids)):
        return False
    values_are_whole = all(cell.lstrip("-").isdecimal() for cell in following[1:] if cell)
    return not values_are_whole or is_count(ids)


def _is_row(line: str, delimiter: str) -> bool:
    """Tell whether a line among the values is a row. One of nothing but tabs is a row of empty cells."""
    if is_comment(line):
        return False
    return bool(line.strip()) or delimiter in line.strip(" ")


def _sample_rows(body: list[Line], delimiter: str) -> list[list[str]]:
    step = len(body) // _SAMPLED_ROWS + 1
    return [split_line(line.text, delimiter) for line in body[::step] if not is_blank(line.text)]


def _usual_width(sample: list[list[str]]) -> int:
    widths = Counter(len(cells) for cells in sample)
    return max(max(widths, key=widths.__getitem__), 2)


def _ends_with_delimiter(body: list[Line], sample: list[list[str]], delimiter: str) -> bool:
    """Tell whether every line ends with the delimiter, as some programs write."""
    if any(cells[-1] for cells in sample):
        return False
    return all(line.text.rstrip(" ")[-1] == delimiter for line in body)


def _last_cell_is_short(body: list[Line], delimiter: str) -> bool:
    lengths = [len(line.text.rpartition(delimiter)[2]) for line in body]
    return lengths[-1] < min(lengths[:-1], default=0)


def _parse(
    body: list[Line], delimiter: str, n_text_columns: int, width: int, path: Path, notes: Notes
) -> NDArray[np.float64]:
    """Give the numbers after the columns of text, of shape (len(body), width - n_text_columns)."""
    if n_text_columns == 0:
        values = _parse_plain_numbers(body, delimiter, width)
        if values is not None and values.shape == (len(body), width):
            return values
    rows = [Row(line.number, split_line(line.text, delimiter)) for line in body]
    return _parse_cell_by_cell(rows, n_text_columns, width, path, notes)


def _parse_plain_numbers(body: list[Line], delimiter: str, width: int) -> NDArray[np.float64] | None:
    """Read the usual file quickly. Give None for one with gaps, quotes, decimal commas or a fault."""
    lines = [line.text for line in body]
    separator = None if delimiter == SPACES else delimiter
    if (values := parse_short_numbers(lines, separator or " ", width)) is not None:
        return values
    try:
        return np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None


def _parse_cell_by_cell(
    rows: list[Row], n_text_columns: int, width: int, path: Path, notes: Notes
) -> NDArray[np.float64]:
    has_points = any("." in cell for row in rows for cell in row.cells[n_text_columns:])
    values = np.full((len(rows), width - n_text_columns), np.nan)
    for row, numbers in zip(rows, values, strict=True):
        if not any(row.cells):
            notes.add("empty rows among the values are read as censored volumes. If not, remove them.", path)
            continue
        if len(row.cells) != width:
            is_cut_off = row is rows[-1] and len(row.cells) < width
            remedy = (
                "The file is cut off: download or copy it again." if is_cut_off else "Export the file again."
            )
            raise InputError(
                f"{path}: line {row.number} has {len(row.cells)} values instead of {width}. {remedy}"
            )
        for column, cell in enumerate(row.cells[n_text_columns:]):
            # Beside decimal points, a comma may separate thousands.
            if NUMBER.fullmatch(cell) and not (has_points and "," in cell):
                numbers[column] = float(cell.replace(",", "."))
            elif cell.casefold() not in MISSING_CELLS:
                raise InputError(
                    f"{path}: line {row.number}, column {n_text_columns + column + 1} has "
                    f"{cell[:_QUOTED_CHARACTERS]!r}, which is not a plain number. Correct the cell or export "
                    "the file again."
                )
    return values
