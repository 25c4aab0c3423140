import ast
from pathlib import Path

import ksic_connect.io

# What each part of io may import from the others.
BASE = {"store.atomic", "limits", "notes"}
ALLOWED = {
    "read": {"find", "atlases", "formats", *BASE},
    "find": {"formats", "store.tsv", *BASE},
    "atlases": {"formats", *BASE},
    "formats": BASE,
}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ksic_connect.io"):
            for alias in node.names:
                yield f"{node.module}.{alias.name}".removeprefix("ksic_connect.io.")


def test_imports_within_io_point_one_way():
    for part, others in ALLOWED.items():
        files = list(Path(ksic_connect.io.__file__).with_name(part).glob("*.py"))
        names = {name for path in files for name in imported_names(path)}
        assert names
        assert [name for name in names if not name.startswith((part, *others))] == []
