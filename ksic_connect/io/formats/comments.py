"""Comment lines, and how one that says something differs from one that names columns."""

import re
from collections.abc import Sequence

# A spreadsheet's errors start with "#", and are cells.
_COMMENT = re.compile(r'[ "]*(%|//|#(?!N/A|DIV/0|VALUE|NUM|REF|NAME\?))')
# Words that bind a sentence, settings such as TR=2, a command's options, and a full stop.
_SIGN_OF_PROSE = re.compile(
    r"(?<!\S)([Tt]he|[Tt]his|an|and|of|by|for|from|with|in|on|to|is|are|was|per|using)(?!\S)"
    r"|=|:(\s|$|/)|(?<!\S)--?[A-Za-z]|[a-z][.,]$"
)
_NUMBER_OR_DATE = re.compile(r"\d[\d.-]*( [a-z]+)?")
_TIME_OF_DAY = re.compile(r"(?<![^\W_T])\d\d:\d\d:\d\d(?!\d)")
_LOWER_CASE_WORD = re.compile(r"[a-z]+\b")
# Judgements: a few regions have such words in their names, as the bed nucleus of the stria terminalis has.
# Cells with no space between them, or of which none starts as a plain word does, need more signs.
_MIN_PROSE_SHARE = 0.15
_MIN_PROSE_SHARE_IN_A_LIST = 0.5
# Judgement: names are seldom in lower case, so this share of such words raises a doubt.
_DOUBTFUL_SHARE = 0.3


def is_comment(line: str) -> bool:
    """Tell whether a line starts with ``#``, ``%`` or ``//``."""
    return _COMMENT.match(line) is not None


def is_prose(line: str, cells: Sequence[str]) -> bool:
    """Tell whether the cells of a comment are the pieces of a remark, and not names."""
    if _TIME_OF_DAY.search(line):
        return True
    n_signs = sum(_SIGN_OF_PROSE.search(cell) is not None for cell in cells)
    if len(re.findall(r"[\t;,|](?! )", line)) >= len(cells) - 1:
        return n_signs >= _MIN_PROSE_SHARE_IN_A_LIST * len(cells)
    n_signs += sum(_NUMBER_OR_DATE.fullmatch(cell) is not None for cell in cells)
    has_words = any(map(_LOWER_CASE_WORD.match, cells))
    return n_signs >= (_MIN_PROSE_SHARE if has_words else _MIN_PROSE_SHARE_IN_A_LIST) * len(cells)


def are_plain_words(cells: Sequence[str]) -> bool:
    """Tell whether cells are all plain words, which could be names or a remark."""
    return all(re.fullmatch(r"[A-Za-z][a-z ]{2,}", cell) for cell in cells)


def may_be_prose(cells: Sequence[str]) -> bool:
    """Tell whether cells that pass for names have enough of a remark to raise a doubt."""
    n_signs = sum(bool(_SIGN_OF_PROSE.search(cell) or _LOWER_CASE_WORD.match(cell)) for cell in cells)
    return n_signs >= _DOUBTFUL_SHARE * len(cells) or any("=" in cell or ": " in cell for cell in cells)
