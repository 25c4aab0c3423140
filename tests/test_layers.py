import ast
from importlib.util import resolve_name
from pathlib import Path

import ksic_connect

# Imports point down this list, or stay within a layer.
LAYERS = [
    ["__main__"],
    ["cli"],
    ["workflow", "models", "plotting"],
    ["report"],
    ["connectivity"],
    ["io"],
    ["data"],
    ["parametric"],
    ["baselines"],
    ["core"],
    ["options"],
    ["errors", "__version__"],
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
ROOT = Path(ksic_connect.__file__).parent


def imports():
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield from ((parts[1], [*module.split("."), alias.name]) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((parts[1], alias.name.split(".")) for alias in node.names)


def test_imports_point_one_way():
    own = {(source, target[1]) for source, target in imports() if target[0] == "ksic_connect"}
    assert ("connectivity", "core") in own
    assert [(source, target) for source, target in own if DEPTH[source] > DEPTH[target]] == []


def test_reports_and_readers_do_no_numerics():
    used = {
        target[1]
        for source, target in imports()
        if source in ("report", "io") and target[0] == "ksic_connect"
    }
    assert not used & {"connectivity", "core", "baselines", "parametric"}


def test_no_private_name_of_another_package_is_imported():
    foreign = [target for _, target in imports() if target[0] not in ("ksic_connect", "__future__")]
    assert [target for target in foreign if any(part.startswith("_") for part in target)] == []
