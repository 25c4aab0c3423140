"""Choose the regions in which to seek an artefact.

Values have the shape (n_volumes, n_regions), and regions with mean zero and variance one.
"""

import numpy as np

from ksic_connect.data.artefact_fits import Values, explained_by_cuts

# Judgement: a share is a mean over regions, and this many give it well enough. So voxels cost no more.
_ENOUGH_REGIONS = 64
# Convention: Sarle's coefficient, (skewness² + 1) / kurtosis, suggests two modes above a uniform's 5/9.
_TWO_MODES = 5 / 9
# Judgements: three times a Gaussian's kurtosis suggests spikes, and a cut that explains half a step.
_HEAVY_TAILS = 9
_CUT_SHARE = 0.5
# Judgement: regions with most of their variance in the same artefact correlate by more than this.
_TOGETHER = 0.6


def spread_out(values: Values) -> Values:
    """Give some evenly spaced regions, which stand for all."""
    n_regions = values.shape[1]
    return values.take(np.linspace(0, n_regions - 1, min(n_regions, _ENOUGH_REGIONS), dtype=int), axis=1)


def suspect_group(values: Values) -> Values:
    """Give the closest group among the regions that each seem to have spikes, two levels or a step."""
    squares = np.square(values)
    skewness = np.einsum("ij,ij->j", squares, values) / len(values)
    kurtosis = np.einsum("ij,ij->j", squares, squares) / len(values)
    has_two_modes = skewness**2 + 1 > _TWO_MODES * kurtosis
    has_step = explained_by_cuts(values).max(axis=0) > _CUT_SHARE
    suspects = values[:, has_two_modes | has_step | (kurtosis > _HEAVY_TAILS)]
    if not suspects.size:
        return suspects
    closeness = np.abs(suspects.T @ suspects) / len(values)
    centre = np.triu(closeness, 1).max(axis=1).argmax()
    return spread_out(suspects[:, closeness[centre] > _TOGETHER])
