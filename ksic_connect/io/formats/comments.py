"""Comment lines, and how one that says something differs from one that names columns."""

import re
from collections.abc import Sequence

# A spreadsheet's errors start with "#", and are cells.
_COMMENT = re.compile(r'[ "]*(%|//|#(?!N/A|DIV/0|VALUE|NUM|REF|NAME\?))')
# Words that bind a sentence, settings such as TR=2, a command's options, and a full stop.
_SIGN_OF_PROSE = re.compile(
    r"(?<!\S)([Tt]he|[Tt]his|an|and|of|by|for|from|with|in|on|to|is|are|was|per|using)(?!\S)"
    r"|=|:(\s|$|/)|(?<!\S)--?[A-Za-z]|[a-z]\.$"
)
_NUMBER_OR_DATE = re.compile(r"\d[\d.-]*( \w+)?")
# Judgements: a few regions have such words in their names, as the bed nucleus of the stria terminalis has.
# Cells with no space between them are most likely a program's, so they need more signs.
_MIN_PROSE_SHARE = 0.15
_MIN_PROSE_SHARE_WITHOUT_SPACES = 0.5


def is_comment(line: str) -> bool:
    """Tell whether a line starts with ``#``, ``%`` or ``//``."""
    return _COMMENT.match(line) is not None


def is_prose(line: str, cells: Sequence[str]) -> bool:
    """Tell whether the cells of a comment are the pieces of a remark, and not names."""
    n_signs = sum(_SIGN_OF_PROSE.search(cell) is not None for cell in cells)
    if len(re.findall(r"[\t;,|](?! )", line)) >= len(cells) - 1:
        return n_signs >= _MIN_PROSE_SHARE_WITHOUT_SPACES * len(cells)
    n_signs += sum(_NUMBER_OR_DATE.fullmatch(cell) is not None for cell in cells)
    return n_signs >= _MIN_PROSE_SHARE * len(cells)


def may_be_prose(cells: Sequence[str]) -> bool:
    """Tell whether cells are all plain words, which could be names or a remark."""
    return all(re.fullmatch(r"[A-Za-z][a-z ]{2,}", cell) for cell in cells)
