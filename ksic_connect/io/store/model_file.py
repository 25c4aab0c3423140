"""What an analysis found, as the reports see it, and its stored form ``model.npz``."""

import json
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect.data.results import Networks, SiteResult
from ksic_connect.errors import InputError
from ksic_connect.io.limits import require_memory
from ksic_connect.io.store.atomic import atomic_path

FORMAT_VERSION = 1


def save_result(path: Path, result: SiteResult) -> None:
    """Write arrays and one JSON text, atomically and without pickle."""
    arrays: dict[str, Any] = {}
    description = {
        "format": "ksic-connect",
        "version": FORMAT_VERSION,
        "result": _pack(result, "result", arrays),
    }
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)


def load_result(path: Path) -> SiteResult:
    """Read what `save_result` wrote."""
    try:
        with zipfile.ZipFile(path) as archive:
            require_memory(sum(entry.file_size for entry in archive.infolist()), f"Opening {path}")
        with np.load(path, allow_pickle=False) as arrays:
            description = json.loads(arrays["description"].tobytes())
            if description["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {description['version']}, and this ksic-connect reads up to "
                    f"{FORMAT_VERSION}. Upgrade ksic-connect."
                )
            return _unpack(description["result"], arrays)
    except InputError:
        raise
    except (OSError, zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError) as error:
        raise InputError(
            f"{path} is not a whole ksic-connect model ({error}). Give a model.npz from `ksic-connect run`, "
            "or run its site again."
        ) from error


_RECORDS: dict[str, Any] = {"SiteResult": SiteResult, "Networks": Networks}


def _pack(value: Any, key: str, arrays: dict[str, Any]) -> Any:
    if isinstance(value, SiteResult | Networks):
        parts = {part.name: getattr(value, part.name) for part in fields(value)}
        return {"kind": type(value).__name__, "parts": _pack(parts, key, arrays)}
    if isinstance(value, pd.DataFrame):
        columns = {
            name: column.astype(object).where(column.notna(), None).tolist() for name, column in value.items()
        }
        return {"kind": "table", "columns": columns, "floats": list(value.select_dtypes("floating"))}
    if isinstance(value, np.ndarray):
        arrays[key] = value
        return {"kind": "array", "key": key}
    if isinstance(value, dict):
        return {
            "kind": "dict",
            "items": {name: _pack(item, f"{key}.{name}", arrays) for name, item in value.items()},
        }
    return {"kind": "plain", "value": value.item() if isinstance(value, np.generic) else value}


def _unpack(packed: dict[str, Any], arrays: Any) -> Any:
    match packed["kind"]:
        case "plain":
            return packed["value"]
        case "array":
            return arrays[packed["key"]]
        case "table":
            return pd.DataFrame(packed["columns"]).astype(dict.fromkeys(packed["floats"], float))
        case "dict":
            return {name: _unpack(item, arrays) for name, item in packed["items"].items()}
    return _RECORDS[packed["kind"]](**_unpack(packed["parts"], arrays))
