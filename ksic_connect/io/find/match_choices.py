"""Refuse a mix of variants, and work out the options that choose each of them."""

import re
import shlex
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from ksic_connect.errors import InputError
from ksic_connect.io.find.path_words import WORD, below, common_folder

# Judgement: room for all the atlases that XCP-D writes.
MOST_CHOICES = 20
_WORDS = (re.compile(r"[^_/. ]+"), WORD, re.compile(r"[^\W\d_]+"))


def holds(path: Path, text: str) -> bool:
    """Tell whether ``--match`` or ``--exclude`` with this text applies to a file."""
    return text.casefold() in path.as_posix().casefold()


def mix_error(variants: Collection[Sequence[Path]], evidence: str) -> InputError:
    """Give the error for files that fall into several variants, with a line for each choice."""
    root = common_folder(file for files in variants for file in files)
    largest_first = sorted(variants, key=lambda files: (-len(files), files[0]))
    choices = {}
    for files in largest_first[:MOST_CHOICES]:
        others = [file for variant in variants if variant is not files for file in variant]
        if options := _options_that_keep(files, others, root):
            choices[options] = files
    width = max(map(len, choices), default=0)
    lines = [f"The input mixes atlases, pipelines or spaces, which cannot be pooled: {evidence}."]
    if choices:
        lines.append("Choose one, with --match or --exclude:")
    for options, files in choices.items():
        count = f"{len(files)} scans, such as " if len(files) > 1 else ""
        lines.append(f"  {options:{width}}   {count}{below(root, files[0])}")
    if len(variants) > MOST_CHOICES:
        lines.append(f"  and {len(variants) - MOST_CHOICES} more")
    lines.append(
        "If the files are different runs or people, say so in a manifest: `check --write-manifest FILE` "
        "writes one to correct."
    )
    return InputError("\n".join(lines))


def _options_that_keep(files: Sequence[Path], others: list[Path], root: Path) -> str:
    """Give few options that keep all of ``files`` and none of ``others``, or ``""`` if there are none."""
    options = []
    matches = [text for text in _texts(files[0], root) if all(holds(file, text) for file in files)]
    while others:
        left_by = {("--match", text): [file for file in others if holds(file, text)] for text in matches}
        if all(len(left) == len(others) for left in left_by.values()):
            excluding = [text for text in _texts(others[0], root) if not any(holds(f, text) for f in files)]
            left_by = {("--exclude", text): [f for f in others if not holds(f, text)] for text in excluding}
        if not left_by:
            return ""
        option = min(left_by, key=lambda option: len(left_by[option]))
        others = left_by[option]
        options.append(shlex.join(option))
    return " ".join(options)


def _texts(file: Path, root: Path) -> Iterator[str]:
    """Give the parts of a path that could choose it, the plainest first."""
    text = "/" + below(root, file).as_posix()
    spans = [found.span() for pattern in _WORDS for found in pattern.finditer(text)]
    for before, after in ((0, 0), (0, 1), (1, 0), (1, 1)):
        # A bare number could match the id of a subject who has only one variant.
        parts = (text[start - before : end + after] for start, end in spans)
        yield from (part for part in parts if not part.isdecimal() and len(part) > 2)
