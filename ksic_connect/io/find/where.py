"""The ``--where`` condition. It is parsed into comparisons, and never run as code."""

import ast
import operator
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import reduce

import pandas as pd

from ksic_connect.errors import InputError
from ksic_connect.io.formats.text import column_key, find_column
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
_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"|`[^`]*`|[<>=!]=|&&?|\|\|?|[=~!]|\b(?:and|or|not|in)\b|(?<![\w.])0+(?=\d)""", re.I
)
_MAX_LENGTH = 20_000
_EXAMPLE = """Write comparisons such as "DX_GROUP == 1 and SITE_ID in ['KKI', 'NYU']"."""


def select(condition: str, facts: Sequence[Mapping[str, str]], notes: Notes) -> list[bool | None]:
    """Tell for each row whether it meets the condition; None where a missing value leaves that open."""
    table = pd.DataFrame(
        [{name.casefold(): cell for name, cell in row.items()} for row in facts], dtype="string"
    )
    columns = {name.casefold(): name for row in facts for name in row}
    if not columns:
        raise InputError("--where needs a table that lists these subjects. Give one with --phenotypes.")
    try:
        if len(condition) > _MAX_LENGTH:
            raise ValueError(f"it is longer than {_MAX_LENGTH:,} characters")
        result = _Condition(condition, table.mask(table == ""), columns, notes).truth()
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(f"--where {condition[:200]!r} cannot be understood. {_EXAMPLE}") from None
    except ValueError as error:
        raise InputError(f"--where {condition[:200]!r}: {error}.") from None
    return [None if value is pd.NA else bool(value) for value in result]


class _Condition:
    """A condition over a table of text, in three-valued logic."""

    def __init__(self, text: str, table: pd.DataFrame, columns: dict[str, str], notes: Notes) -> None:
        self._table, self._columns, self._notes = table, columns, notes
        self._quoted: dict[str, str] = {}
        self._root = ast.parse(_TOKEN.sub(self._respell, text).strip(), mode="eval").body

    def _respell(self, found: re.Match[str]) -> str:
        token = found[0]
        if token[0] == "`":
            self._quoted[placeholder := f"_quoted_{len(self._quoted)}"] = token[1:-1]
            return placeholder
        if token[0] in "'\"":
            return repr(token[1:-1])
        return "" if token[0] == "0" else f" {_SPELLINGS.get(token, token.lower())} "

    def truth(self, node: ast.expr | None = None) -> pd.Series:
        """Give the truth of the condition, or of a part of it, for each row."""
        match node or self._root:
            case ast.BoolOp(op=op, values=parts):
                return reduce(
                    operator.and_ if isinstance(op, ast.And) else operator.or_, map(self.truth, parts)
                )
            case ast.UnaryOp(op=ast.Not(), operand=part):
                return ~self.truth(part)
            case ast.Compare(left=left, ops=ops, comparators=rights):
                return reduce(operator.and_, map(self._compare, [left, *rights], ops, rights))
        raise SyntaxError

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> pd.Series:
        if (
            isinstance(op, ast.In | ast.NotIn)
            and isinstance(right, ast.List | ast.Tuple | ast.Set)
            and right.elts
        ):
            member = reduce(operator.or_, (self._compare(left, ast.Eq(), item) for item in right.elts))
            return member if isinstance(op, ast.In) else ~member
        if type(op) not in _COMPARISONS or not (isinstance(left, ast.Name) or isinstance(right, ast.Name)):
            raise SyntaxError
        sides = [self._value(left), self._value(right)]
        texts = [side for side in sides if isinstance(side, str) and not re.fullmatch(r"-?\d+(\.\d+)?", side)]
        if not texts:
            return _COMPARISONS[type(op)](*map(self._numbers, sides))
        column = next(side for side in sides if isinstance(side, pd.Series))
        if not isinstance(op, ast.Eq | ast.NotEq):
            raise ValueError(f"{texts[0]!r} is text, which can only be compared with == and !=")
        equal = (column.str.casefold() == texts[0].casefold()).astype("boolean")
        if not equal.any():
            self._notes.add(
                f"--where: no scan has {texts[0]!r}; the values are {some(column.dropna().unique())}."
            )
        return equal if isinstance(op, ast.Eq) else ~equal

    def _value(self, node: ast.expr) -> pd.Series | str | float:
        match node:
            case ast.Constant(value=bool() as value):
                return str(value)
            case ast.Constant(value=str() | int() | float() as value):
                return value
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
                return -number
            case ast.Name(id=name):
                name = self._quoted.get(name, name)
                if name.casefold() in self._columns:
                    return self._table[name.casefold()]
                if column := find_column(self._columns, [column_key(name)]):
                    return self._table[column]
                close = get_close_matches(name.casefold(), self._columns) or self._columns
                raise ValueError(
                    f"there is no column {name}. The table has {some(self._columns[key] for key in close)}. "
                    f"If it is a value, quote it: '{name}'"
                )
        raise SyntaxError

    def _numbers(self, side: pd.Series | str | float) -> pd.Series | float:
        if not isinstance(side, pd.Series):
            return float(side)
        numbers = pd.to_numeric(side.str.replace(",", "."), errors="coerce").astype("Float64")
        ambiguous = side.str.contains(",") & side.str.contains(".", regex=False).any()
        if len(bad := side[side.notna() & (numbers.isna() | ambiguous)]):
            raise ValueError(
                f"column {self._columns[side.name]} holds {bad.iloc[0]!r}, which is not a number. "
                "Correct the cell, or compare with quoted text"
            )
        return numbers.mask((numbers == -9999).fillna(False))
