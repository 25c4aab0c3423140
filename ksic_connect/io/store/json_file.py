"""JSON files that carry the format's name and version."""

import json
from pathlib import Path
from typing import Any

from ksic_connect.errors import InputError
from ksic_connect.io.store.atomic import write_text
from ksic_connect.io.store.schema import FORMAT_NAME, FORMAT_VERSION


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a versioned JSON file."""
    versioned = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION, **content}
    write_text(path, json.dumps(versioned, indent=1, default=str) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """Read what `write_json` wrote."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except ValueError:
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT_NAME:
        raise InputError(
            f"{path} was not written by ksic-connect, or is damaged. Use another folder, or move it."
        )
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {content['format_version']}. Upgrade ksic-connect to read it."
        )
    return content
