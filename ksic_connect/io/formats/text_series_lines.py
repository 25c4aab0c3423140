"""What a line or a cell of a series file is: blank, a comment, a label or values."""

import re
from typing import NamedTuple

from ksic_connect.io.formats.comments import is_comment
from ksic_connect.io.formats.series_matrix import NUMBER
from ksic_connect.io.formats.text_tables import MISSING_CELLS, SPACES, first_lines, split_line

# Judgements: so many lines of a file, and cells of a line, show what the rest are.
_SAMPLED_LINES = 60
SAMPLED_CELLS = 50
# Judgement: low enough that a short scan under a long title still counts.
_MIN_NUMERIC_LINE_SHARE = 0.25


class Line(NamedTuple):
    """A line of a file, and its number, counted from 1."""

    number: int
    text: str


def holds_numbers(text: str) -> bool:
    """Tell whether the beginning of a file looks like a table of numbers."""
    lines = [line for line in first_lines(text, _SAMPLED_LINES) if has_content(line)]
    rows = [split_line(line, guess_delimiter(line)) for line in lines]
    numeric = [cells for cells in rows if is_values(cells) and not _is_id_and_name(cells)]
    return len(numeric) > _MIN_NUMERIC_LINE_SHARE * len(rows)


def _is_id_and_name(cells: list[str]) -> bool:
    """Tell a row of a label table, which may go on with coordinates or colours."""
    return cells[0].isdecimal() and is_text(cells[1])


def is_blank(line: str) -> bool:
    """Tell whether a line has nothing but delimiters and quotes."""
    return not line.lstrip(' \t;,|"')


def has_content(line: str) -> bool:
    """Tell whether a line is neither blank nor a comment."""
    return not is_blank(line) and not is_comment(line)


def guess_delimiter(line: str) -> str:
    """Give the delimiter of a line of values."""
    line = re.sub(r'"[^"]*"', "0", line)
    if "\t" in line:
        also_has_spaces = re.search(r"\d +-?\d+\.\d", line)
        return SPACES if also_has_spaces else "\t"
    for delimiter in ";|":
        if delimiter in line:
            return delimiter
    has_decimal_commas = re.search(r"\d,\d+ +[-+]?\d", line)
    return "," if "," in line and not has_decimal_commas else SPACES


def is_text(cell: str) -> bool:
    """Tell whether a cell is neither a number nor missing."""
    return not NUMBER.fullmatch(cell) and cell.casefold() not in MISSING_CELLS


def is_label(cell: str) -> bool:
    """Tell a name from a number that is written oddly, such as ``1.5 mV`` or ``(1.5)``."""
    return is_text(cell) and not re.match(r"[-+(]?\d*[.,]\d|#[A-Z]", cell)


def is_values(cells: list[str]) -> bool:
    """Tell whether a row has two numbers or more, and mostly numbers after its first cell."""
    filled = [cell for cell in cells if cell][:SAMPLED_CELLS]
    are_numbers = [not is_text(cell) for cell in filled]
    after_first = are_numbers[1:]
    return sum(are_numbers) >= 2 and 2 * sum(after_first) > len(after_first)
