"""The ``--where`` condition. It is parsed into comparisons, and never run as code."""

import ast
import operator
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import reduce

import pandas as pd

from ksic_connect.data.text_columns import parse_numbers, text_table
from ksic_connect.errors import InputError
from ksic_connect.io.formats.text_tables import column_key, find_column
from ksic_connect.io.notes import Notes, some

_COMPARISONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_SPELLINGS = {"&": "and", "&&": "and", "|": "or", "||": "or", "=": "==", "~": "not", "!": "not"}
# Quoted text and names, operators in any spelling, and the leading zeros that Python refuses in a number.
_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"|`[^`]*`|[<>=!]=|&&?|\|\|?|[=~!]|\b(?:and|or|not|in)\b|(?<![\w.])0+(?=\d)""", re.I
)
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")
# Convention: ADHD-200's mark of a missing score.
_LIKELY_MISSING_CODE = -999
# Judgement: room for a list of many hundred subjects, and no strain on the parser.
_MAX_LENGTH = 20_000
# Judgement: enough of a condition to recognise it in a message.
_QUOTED_CHARACTERS = 200
_EXAMPLE = """Write comparisons such as "DX_GROUP == 1 and SITE_ID in ['KKI', 'NYU']"."""


def select(condition: str, phenotypes: Sequence[Mapping[str, str]], notes: Notes) -> list[bool | None]:
    """Tell for each row whether it meets the condition; None where a missing value leaves that open."""
    table = text_table(phenotypes)
    if table.columns.empty:
        raise InputError("--where needs a table that lists these subjects. Give one with --phenotypes.")
    quoted = repr(condition[:_QUOTED_CHARACTERS])
    try:
        if len(condition) > _MAX_LENGTH:
            raise ValueError(f"it is longer than {_MAX_LENGTH:,} characters")
        truth = _Condition(condition, table, notes).truth()
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(f"--where {quoted} cannot be understood. {_EXAMPLE}") from None
    except ValueError as error:
        raise InputError(f"--where {quoted}: {error}.") from None
    return [None if value is pd.NA else bool(value) for value in truth]


class _Condition:
    """A condition over a table of text, in three-valued logic: a comparison with a missing value is NA."""

    def __init__(self, text: str, table: pd.DataFrame, notes: Notes) -> None:
        self._table = table
        self._notes = notes
        self._column_of = {name.casefold(): name for name in table}
        self._backticked: dict[str, str] = {}
        self._root = ast.parse(_TOKEN.sub(self._as_python, text).strip(), mode="eval").body

    def truth(self) -> pd.Series:
        """Give the truth of the condition for each row."""
        return self._truth(self._root)

    def _as_python(self, found: re.Match[str]) -> str:
        token = found[0]
        if token.startswith("`"):
            placeholder = f"_quoted_{len(self._backticked)}"
            self._backticked[placeholder] = token[1:-1]
            return placeholder
        if token.startswith(("'", '"')):
            return repr(token[1:-1])
        if token.startswith("0"):
            return ""
        return f" {_SPELLINGS.get(token, token.lower())} "

    def _truth(self, node: ast.expr) -> pd.Series:
        match node:
            case ast.BoolOp(op=ast.And(), values=parts):
                return reduce(operator.and_, map(self._truth, parts))
            case ast.BoolOp(op=ast.Or(), values=parts):
                return reduce(operator.or_, map(self._truth, parts))
            case ast.UnaryOp(op=ast.Not(), operand=part):
                return ~self._truth(part)
            case ast.Compare(left=left, ops=ops, comparators=rights):
                # a < b < c is a < b and b < c.
                return reduce(operator.and_, map(self._compare, [left, *rights], ops, rights))
        raise SyntaxError

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> pd.Series:
        if isinstance(op, ast.In):
            return self._is_in(left, right)
        if isinstance(op, ast.NotIn):
            return ~self._is_in(left, right)
        names_a_column = isinstance(left, ast.Name) or isinstance(right, ast.Name)
        if type(op) not in _COMPARISONS or not names_a_column:
            raise SyntaxError
        sides = [self._value(left), self._value(right)]
        texts = [side for side in sides if isinstance(side, str) and not _PLAIN_NUMBER.fullmatch(side)]
        if not texts and isinstance(op, ast.Eq | ast.NotEq) and any(map(_holds_text, sides)):
            texts = [side for side in sides if isinstance(side, str)]
        if not texts:
            for side in sides:
                self._note_missing_code(side)
            return _COMPARISONS[type(op)](*map(_numbers, sides))
        if not isinstance(op, ast.Eq | ast.NotEq):
            raise ValueError(f"{texts[0]!r} is text, which can only be compared with == and !=")
        column = next(side for side in sides if isinstance(side, pd.Series))
        equal = self._equals_text(column, texts[0])
        return equal if isinstance(op, ast.Eq) else ~equal

    def _note_missing_code(self, side: pd.Series | str | float) -> None:
        if isinstance(side, pd.Series) and (parse_numbers(side).numbers == _LIKELY_MISSING_CODE).any():
            self._notes.add(
                f"--where: column {side.name} holds {_LIKELY_MISSING_CODE}, which is compared as a number. "
                "If it marks missing values, make sure that the condition leaves it out."
            )

    def _is_in(self, left: ast.expr, items: ast.expr) -> pd.Series:
        if not isinstance(items, ast.List | ast.Tuple | ast.Set) or not items.elts:
            raise SyntaxError
        return reduce(operator.or_, (self._compare(left, ast.Eq(), item) for item in items.elts))

    def _equals_text(self, column: pd.Series, text: str) -> pd.Series:
        is_missing = column == ""
        equal = (column.str.casefold() == text.casefold()).astype("boolean").mask(is_missing)
        if not equal.any():
            values = column[~is_missing].unique()
            self._notes.add(f"--where: no scan has {text!r}; the values are {some(values)}.")
        return equal

    def _value(self, node: ast.expr) -> pd.Series | str | float:
        match node:
            case ast.Constant(value=bool() as value):
                return str(value)
            case ast.Constant(value=str() | int() | float() as value):
                return value
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
                return -number
            case ast.Name(id=name):
                return self._column(self._backticked.get(name, name))
        raise SyntaxError

    def _column(self, name: str) -> pd.Series:
        key = name.casefold()
        if key not in self._column_of:
            key = find_column(self._column_of, [column_key(name)]) or key
        if key in self._column_of:
            return self._table[self._column_of[key]]
        close = get_close_matches(key, self._column_of) or self._column_of
        raise ValueError(
            f"there is no column {name}. The table has {some(self._column_of[other] for other in close)}. "
            f"If it is a value, quote it: '{name}'"
        )


def _holds_text(side: pd.Series | str | float) -> bool:
    return isinstance(side, pd.Series) and len(parse_numbers(side).not_numbers) > 0


def _numbers(side: pd.Series | str | float) -> pd.Series | float:
    if not isinstance(side, pd.Series):
        return float(side)
    numbers, not_numbers = parse_numbers(side)
    if len(not_numbers):
        raise ValueError(
            f"column {side.name} holds {not_numbers.iloc[0]!r}, which is not a number. "
            "Correct the cell, or compare with quoted text"
        )
    return numbers.astype("Float64")  # In this type NaN becomes NA, which comparisons pass on.
