"""The spectrum and the autocorrelation of each group of like scans, observed and in the model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ksic_connect.connectivity.model.time_model import TimeModel
from ksic_connect.connectivity.prepare.band import Band, from_cosines, to_cosines
from ksic_connect.connectivity.prepare.standardize import StandardScan
from ksic_connect.core.array_types import Floats

# A judgement: 40 s at the usual repetition time, by when fMRI's autocorrelation has died away.
_LONGEST_LAG = 20


@dataclass(frozen=True, eq=False)
class ObservedSpectrum:
    """Means over the scans and regions of one band.

    Attributes
    ----------
    band : Band
    n_scans : int
    power : array of shape (n_volumes,)
    autocorrelation : array of shape (n_lags,)
    """

    band: Band
    n_scans: int
    power: Floats
    autocorrelation: Floats


def observe_spectra(scans: Sequence[StandardScan], bands: Sequence[Band]) -> list[ObservedSpectrum]:
    """One for each band, the band with the most scans first."""
    spectra = [_observe(band, [scan for scan in scans if band.is_for(scan.timing)]) for band in bands]
    return sorted(spectra, key=lambda spectrum: -spectrum.n_scans)


def spectrum_table(spectra: Sequence[ObservedSpectrum], time: TimeModel) -> pd.DataFrame:
    """`SiteResult.spectra`. The model's power is scaled to the observed power inside the band."""
    tables = []
    for group, observed in enumerate(spectra):
        band = observed.band
        kept = np.isin(np.arange(band.n_volumes), band.bins)
        in_cosines = to_cosines(to_cosines(_covariance_of_volumes(band, time)).T)
        model_power = np.where(kept, np.diagonal(in_cosines), np.nan)
        columns = {
            "group": group,
            "n_volumes": band.n_volumes,
            "t_r": band.t_r or np.nan,
            "n_scans": observed.n_scans,
            "frequency": np.arange(band.n_volumes) / (2 * band.n_volumes),
            "power": observed.power,
            "kept": kept,
            "model_power": model_power * observed.power[kept].sum() / np.nansum(model_power),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def autocorrelation_table(spectra: Sequence[ObservedSpectrum], time: TimeModel) -> pd.DataFrame:
    """`SiteResult.autocorrelation`."""
    tables = []
    for group, observed in enumerate(spectra):
        covariance = _covariance_of_volumes(observed.band, time)
        lags = np.arange(len(observed.autocorrelation))
        model = np.array([np.trace(covariance, lag) for lag in lags]) / np.trace(covariance)
        columns = {"group": group, "lag": lags, "observed": observed.autocorrelation, "model": model}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _observe(band: Band, scans: Sequence[StandardScan]) -> ObservedSpectrum:
    n_series = sum(np.count_nonzero(~scan.missing) for scan in scans)
    n_lags = min(_LONGEST_LAG + 1, band.n_volumes)
    power = np.zeros(band.n_volumes)
    products = np.zeros(n_lags)
    for scan in scans:
        power += np.square(scan.cosines).sum(axis=1) / n_series
        series = from_cosines(scan.cosines) * ~scan.censored[:, None]
        products += [np.vdot(series[lag:], series[: len(series) - lag]) for lag in range(n_lags)]
    return ObservedSpectrum(band, len(scans), power, products / products[0])


def _covariance_of_volumes(band: Band, time: TimeModel) -> Floats:
    return band.basis @ time.factor(band).covariance() @ band.basis.T
