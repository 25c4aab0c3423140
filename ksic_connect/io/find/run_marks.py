"""The parts of a path that are known to tell one run of a subject from another."""

import re
from collections.abc import Collection
from pathlib import Path

from ksic_connect.io.find.path_names import BIDS_LEVELS
from ksic_connect.io.formats.endings import stem

# Judgement: a counter that goes further numbers people more often than runs.
MOST_RUNS = 12
# Judgement: a subject seldom has more runs than this that only a number tells apart.
FEW_RUNS = 4

_DIRECTION = "lr|rl|ap|pa"
_LABEL = r"(?:-[^\W_]+|[_ ]?[a-z]?\d+[a-z]?|[_ ][a-z])"
_MARK = re.compile(
    rf"""(?:^|[-_. ]|(?<=\d)(?=(?:run|ses)[a-z]*-?\d))
    (?: (?:ses|sess|session|visit) (?P<session>{_LABEL})
      | (?:run|rest(?=[-_ ]?\d{{1,4}}(?!\w*\d)|[-_ ]?\d{{1,4}}_)) (?P<run>{_LABEL})
      | task (?P<task>-[^\W_]+|_?\d+)
      | (?-i:[rt]fMRI (?P<hcp_task>_[A-Z]+\d?) (?=(?:_7T)?_(?:LR|RL|AP|PA)))
      | acq (?P<acq>-[^\W_]+)
      | dir (?P<dir>-[^\W_]+)
      # At the start, two letters alone or before a number are more likely a name.
      | (?P<bare_dir>(?<=.)(?:{_DIRECTION})|(?:{_DIRECTION})(?=[-_. ]\D))
    )(?=[-_. ]|$|(?<=\d)run)""",
    re.IGNORECASE | re.VERBOSE,
)
_TIME_OF_DAY = r"[-_t]?\d\d[-_]?\d\d[-_]?\d\d(?:\.0)?"
_DATE = rf"(?:19|20)\d\d[-_.]?(?:0[1-9]|1[0-2])[-_.]?(?:0[1-9]|[12]\d|3[01])(?:{_TIME_OF_DAY})?"
_VISIT = r"pre|post|baseline|follow-?up|retest|(?:day|week|month|year|wave|timepoint|tp)[-_ ]?\d+"
_TASK = r"rest(?:ing(?:state)?)?|task|movie|nback|motor|eyes(?:open|closed)|e[oc]"
# These could name a person too, so they count only between files that are known to be one subject's.
_OCCASION = re.compile(
    rf"(?<![^\W_])({_DATE}|{_VISIT}|(scan|block)[-_ ]?\d+|{_DIRECTION})(?![^\W_])", re.IGNORECASE
)
# Up to two letters may stand before a counter, but e1 is an echo.
_COUNTER = re.compile(
    r"(?!e\d)(?P<word>[a-z]{0,2}|bold|func|epi|(rs)?fmri|time|(time)?series)(?P<number>\d+)"
)


def without_marks(name: str) -> str:
    """Give ``anna`` for ``anna_ses-2_run1``."""
    bare, n_marks = _MARK.subn("", name)
    return bare.strip("-_. ") if n_marks else name


def marks_in(name: str) -> dict[str, str]:
    """Give the ``session``, ``run``, ``task``, ``acq`` and ``dir`` that a name states."""
    marks = {}
    for found in _MARK.finditer(name):
        kind = str(found.lastgroup)
        marks[kind.rpartition("_")[2]] = found[kind].lstrip("-_ ")
    return marks


def marks_of(path: Path) -> dict[str, str]:
    """Give the marks in a file's name and in its nearest folders. The name overrules them."""
    marks: dict[str, str] = {}
    for name in (*path.parent.parts[-BIDS_LEVELS:], stem(path)):
        marks |= marks_in(name)
    return marks


def without_occasions(name: str) -> str:
    """Take dates, and words such as ``baseline``, ``day3`` and ``scan_2``, out of a name."""
    return _OCCASION.sub("", name).strip("-_. ")


def occasions_in(path: Path) -> list[str]:
    """Give what `without_occasions` takes out of a path."""
    return [found[0] for found in _OCCASION.finditer(path.as_posix())]


def is_date(text: str) -> bool:
    """Tell whether a text is a date such as ``20240131``."""
    return re.fullmatch(_DATE, text.strip("-_. "), re.IGNORECASE) is not None


def are_counter(words: Collection[str]) -> bool:
    """Tell whether words in lower case count, as ``1, 2, 3`` or ``r01, r02`` do, with at most one gap."""
    found = [_COUNTER.fullmatch(word) for word in words]
    if not found or not all(found) or len({match["word"] for match in found if match}) > 1:
        return False
    numbers = {int(match["number"]) for match in found if match}
    return max(numbers) <= min(len(numbers - {0}) + 1, MOST_RUNS)


def names_a_run(word: str) -> bool:
    """Tell whether a word in lower case, such as ``rest`` or ``baseline``, is a task or a visit."""
    return names_a_task(word) or names_a_visit(word)


def names_a_task(word: str) -> bool:
    """Tell whether a word in lower case, such as ``rest`` or ``movie``, is a task."""
    return re.fullmatch(_TASK, word) is not None


def names_a_visit(name: str) -> bool:
    """Tell whether a whole name, such as ``baseline`` or ``timepoint2``, is a visit's."""
    return re.fullmatch(_VISIT, name, re.IGNORECASE) is not None


def session_of(path: Path) -> str:
    """Give the session that a path marks, or else its last folder or word that names a visit, or ``""``."""
    text = "/".join((*filter(names_a_visit, path.parent.parts[-BIDS_LEVELS:]), stem(path)))
    visits = re.findall(rf"(?<![^\W_])(?:{_VISIT})(?![^\W_])", text, re.IGNORECASE)
    return marks_of(path).get("session") or next(reversed(visits), "")
