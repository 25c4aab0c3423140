"""How much of each tangent entry's spread between scans is real, judged by the halves of the scans.

References
----------
Spearman (1910). Correlation calculated from faulty data. British Journal of Psychology 3, 271-295.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ksic_connect.connectivity.model.region_model import to_partial_correlation
from ksic_connect.core.array_types import Flags, Floats
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.gaussian import positive_definite_inverse

# A judgement: no entry is silenced, since a new patient may differ where the fitted scans do not.
_LEAST_AGREEMENT = 0.05
# A judgement: two scans leave one degree of freedom, on which no agreement can be judged.
_FEWEST_SCANS = 3
# A judgement: chance takes hardly any of an atlas's entries this far.
_STANDARD_ERRORS = 4
# Keeps Fisher's z finite.
_MOST_AGREEMENT = 0.999


def entry_reliability(halves: Iterable[Sequence[Floats]], observed: Flags, reference: Floats) -> Floats:
    """The reliability 2 a / (1 + a) of each entry, where a is the agreement of halves over scans.

    Parameters
    ----------
    halves : iterable of (first, second)
        For each scan, the two halves' whitened covariances, with zeros for its missing regions.
    observed : bool array of shape (n_scans, n_regions)
    reference : array of shape (n_regions, n_regions)
        The group's covariance.

    Returns
    -------
    array of shape (n_regions, n_regions)
        The diagonal has the mean of the rest, so that amplitudes do not outweigh the connections.
    """
    counts = observed.T @ observed.astype(float)
    agreement = _agreement(halves, counts)
    measured = (counts >= _FEWEST_SCANS) & ~np.eye(len(counts), dtype=bool)
    if not measured.any():
        return np.ones_like(reference)
    steadied = _toward_like_entries(agreement, counts, measured, reference)
    steadied = np.clip(np.maximum(steadied, _certain_part(agreement, counts)), _LEAST_AGREEMENT, 1)
    reliability = 2 * steadied / (1 + steadied)
    np.fill_diagonal(reliability, reliability[measured].mean())
    return reliability


def _agreement(halves: Iterable[Sequence[Floats]], counts: Floats) -> Floats:
    """For each entry, the halves' covariance over their mean variance. ``counts`` scans have the entry."""
    sums = np.zeros((4, *counts.shape))
    for first, second in halves:
        sums[0] += first
        sums[1] += second
        sums[2] += first * second
        sums[3] += first**2 + second**2
    first_mean, second_mean, products, squares = sums / np.maximum(counts, 1)
    covariance = products - first_mean * second_mean
    variance = (squares - first_mean**2 - second_mean**2) / 2
    return np.divide(covariance, variance, out=np.zeros_like(variance), where=variance > 0)


def _certain_part(agreement: Floats, counts: Floats) -> Floats:
    """A lower confidence limit, by Fisher's z. It spares an entry that is clearly unlike its kind."""
    z = np.arctanh(np.clip(agreement, 0, _MOST_AGREEMENT))
    return np.tanh(z - _STANDARD_ERRORS / np.sqrt(np.maximum(counts - 3, 1)))


def _toward_like_entries(agreement: Floats, counts: Floats, measured: Flags, reference: Floats) -> Floats:
    """Shrink each entry's noisy agreement toward its regression on what the entry is like.

    That is the group's correlation and direct coupling there, and the mean agreement of its two regions. The
    residual keeps the share of its variance that sampling, at (1 - a²)² / (n - 1), does not explain.
    """
    correlation = to_correlation(reference)
    coupling = np.abs(to_partial_correlation(positive_definite_inverse(correlation)))
    of_region = (agreement * measured).sum(axis=1) / np.maximum(measured.sum(axis=1), 1)
    traits = np.stack([np.ones_like(correlation), correlation, coupling, of_region[:, None] + of_region], -1)
    expected = np.clip(traits @ np.linalg.lstsq(traits[measured], agreement[measured])[0], -1, 1)

    residual = np.where(measured, agreement - expected, 0)
    sampling = (1 - expected**2) ** 2 / np.maximum(counts - 1, 1)
    real = max(np.mean(residual[measured] ** 2 - sampling[measured]), 0)
    return expected + residual * real / np.maximum(real + sampling, np.finfo(float).tiny)
