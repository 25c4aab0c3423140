"""Detrend, filter and regress out confounds, in the order of nilearn's ``signal.clean``.

That function is never told of censored volumes. With a filter, it leaves a gap unfilled if the gap's mirror
image in time is censored too.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.missing import censored_volumes, missing_regions
from ksic_connect.data.read_options import ReadOptions
from ksic_connect.errors import InputError
from ksic_connect.io.limits import MIN_VOLUMES
from ksic_connect.io.notes import Notes
from ksic_connect.io.read.interpolate import bridge_gaps

# Judgement: what is left of a confound below this share of its size is rounding error.
_ROUNDING = 1e-9
# Judgement: this many values at a time keep the working copies of a scan of voxels small.
_BLOCK_VALUES = 2**20


def clean(
    series: NDArray[np.floating],
    confounds: NDArray[np.float64] | None,
    t_r: float | None,
    options: ReadOptions,
    path: Path,
    notes: Notes,
) -> NDArray[np.floating]:
    """Clean a series as the options ask. What is missing or censored stays so.

    Parameters
    ----------
    series : array of shape (n_volumes, n_regions)
    confounds : array of shape (n_volumes, n_confounds), or None
        Their values in censored volumes are not used.
    t_r : float or None
        Seconds between volumes, which a filter needs.
    options : ReadOptions
    path : Path
        The scan's file, for messages.
    notes : Notes

    Returns
    -------
    array of shape (n_volumes, n_regions)
    """
    if options.filters:
        _check_band(options, t_r, path)
    kept = np.flatnonzero(~censored_volumes(series))
    present = np.flatnonzero(~missing_regions(series))

    regressors = np.empty((len(kept), 0)) if confounds is None else confounds[kept]
    regressors = regressors[:, np.ptp(regressors, axis=0) > 0]
    # Without a filter the gaps are closed, which would bend the trend.
    has_gaps = len(kept) <= kept[-1] - kept[0]
    trend_as_confound = options.detrend and has_gaps and not options.filters
    if trend_as_confound:
        regressors = np.column_stack([regressors, kept])
    _check_what_is_left(len(kept), regressors.shape[1], t_r, options, path, notes)

    def filtered(values: NDArray[np.floating]) -> NDArray[np.float64]:
        detrend = options.detrend and not trend_as_confound
        return _detrend_and_filter(values.astype(np.float64), kept, detrend, t_r, options, path)

    # Confounds are filtered as the series are, or regressing them out would put back what the filter removed.
    basis = _orthonormal(filtered(_unit_columns(regressors))) if regressors.size else regressors
    cleaned = series.copy()
    width = max(_BLOCK_VALUES // len(series), 1)
    for start in range(0, len(present), width):
        block = np.ix_(kept, present[start : start + width])
        values = filtered(series[block])
        cleaned[block] = values - basis @ (basis.T @ (values - values.mean(axis=0)))
    return cleaned


def _detrend_and_filter(
    values: NDArray[np.float64],
    kept: NDArray[np.intp],
    detrend: bool,
    t_r: float | None,
    options: ReadOptions,
    path: Path,
) -> NDArray[np.float64]:
    """Detrend and filter values of shape (n_kept, n_columns), whose places in time are ``kept``."""
    from nilearn import signal

    if not options.filters:
        return signal.clean(values, detrend=detrend, standardize=None, filter=False)
    try:
        bridged = signal.clean(
            bridge_gaps(values, kept),
            detrend=detrend,
            standardize=None,
            low_pass=options.low_pass,
            high_pass=options.high_pass,
            t_r=t_r,
            butterworth__copy=True,  # In place, it filters one column at a time.
        )
    except ValueError as error:
        raise InputError(
            f"{path}: {len(kept)} volumes cannot be filtered ({error}). Drop the filter."
        ) from None
    return bridged[kept - kept[0]]


def _unit_columns(values: NDArray[np.float64]) -> NDArray[np.float64]:
    centred = values - values.mean(axis=0)
    return centred / np.linalg.norm(centred, axis=0)


def _orthonormal(confounds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give a basis, of shape (n_kept, rank), of centred confounds that had length one before filtering.

    A confound that is the trend, or a sum of others, leaves only rounding error, which is not regressed out.
    """
    directions, lengths, _ = np.linalg.svd(confounds - confounds.mean(axis=0), full_matrices=False)
    return directions[:, lengths > _ROUNDING]


def _check_what_is_left(
    n_kept: int, n_confounds: int, t_r: float | None, options: ReadOptions, path: Path, notes: Notes
) -> None:
    if n_kept - n_confounds < MIN_VOLUMES:
        raise InputError(f"{path}: has {n_kept} usable volumes for {n_confounds} confounds. Choose fewer.")
    if not (options.filters and t_r):
        return
    nyquist = 1 / (2 * t_r)
    share_in_band = ((options.low_pass or nyquist) - (options.high_pass or 0)) / nyquist
    if n_kept * share_in_band - n_confounds < MIN_VOLUMES:
        notes.add(
            f"the filter and the confounds leave fewer than {MIN_VOLUMES} independent values inside the "
            "band, so the correlations are mostly noise. Check the repetition time, widen the band, or "
            "choose fewer confounds.",
            path,
        )


def _check_band(options: ReadOptions, t_r: float | None, path: Path) -> None:
    if t_r is None:
        raise InputError(
            f"{path}: states no usable repetition time, which a filter needs. Give --t-r SECONDS."
        )
    nyquist = 1 / (2 * t_r)
    highest = max(options.low_pass or 0, options.high_pass or 0)
    if highest >= nyquist:
        raise InputError(
            f"{path}: with a repetition time of {t_r:g} s it holds nothing above {nyquist:.3g} Hz. "
            f"Choose a cut-off below that, not {highest:g} Hz."
        )
