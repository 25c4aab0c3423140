"""The command line of an experiment."""

import argparse
from pathlib import Path


def experiment_parser(description: str | None) -> argparse.ArgumentParser:
    """The options that every experiment takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("-o", "--out", type=Path, default=Path("reports/paper"), help="the output folder")
    parser.add_argument("--quick", action="store_true", help="a size that takes seconds and proves nothing")
    parser.add_argument("--seed", type=int, default=0)
    return parser
