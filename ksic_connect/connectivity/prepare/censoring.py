"""Censored volumes keep their place in time, and count for nothing."""

import numpy as np
from scipy import ndimage

from ksic_connect.connectivity.prepare.band import Band, cosine_basis, to_cosines
from ksic_connect.core.array_types import Flags, Floats

# Judgements: the steps of EM, the bins over which the spectrum is smoothed, and the share of the mean power
# that keeps an empty frequency from dividing by zero.
_EM_STEPS = 12
_SMOOTHING_WIDTH = 3
_POWER_FLOOR = 1e-6


def fill_gaps(series: Floats, censored: Flags) -> Floats:
    """Put each censored volume at its expectation under the scan's own stationary spectrum, found by EM.

    With the precision Q that the spectrum implies, the gaps g given the other volumes o have the mean
    -Q_gg⁻¹ Q_go x_o and the covariance Q_gg⁻¹. This only lets the cosine transform run:
    `uncensored_directions` keeps the filled values from counting as data.

    Parameters
    ----------
    series : array of shape (n_volumes, n_series)
        Centred, with zeros at censored volumes.
    censored : bool array of shape (n_volumes,)
    """
    cosines_at_gaps = cosine_basis(len(series), np.arange(len(series)))[censored]
    observed = np.asarray(to_cosines(series), np.float64)
    gap_mean = np.zeros((len(cosines_at_gaps), series.shape[1]))
    unseen_power = np.zeros(len(series))
    for _ in range(_EM_STEPS):
        power = np.square(observed + cosines_at_gaps.T @ gap_mean).mean(axis=1) + unseen_power
        spectrum = ndimage.uniform_filter1d(power, _SMOOTHING_WIDTH) + _POWER_FLOOR * power.mean()
        weighted = cosines_at_gaps / spectrum
        gap_covariance = np.linalg.inv(weighted @ cosines_at_gaps.T)
        gap_mean = -gap_covariance @ (weighted @ observed)
        unseen_power = np.einsum("gk,gk->k", cosines_at_gaps, gap_covariance @ cosines_at_gaps)
    filled = series.copy()
    filled[censored] = gap_mean
    return filled


def uncensored_directions(band: Band, censored: Flags) -> Floats:
    """The orthonormal directions within a band that lie least on censored volumes, of shape (rank, k).

    Their number k is the band's rank times the share of volumes that are left.
    """
    n_directions = max(int(band.rank * np.mean(~censored)), 1)
    cosines_at_gaps = band.basis[censored]
    return np.linalg.eigh(cosines_at_gaps.T @ cosines_at_gaps)[1][:, :n_directions]
