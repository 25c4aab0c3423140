"""Choose the confounds of a run from its table: by one of nilearn's strategies, or by column."""

import shutil
import tempfile
import warnings
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ksic_connect.data.read_options import CONFOUND_STRATEGIES
from ksic_connect.errors import InputError
from ksic_connect.io.formats.endings import stem
from ksic_connect.io.formats.text_tables import to_numbers
from ksic_connect.io.notes import Notes, some
from ksic_connect.io.read.side_contents import read_side_table

# Columns that compare a volume with the one before, and so have no value at the first.
_DIFFERENCES = "derivative|framewise|dvars|rmsd"


class Confounds(NamedTuple):
    """What is to be removed from a run.

    Attributes
    ----------
    regressors : array of shape (n_volumes, n_confounds)
    censored : bool array of shape (n_volumes,)
        The volumes that the strategy drops.
    """

    regressors: NDArray[np.float64]
    censored: NDArray[np.bool_]


def read_confounds(path: Path, choice: str, n_volumes: int, notes: Notes) -> Confounds:
    """Read the confounds that ``--confounds`` chooses."""
    text = read_side_table(path, notes).rename(columns=str.casefold)
    if len(text) != n_volumes:
        raise InputError(
            f"{path}: has {len(text)} rows, and the scan has {n_volumes} volumes. Use the table of the "
            "same run, without the rows of any volumes that were removed."
        )
    if choice.casefold() in CONFOUND_STRATEGIES:
        table, censored = _by_strategy(text.apply(to_numbers, path=path), choice.casefold(), path)
    else:
        table = _by_columns(text, choice, path)
        censored = np.zeros(n_volumes, dtype=bool)
    incomplete = table.columns[~np.isfinite(table[~censored]).all()]
    if len(incomplete):
        raise InputError(
            f"{path}: column {incomplete[0]} has missing values. Fill them in or choose other confounds."
        )
    return Confounds(table.to_numpy(float), censored)


def _by_columns(text: pd.DataFrame, choice: str, path: Path) -> pd.DataFrame:
    patterns = [pattern.strip().casefold() for pattern in choice.split(",")]
    for pattern in patterns:
        if not any(fnmatchcase(column, pattern) for column in text):
            raise InputError(
                f"{path}: has no column {pattern!r}. Give --confounds one of "
                f"{', '.join(CONFOUND_STRATEGIES)}, or columns such as {some(text.columns)}."
            )
    chosen = [column for column in text if any(fnmatchcase(column, pattern) for pattern in patterns)]
    table = text[chosen].apply(to_numbers, path=path)
    for column in table.filter(regex=_DIFFERENCES):
        table.loc[table.index[0], column] = table[column].bfill(limit=1).iloc[0]
    return table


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
            confounds, kept = load_confounds_strategy(str(image), denoise_strategy=strategy)
        except (ValueError, KeyError, OSError) as error:
            cause = str(error).replace(str(copy.with_suffix("")), stem(path))
            raise InputError(
                f"{path}: lacks what the strategy {strategy} needs ({' '.join(cause.split())}). "
                "Name columns in --confounds instead."
            ) from None
    if kept is None:
        return confounds, np.zeros(len(table), dtype=bool)
    return confounds, ~np.isin(np.arange(len(table)), kept)
