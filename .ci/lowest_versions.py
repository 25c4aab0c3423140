"""Print pip constraints that hold each dependency in pyproject.toml, the extras' too, at its lower bound."""

import re
import tomllib
from pathlib import Path

_LOWER_BOUND = re.compile(r"(?P<name>[\w.-]+)[^;]*>=\s*(?P<version>[\w.]+)[^;]*(?P<marker>;.*)?")


def main() -> None:
    """Print one constraint a line. A requirement without a lower bound gets none."""
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    for requirements in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in requirements:
            if bound := _LOWER_BOUND.fullmatch(requirement):
                print(f"{bound['name']}=={bound['version']}{bound['marker'] or ''}")


if __name__ == "__main__":
    main()
