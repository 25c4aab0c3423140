from itertools import product

import numpy as np
import pandas as pd
import pytest

from ksic_connect.io.formats.short_numbers import parse_short_numbers
from ksic_connect.io.store.tsv import write_matrix


@pytest.mark.parametrize("separator", ["\t", ",", " "])
@pytest.mark.parametrize("style", ["%.6f", "%.8g", "%.8e", "%.0f", "%+.7f"])
def test_short_numbers_have_numpys_bits(style, separator, rng):
    values = rng.choice([-1, 1], (100, 50)) * 10 ** rng.uniform(-8, 5, (100, 50))
    lines = [separator.join(style % value for value in row) for row in values]
    assert (
        parse_short_numbers(lines, separator, 50).tobytes()
        == np.loadtxt(lines, delimiter=separator).tobytes()
    )


def test_any_cell_is_read_as_numpy_reads_it_or_left_to_numpy(rng):
    cells = ["".join(parts) for parts in product(["", "-", "+-"], ["", "0", "."], ["", ".5", "7.", "-1"])]
    cells += [f"{cell}{end}" for cell in cells for end in ("e", "e-05", "e-05e-05", "e-320")]
    cells += ["nan", " 1", '"1"', "1_0", "999999999999999", ".00000000000001", "1.23456789e-300"]
    cells += [f"{value:.17f}" for value in rng.uniform(size=30)]
    cells += [f"{value:.5f}e-25" for value in rng.uniform(size=30)]
    n_read = 0
    for cell in cells:
        lines = ["1,2", f"{cell},4"]
        if (values := parse_short_numbers(lines, ",", 2)) is not None:
            assert values.tobytes() == np.loadtxt(lines, delimiter=",").tobytes(), cell
            n_read += 1
    assert n_read > 20


def test_rows_of_unequal_length_are_left_to_numpy():
    assert parse_short_numbers(["1,2,3", "4"], ",", 2) is None


def test_a_matrix_is_written_as_pandas_writes_it(tmp_path, rng):
    labels = ["nan", 'a "b"', "c\td", "", "e\nf", "50%s"]
    matrix = rng.standard_normal((6, 6)) * 10.0 ** np.arange(-8, 4, 2)
    matrix[1] = np.nan
    write_matrix(tmp_path / "matrix.tsv", matrix, labels)
    table = pd.DataFrame(matrix, pd.Index(labels, name="region"), labels)
    expected = table.to_csv(sep="\t", na_rep="n/a", float_format="%.6f", lineterminator="\n")
    assert (tmp_path / "matrix.tsv").read_bytes().decode() == expected
