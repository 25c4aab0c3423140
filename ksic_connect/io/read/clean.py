"""Confound regression, detrending and band-pass, through nilearn."""

import shutil
import tempfile
import warnings
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ksic_connect.data.missing import censored_volumes, missing_regions
from ksic_connect.data.read_options import CONFOUND_STRATEGIES, ReadOptions
from ksic_connect.errors import InputError
from ksic_connect.io.find import path_names as layout
from ksic_connect.io.formats.text import to_numbers
from ksic_connect.io.limits import MIN_VOLUMES
from ksic_connect.io.notes import Notes, some
from ksic_connect.io.read.sidecars import read_columns


def read_confounds(
    path: Path, choice: str, n_volumes: int, notes: Notes
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Give the chosen confounds, of shape (n_volumes, k), and the volumes that the choice censors."""
    text = read_columns(path, notes).rename(columns=str.casefold)
    if len(text) != n_volumes:
        raise InputError(
            f"{path}: has {len(text)} rows, and the scan has {n_volumes} volumes. Use the table of the "
            "same run, without the rows of any volumes that were removed."
        )
    censored = np.zeros(n_volumes, dtype=bool)
    if choice.casefold() in CONFOUND_STRATEGIES:
        table, kept = _by_strategy(text.apply(to_numbers, path=path), choice.casefold(), path)
        if kept is not None:
            censored = ~np.isin(np.arange(n_volumes), kept)
    else:
        table = text[_matching(list(text), choice, path)].apply(to_numbers, path=path)
        # A derivative has no value at the first volume.
        for column in table.filter(regex="derivative|framewise|dvars|rmsd"):
            table.loc[table.index[0], column] = table[column].bfill(limit=1).iloc[0]
    if len(gaps := table.columns[~np.isfinite(table[~censored]).all()]):
        raise InputError(
            f"{path}: column {gaps[0]} has missing values. Fill them in or choose other confounds."
        )
    return table.to_numpy(float), censored


def _matching(columns: list[str], choice: str, path: Path) -> list[str]:
    patterns = [pattern.strip().casefold() for pattern in choice.split(",")]
    for pattern in patterns:
        if not any(fnmatchcase(column, pattern) for column in columns):
            raise InputError(
                f"{path}: has no column {pattern!r}. Give --confounds one of "
                f"{', '.join(CONFOUND_STRATEGIES)}, or columns such as {some(columns)}."
            )
    return [column for column in columns if any(fnmatchcase(column, pattern) for pattern in patterns)]


def _by_strategy(
    table: pd.DataFrame, strategy: str, path: Path
) -> tuple[pd.DataFrame, NDArray[np.int_] | None]:
    from nilearn.interfaces.fmriprep import load_confounds_strategy

    # nilearn finds the table only by an image's name, and reads only fMRIPrep's own dialect.
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        copy = Path(name, "sub-1_task-a_desc-confounds_timeseries.tsv")
        table.to_csv(copy, sep="\t", index=False, na_rep="n/a")
        if (sidecar := path.with_name(f"{layout.stem(path)}.json")).is_file():
            shutil.copyfile(sidecar, copy.with_suffix(".json"))
        image = Path(name, "sub-1_task-a_space-MNI_desc-preproc_bold.nii.gz")
        image.touch()
        try:
            confounds, kept = load_confounds_strategy(str(image), denoise_strategy=strategy)
        except (ValueError, KeyError, OSError) as error:
            cause = " ".join(str(error).replace(str(copy.with_suffix("")), layout.stem(path)).split())
            raise InputError(
                f"{path}: lacks what the strategy {strategy} needs ({cause}). "
                "Name columns in --confounds instead."
            ) from None
    return confounds, kept


def clean(
    series: NDArray[np.floating],
    confounds: NDArray[np.float64] | None,
    t_r: float | None,
    options: ReadOptions,
    path: Path,
) -> NDArray[np.floating]:
    """Clean a series of shape (n_volumes, n_regions). What is missing or censored stays so."""
    from nilearn import signal

    filtering = options.low_pass is not None or options.high_pass is not None
    if filtering:
        _check_band(options, t_r, path)
    kept, live = np.flatnonzero(~censored_volumes(series)), ~missing_regions(series)
    span = slice(kept[0], kept[-1] + 1)  # Censored ends would have to be extrapolated.
    gaps = len(kept) < span.stop - span.start
    regressors = np.empty((len(series), 0)) if confounds is None else np.nan_to_num(confounds)
    regressors = regressors[:, np.ptp(regressors[kept], axis=0) > 0]
    # Without a filter nilearn closes the gaps before it detrends, which would bend the trend.
    trend_as_confound = options.detrend and gaps and not filtering
    if trend_as_confound:
        regressors = np.column_stack([regressors, np.arange(len(series))])
    if len(kept) - regressors.shape[1] < MIN_VOLUMES:
        raise InputError(
            f"{path}: has {len(kept)} usable volumes for {regressors.shape[1]} confounds. Choose fewer."
        )
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "When confounds are provided")
            values = signal.clean(
                np.nan_to_num(series[span][:, live].astype(np.float64)),
                detrend=options.detrend and not trend_as_confound,
                standardize=None,
                confounds=regressors[span] if regressors.size else None,
                sample_mask=kept - kept[0] if gaps else None,
                filter="butterworth" if filtering else False,
                low_pass=options.low_pass,
                high_pass=options.high_pass,
                t_r=t_r,
                extrapolate=True,
            )
    except ValueError as error:
        raise InputError(
            f"{path}: {len(kept)} volumes cannot be filtered ({error}). Drop the filter."
        ) from None
    cleaned = series.copy()
    cleaned[np.ix_(kept, live)] = values
    return cleaned


def _check_band(options: ReadOptions, t_r: float | None, path: Path) -> None:
    if t_r is None:
        raise InputError(
            f"{path}: does not state its repetition time, which a filter needs. Give --t-r SECONDS."
        )
    if (highest := max(options.low_pass or 0, options.high_pass or 0)) >= 0.5 / t_r:
        raise InputError(
            f"{path}: with a repetition time of {t_r:g} s it holds nothing above {0.5 / t_r:.3g} Hz. "
            f"Choose a cut-off below that, not {highest:g} Hz."
        )
