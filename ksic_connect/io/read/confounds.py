"""Choose the confounds of a run from its table: by one of nilearn's strategies, or by column."""

import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ksic_connect.data.read_options import CONFOUND_STRATEGIES
from ksic_connect.errors import InputError
from ksic_connect.io.formats.endings import stem
from ksic_connect.io.formats.file_access import report_if_system_fault
from ksic_connect.io.formats.text_tables import column_key, to_numbers
from ksic_connect.io.notes import Notes, some
from ksic_connect.io.read.side_contents import note_unread, read_side_table

# Columns that compare a volume with the one before, and so have no value at the first.
_DIFFERENCES = "derivative|framewise|dvars|rmsd"
# Convention: fMRIPrep writes a column for each volume that it flags, so a run may have none of these.
_FIRST_FLAGS = ("motion_outlier00", "non_steady_state_outlier00")
_UNSTEADY_KEY = "nonsteadystate"


@dataclass(frozen=True, eq=False)
class Confounds:
    """What is to be removed from a run.

    Attributes
    ----------
    path : Path
    table : DataFrame of shape (n_volumes, n_confounds)
    censored : bool array of shape (n_volumes,)
        The volumes that are not in steady state, and those that a strategy drops.
    differences : list of str
        The columns that may lack their first value. It is taken from the next uncensored volume.
    """

    path: Path
    table: pd.DataFrame
    censored: NDArray[np.bool_]
    differences: list[str]

    def regressors(self, censored: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Give the confounds, of shape (n_volumes, n_confounds). Only ``censored`` volumes may lack any."""
        table = self.table[~censored].copy()
        if not censored[0]:
            for column in self.differences:
                table.loc[table.index[0], column] = table[column].bfill(limit=1).iloc[0]
        incomplete = table.columns[~np.isfinite(table.to_numpy(float)).all(axis=0)]
        if len(incomplete):
            raise InputError(
                f"{self.path}: column {incomplete[0]} has missing values. Fill them in or choose other "
                "confounds."
            )
        return table.reindex(self.table.index).to_numpy(float)


def read_confounds(
    path: Path, choice: str, n_volumes: int, is_flag: Callable[[str], bool], notes: Notes
) -> Confounds:
    """Read the confounds that ``--confounds`` chooses.

    ``is_flag`` tells whether a pattern that this table lacks stands for flagged volumes in other runs.
    """
    text = _read(path, notes)
    if len(text) != n_volumes:
        raise InputError(
            f"{path}: has {len(text)} rows, and the scan has {n_volumes} volumes. Use the table of the "
            "same run, without the rows of any volumes that were removed."
        )
    if choice.casefold() in CONFOUND_STRATEGIES:
        table, dropped = _by_strategy(text.apply(to_numbers, path=path), choice.casefold(), path)
        return Confounds(path, table, dropped, list(table))
    table = _by_columns(text, choice, is_flag, path, notes)
    return Confounds(
        path, table, _unsteady_volumes(text, path, notes), list(table.filter(regex=_DIFFERENCES))
    )


def read_unsteady_volumes(path: Path, n_volumes: int, notes: Notes) -> NDArray[np.bool_]:
    """Mark the volumes that are not in steady state, by a table that the user did not ask for.

    One that is damaged or has another length marks none: the volumes may have been cut off already.
    """
    try:
        text = _read(path, notes)
        if len(text) == n_volumes:
            return _unsteady_volumes(text, path, notes)
    except InputError as error:
        note_unread(path, error, notes)
    return np.zeros(n_volumes, dtype=bool)


def flags_volumes(pattern: str, tables: Iterable[Path]) -> bool:
    """Tell whether the columns that a pattern finds in other tables are flags of 0 and 1."""
    for path in tables:
        try:
            text = _read(path, Notes())
            if found := _matching(text, pattern):
                return bool(text[found].apply(to_numbers, path=path).isin((0, 1)).all(axis=None))
        except InputError:
            continue  # The fault is reported with the table's own scan.
    return False


def _read(path: Path, notes: Notes) -> pd.DataFrame:
    return read_side_table(path, notes).rename(columns=str.casefold)


def _matching(columns: Iterable[str], pattern: str) -> list[str]:
    return [column for column in columns if fnmatchcase(column, pattern)]


def _unsteady_volumes(text: pd.DataFrame, path: Path, notes: Notes) -> NDArray[np.bool_]:
    unsteady = np.zeros(len(text), dtype=bool)
    for column in text:
        if column_key(column).startswith(_UNSTEADY_KEY):
            unsteady |= to_numbers(text[column], path).to_numpy() > 0
    if unsteady.any():
        notes.add("the volumes that are flagged as not in steady state are censored.", path)
    return unsteady


def _by_columns(
    text: pd.DataFrame, choice: str, is_flag: Callable[[str], bool], path: Path, notes: Notes
) -> pd.DataFrame:
    chosen = set()
    for pattern in [pattern.strip().casefold() for pattern in choice.split(",")]:
        is_wildcard = any(sign in pattern for sign in "*?[")
        if found := _matching(text, pattern):
            chosen.update(found)
        elif is_wildcard and (_names_flags(pattern) or is_flag(pattern)):
            notes.add(f"has no column {pattern!r}, which is taken to mean that no volume was flagged.", path)
        else:
            raise InputError(
                f"{path}: has no column {pattern!r}. Give --confounds one of "
                f"{', '.join(CONFOUND_STRATEGIES)}, or columns such as {some(text.columns)}."
            )
    columns = {column: to_numbers(text[column], path) for column in text if column in chosen}
    return pd.DataFrame(columns, text.index)


def _names_flags(pattern: str) -> bool:
    """Tell ``motion_outlier*`` from ``motion*``, whose author expects the parameters of motion."""
    return bool(_matching(_FIRST_FLAGS, pattern)) and ("outlier" in pattern or "steady" in pattern)


def _by_strategy(table: pd.DataFrame, strategy: str, path: Path) -> tuple[pd.DataFrame, NDArray[np.bool_]]:
    """Give the strategy's confounds, and mark the volumes that it drops."""
    from nilearn.interfaces.fmriprep import load_confounds_strategy

    # nilearn finds the table only by an image's name, and reads only fMRIPrep's own dialect.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        copy = Path(folder, "sub-1_task-a_desc-confounds_timeseries.tsv")
        table.to_csv(copy, sep="\t", index=False, na_rep="n/a")
        sidecar = path.with_name(f"{stem(path)}.json")
        if sidecar.is_file():
            shutil.copyfile(sidecar, copy.with_suffix(".json"))
        image = Path(folder, "sub-1_task-a_space-MNI_desc-preproc_bold.nii.gz")
        image.touch()
        try:
            confounds, kept = load_confounds_strategy(str(image), denoise_strategy=strategy, demean=False)
        except (ValueError, KeyError, OSError) as error:
            report_if_system_fault(error)
            cause = str(error).replace(str(copy.with_suffix("")), stem(path))
            raise InputError(
                f"{path}: lacks what the strategy {strategy} needs ({' '.join(cause.split())}). "
                "Name columns in --confounds instead."
            ) from None
    # nilearn fills the first row from the second, which may be censored.
    confounds = table[list(confounds)]
    if kept is None:
        return confounds, np.zeros(len(table), dtype=bool)
    return confounds, ~np.isin(np.arange(len(table)), kept)
