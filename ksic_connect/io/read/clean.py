"""Confound regression, detrending and band-pass, through nilearn."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.missing import censored_volumes, missing_regions
from ksic_connect.data.read_options import ReadOptions
from ksic_connect.errors import InputError
from ksic_connect.io.limits import MIN_VOLUMES


def clean(
    series: NDArray[np.floating],
    confounds: NDArray[np.float64] | None,
    t_r: float | None,
    options: ReadOptions,
    path: Path,
) -> NDArray[np.floating]:
    """Clean a series as the options ask. What is missing or censored stays so.

    Parameters
    ----------
    series : array of shape (n_volumes, n_regions)
    confounds : array of shape (n_volumes, n_confounds), or None
    t_r : float or None
        Seconds between volumes, which a filter needs.
    options : ReadOptions
    path : Path
        The scan's file, for messages.

    Returns
    -------
    array of shape (n_volumes, n_regions)
    """
    from nilearn import signal

    if options.filters:
        _check_band(options, t_r, path)
    kept = np.flatnonzero(~censored_volumes(series))
    present = ~missing_regions(series)
    span = slice(kept[0], kept[-1] + 1)  # Censored ends would have to be extrapolated.
    has_gaps = len(kept) < span.stop - span.start

    regressors = np.empty((len(series), 0)) if confounds is None else np.nan_to_num(confounds)
    varies = np.ptp(regressors[kept], axis=0) > 0
    regressors = regressors[:, varies]
    # Without a filter nilearn closes the gaps before it detrends, which would bend the trend.
    trend_as_confound = options.detrend and has_gaps and not options.filters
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
                np.nan_to_num(series[span][:, present].astype(np.float64)),
                detrend=options.detrend and not trend_as_confound,
                standardize=None,
                confounds=regressors[span] if regressors.size else None,
                sample_mask=kept - kept[0] if has_gaps else None,
                filter="butterworth" if options.filters else False,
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
    cleaned[np.ix_(kept, present)] = values
    return cleaned


def _check_band(options: ReadOptions, t_r: float | None, path: Path) -> None:
    if t_r is None:
        raise InputError(
            f"{path}: does not state its repetition time, which a filter needs. Give --t-r SECONDS."
        )
    nyquist = 1 / (2 * t_r)
    highest = max(options.low_pass or 0, options.high_pass or 0)
    if highest >= nyquist:
        raise InputError(
            f"{path}: with a repetition time of {t_r:g} s it holds nothing above {nyquist:.3g} Hz. "
            f"Choose a cut-off below that, not {highest:g} Hz."
        )
