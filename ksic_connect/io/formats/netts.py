"""Read the ``.netts`` files of AFNI's 3dNetCorr, which have a row for each region."""

import re
from dataclasses import replace
from pathlib import Path

from ksic_connect.io.formats.counters import split_counters
from ksic_connect.io.formats.series_matrix import Matrix, as_labels
from ksic_connect.io.formats.text_encoding import read_text
from ksic_connect.io.formats.text_series import parse_text_matrix
from ksic_connect.io.notes import Notes

# With -ts_label a row starts with its id. Only the spelling tells it from a value, since 1.234e+03 is whole.
_LABELLED_ROW = re.compile(r"^ *\d+[ \t].*\.", re.MULTILINE)


def read_netts(path: Path, notes: Notes) -> Matrix:
    """Read regions x time, with the regions' ids if the rows start with them."""
    text = read_text(path, notes)
    matrix = parse_text_matrix(text, path, notes)
    if matrix.rows is None and len(_LABELLED_ROW.findall(text)) == len(matrix.values):
        return Matrix(matrix.values[:, 1:], rows=as_labels(matrix.values[:, 0]), time_axis=1)
    return replace(split_counters(matrix, path, notes), time_axis=1)
