"""The words of file and folder names, and those that say what a file holds and not whose it is."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from ksic_connect.io.find.run_marks import is_date, names_a_visit, without_marks

WORD = re.compile(r"[^\W_]+")
_DATA_WORD = re.compile(r"(ts|timeseries|series|data|bold|rest|(rs)?fmri|roi|roisignal)s?", re.IGNORECASE)
_PERSON_WORD = re.compile(r"(sub|subj|subject|participant|patient|control|scan|run|id)s?", re.IGNORECASE)
_GROUP = re.compile(
    r"(site|cent(er|re)|scanner|hospital|lab|study|dataset|ds|cohort|group|batch|release|fold)s?"
    r"([-_ ]?\d.*|[-_ ]?.)?",
    re.IGNORECASE,
)
_DATA_FOLDER = re.compile(
    r"func|rest|bold|r?s?-?fmri|results|mninonlinear|rfmri_.*|timeseries", re.IGNORECASE
)
# Judgement: no counter, atlas size or filter setting has so many digits.
_LONG_NUMBER = re.compile(r"\d{5,}")


def words_of(name: str) -> list[str]:
    """Give the words of a name, in lower case."""
    return WORD.findall(name.casefold())


def is_data_word(word: str) -> bool:
    """Tell whether a word, such as ``bold``, names a kind of data."""
    return _DATA_WORD.fullmatch(word) is not None


def is_generic(word: str) -> bool:
    """Tell whether a word, such as ``bold`` or ``patient``, names no one site or person."""
    return is_data_word(word) or _PERSON_WORD.fullmatch(word) is not None


def names_a_group(name: str) -> bool:
    """Tell whether a name, such as ``site2``, ``patients`` or ``baseline``, is that of many people."""
    return bool(_GROUP.fullmatch(name) or _PERSON_WORD.fullmatch(name)) or names_a_visit(name)


def is_numbered(name: str) -> bool:
    """Tell whether a name has a digit."""
    return any(map(str.isdecimal, name))


def has_long_number(name: str) -> bool:
    """Tell whether a name has a number that can only be an id."""
    return any(not is_date(number) for number in _LONG_NUMBER.findall(name))


def is_run_folder(folder: Path) -> bool:
    """Tell whether a folder is named for a run or a session, and nothing else."""
    return bool(folder.name) and not without_marks(folder.name)


def is_passage(folder: Path) -> bool:
    """Tell whether a folder is named for a run or a kind of data, and so for no site or person."""
    return is_run_folder(folder) or _DATA_FOLDER.fullmatch(without_marks(folder.name)) is not None


def home_folder(path: Path) -> Path:
    """Give the nearest folder of a file that may be named for a site or a person."""
    return next(folder for folder in path.parents if not is_passage(folder))


def common_folder(paths: Iterable[Path]) -> Path:
    """Give the deepest folder that holds all these files. On several drives there is none: ``Path()``."""
    try:
        return Path(os.path.commonpath({path.parent for path in paths}))
    except ValueError:
        return Path()


def below(root: Path, file: Path) -> Path:
    """Give a file's path from the `common_folder`."""
    return Path(*file.parts[len(root.parts) :])
