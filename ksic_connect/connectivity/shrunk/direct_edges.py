"""Evidence for a direct edge between two regions, which counts however far apart they are.

References
----------
Speed and Kiiveri (1986). Gaussian Markov distributions over finite graphs. Annals of Statistics 14, 138-150.
"""

import numpy as np

from ksic_connect.connectivity.model.missing_regions import extend_correlation
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.gaussian import MEDIAN_TO_DEVIATION, positive_definite_inverse
from ksic_connect.core.threads import thread_map

# Derived: in standard deviations. Of the pairs of 400 regions, about five reach the first by chance, and
# hardly ever one the second.
_LIKELY_EVIDENCE = 4
CLEAR_EVIDENCE = 5
# Judged on ABIDE: added to the unit diagonal, so that directions of noise do not swamp partial correlations.
_LOADING = 1.5
# Judged on ABIDE: subjects vary, so an edge is a surprise only beyond this many times what is expected.
_EXPECTED_MULTIPLE = 3
# Judged on ABIDE: a region with more surprises shows a prior that fits poorly, which validation has already
# weighed. Restoring whole clusters of edges would undo that.
_MOST_SURPRISES = 2
# A judgement: a strong edge echoes in the pairs beside it, by less than this share of its surprise.
_ECHO = 0.5
# Numerical guard: regions that are copies of each other would make the blend singular.
_MOST_SAY = 0.99
# A judgement: the share of the mean pair's rows that a pair needs to show what chance does.
_WELL_OBSERVED = 0.9


def edge_evidence(correlation: Floats, pair_rows: Floats) -> Floats:
    """How far each pair's partial correlation q stands out from all pairs', in standard deviations.

        z_ij ∝ √N_ij |q_ij|

    Parameters
    ----------
    correlation : array of shape (n_regions, n_regions)
    pair_rows : array of shape (n_regions, n_regions)
        N: the rows that have both regions.
    """
    found = _scaled_partial(correlation, pair_rows)
    return np.abs(found) / _robust_deviation(found, pair_rows)


def edge_surprise(correlation: Floats, expected: Floats, pair_rows: Floats) -> Floats:
    """`edge_evidence` beyond the partial correlations q' of an ``expected`` correlation matrix.

        z_ij ∝ √N_ij (|q_ij| - 3 max(0, sign(q_ij) q'_ij))

    Its unit is the standard deviation of √N (q - q') over all pairs.
    """
    found, foreseen = thread_map(lambda matrix: _scaled_partial(matrix, pair_rows), [correlation, expected])
    excess = np.abs(found) - _EXPECTED_MULTIPLE * np.maximum(np.sign(found) * foreseen, 0)
    return excess / _robust_deviation(found - foreseen, pair_rows)


def restore_edges(blend: Floats, correlation: Floats, surprise: Floats) -> Floats:
    """Give each pair that is a lone, clear surprise its own correlation back, and let other regions follow.

    This is a sweep of iterative proportional fitting. Each step changes the precision of one pair alone, and
    keeps the matrix positive definite. All arrays have the shape (n_regions, n_regions).
    """
    likely = surprise > np.maximum(_LIKELY_EVIDENCE, _ECHO * surprise.max(axis=1, keepdims=True))
    few = likely.sum(axis=1) <= _MOST_SURPRISES
    chosen = np.triu(likely & likely.T & np.outer(few, few))
    involved = chosen.any(axis=0) | chosen.any(axis=1)
    if not involved.any():
        return blend

    among = np.ix_(involved, involved)
    fitted = blend[among]
    own = correlation[among]
    say = np.interp(surprise[among], (_LIKELY_EVIDENCE, CLEAR_EVIDENCE), (0, _MOST_SAY))
    # The clearest come last, so that the result does not depend on how the regions are numbered.
    pairs = np.argwhere(chosen[among])
    for pair in pairs[np.argsort(surprise[among][*pairs.T])]:
        block = np.ix_(pair, pair)
        regression = fitted[:, pair] @ np.linalg.inv(fitted[block])
        fitted += regression @ (say[*pair] * (own[block] - fitted[block])) @ regression.T
    return extend_correlation(to_correlation(fitted), involved, blend)


def _scaled_partial(correlation: Floats, pair_rows: Floats) -> Floats:
    """√N q, with a zero diagonal."""
    # The loading makes the matrix so well conditioned that single precision will do.
    loaded = correlation.astype(np.float32)
    loaded[np.diag_indices_from(loaded)] += _LOADING
    partial = -to_correlation(positive_definite_inverse(loaded))
    np.fill_diagonal(partial, 0)
    # Rows that were subtracted may miss zero by rounding.
    return partial * np.sqrt(np.maximum(pair_rows, 0))


def _robust_deviation(values: Floats, pair_rows: Floats) -> float:
    """Over the pairs that are observed about as often as the mean pair, or more; infinite without any.

    The others were completed by a model, so they vary less than chance makes real pairs vary.
    """
    well_observed = pair_rows > _WELL_OBSERVED * pair_rows.mean()
    measured = values[np.triu(well_observed & (values != 0))]
    return MEDIAN_TO_DEVIATION * _median(np.abs(measured)) if measured.size else np.inf


def _median(values: Floats) -> float:
    """``np.median``, which is several times slower because it partitions at more than one place."""
    half = len(values) // 2
    parted = np.partition(values, half)
    return float(parted[half] + parted[: len(values) - half].max()) / 2
