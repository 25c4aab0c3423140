import pytest

from ksic_connect.errors import InputError
from ksic_connect.io.find.where import select
from ksic_connect.io.notes import Notes

ROWS = [
    {"DX": "1", "Age (y)": "9.5", "SITE": "A & B", "ID": "007"},
    {"DX": "2", "Age (y)": "30", "SITE": "nyu", "ID": "8"},
    {"DX": "1.0", "Age (y)": "", "SITE": "KKI", "ID": "9"},
]


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("DX == 1", [True, False, True]),
        ("dx = '1'", [True, False, True]),
        ("DX == 1 & `Age (y)` < 10", [True, False, None]),
        ("DX == 1 OR `Age (y)` < 10", [True, False, True]),
        ("not (`Age (y)` < 10)", [False, True, None]),
        ("-1 < `Age (y)` <= 9.5", [True, False, None]),
        ("SITE in ['NYU', \"A & B\"]", [True, True, False]),
        ("ID not in (007, 9)", [False, True, False]),
        ("SITE != 'kki'", [True, True, False]),
        ("DX < ID", [True, True, True]),
    ],
)
def test_conditions(condition, expected):
    assert select(condition, ROWS, Notes()) == expected


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("DXX == 1", "no column DXX. The table has DX"),
        ("SITE == KKI", "quote it"),
        ("SITE > 3", "holds 'A & B'"),
        ("DX ==", "cannot be understood"),
        ("DX", "cannot be understood"),
        ("", "cannot be understood"),
        ("len(SITE) == 3", "cannot be understood"),
        ("SITE.upper == 'KKI'", "cannot be understood"),
        ("DX + 1 == 2", "cannot be understood"),
    ],
)
def test_anything_but_comparisons_is_refused(condition, message):
    with pytest.raises(InputError, match=message):
        select(condition, ROWS, Notes())


def test_no_table():
    with pytest.raises(InputError, match="--phenotypes"):
        select("DX == 1", [{}], Notes())


def test_a_value_at_the_bound_meets_only_the_inclusive_comparisons():
    answers = [select(f"age {sign} 18", [{"age": "18"}], Notes()) for sign in ("<", "<=", ">", ">=")]
    assert answers == [[False], [True], [False], [True]]


@pytest.mark.parametrize("condition", ["sex != 'M'", "sex not in ['M']", "not sex == 'M'"])
def test_missing_text_leaves_a_condition_open(condition):
    assert select(condition, [{"sex": "F"}, {"sex": "M"}, {"sex": ""}, {}], Notes()) == [
        True,
        False,
        None,
        None,
    ]


def test_a_quoted_number_is_text_in_a_column_with_words():
    rows = [{"DX": "0"}, {"DX": "pending"}, {"DX": "1"}, {"DX": ""}]
    assert select("DX in ['0', '2']", rows, Notes()) == [True, False, False, None]
    with pytest.raises(InputError, match="holds 'pending'"):
        select("DX != 0", rows, Notes())


def test_a_likely_code_for_missing_values_gets_a_note():
    notes = Notes()
    select("iq < 80 and age > 5", [{"iq": "-999", "age": "9"}, {"iq": "70", "age": "9"}], notes)
    (note,) = notes.lines()
    assert "iq holds -999" in note
