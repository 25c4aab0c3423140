"""Tables, arrays and plain values as one JSON text and a set of named arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Record:
    """Named entries with a tag that says what they describe. It decodes to the entries alone."""

    tag: str
    entries: dict[str, Any]


def encode(value: Any, key: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Describe a value in JSON's types. Its arrays go into ``arrays``, named after ``key``."""
    if isinstance(value, Record):
        return {"kind": value.tag, "parts": encode(value.entries, key, arrays)}
    if isinstance(value, dict):
        items = {name: encode(item, f"{key}.{name}", arrays) for name, item in value.items()}
        return {"kind": "dict", "items": items}
    if isinstance(value, pd.DataFrame):
        columns = {name: _cells(column) for name, column in value.items()}
        return {"kind": "table", "columns": columns, "floats": list(value.select_dtypes("floating"))}
    if isinstance(value, np.ndarray):
        arrays[key] = value
        return {"kind": "array", "key": key}
    return {"kind": "plain", "value": value.item() if isinstance(value, np.generic) else value}


def decode(encoded: dict[str, Any], arrays: Any) -> Any:
    """The value that `encode` described."""
    match encoded["kind"]:
        case "dict":
            return {name: decode(item, arrays) for name, item in encoded["items"].items()}
        case "table":
            return pd.DataFrame(encoded["columns"]).astype(dict.fromkeys(encoded["floats"], float))
        case "array":
            return arrays[encoded["key"]]
        case "plain":
            return encoded["value"]
    return decode(encoded["parts"], arrays)


def _cells(column: pd.Series) -> list[Any]:
    return column.astype(object).where(column.notna(), None).tolist()
