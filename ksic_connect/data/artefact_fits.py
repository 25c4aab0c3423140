"""Fit a few outlying volumes, two levels, steps or a trend to a scan.

Each fit takes values of shape (n_volumes, n_regions), whose regions have mean zero and variance one, and
gives the artefact's part of them. That part is zero where noise could have made it by chance.
"""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

# Judgement: a volume stands out if it is this many median absolute deviations above the median.
_STANDS_OUT = 6
# Judgement: a larger share of the volumes is not a few, but a level or a run of its own.
_FEW = 1 / 3
# Judgements: a step has this many volumes on either side, and a scan joins no more runs than this.
_SHORTEST_RUN = 5
_MOST_RUNS = 8
# Judgement: how many of the slowest cosines a high-pass filter may have taken out of a step.
_REMOVED_COSINES = (2, 3, 4, 6, 8, 12, 16, 24, 32)
# Judgement: a cubic follows a scanner that warms up, even once the linear trend is gone.
_TREND_DEGREE = 3
# Judged on simulated noise: what a fit must explain, in units of the noise. Each term takes the first by
# chance in any scan. The others allow for luck, which falls with the root of the number of regions.
_CHANCE_PER_TERM = 2
_SPREAD_PER_TERM = 6
_SPREAD_OF_SEARCH = 20
# Judgement: what a fit leaves is smoother than this only if it is more of the artefact.
_LARGEST_AUTOCORRELATION = 0.9
# Judged on ABIDE, CNI and STAGES, which stay below 0.76: the share of a component that two levels explain if
# it has two. They explain 2/π of a Gaussian, and 0.81 of a sine.
_TWO_LEVELS = 0.87
# Judgement: enough for a component that holds a third of the variance, and smaller ones do not matter.
_POWER_ITERATIONS = 6


def fit_few_volumes(values: Values) -> Values:
    """Give how far the volumes that stand out lie from the others, however a filter has spread them."""
    is_outlier = _stands_out(np.linalg.norm(values, axis=1))
    return _fit_outliers(values, is_outlier) if 0 < is_outlier.mean() <= _FEW else np.zeros_like(values)


def fit_two_levels(values: Values) -> Values:
    """Give how far many volumes lie from the others, if they stand out or the first component parts them."""
    is_outlier = _stands_out(np.linalg.norm(values, axis=1))
    if is_outlier.mean() > _FEW:
        return _fit_outliers(values, is_outlier)
    component = first_component(values)
    order = np.argsort(component)
    explained = explained_by_cuts(component[order, None])[:, 0]
    if explained.max() <= _TWO_LEVELS * component.var():
        return np.zeros_like(values)
    is_high = component > component[order[explained.argmax()]]
    return _best_fit(values, is_high[None, :, None].astype(float))


def fit_steps(values: Values) -> Values:
    """Give the likeliest steps of the baseline: as they are, detrended, or high-pass filtered."""
    n_volumes = len(values)
    places = np.arange(n_volumes)
    steps = (places[:, None] >= _step_places(values)).astype(float)
    trend = places - places.mean()
    designs = [steps, steps - np.outer(trend, trend @ steps) / (trend @ trend)]

    counts = [count for count in _REMOVED_COSINES if count * _SHORTEST_RUN < n_volumes]
    angles = np.outer(places + 0.5, np.arange(1, max(counts, default=0) + 1)) * np.pi / n_volumes
    cosines = np.sqrt(2 / n_volumes) * np.cos(angles)
    designs += [steps - cosines[:, :count] @ (cosines[:, :count].T @ steps) for count in counts]
    return _best_fit(values, np.array(designs))


def fit_trend(values: Values, times: NDArray[np.intp]) -> Values:
    """Give a polynomial in the volumes' ``times``, of shape (n_volumes,)."""
    scaled = (times - times.mean()) / times.std()
    return _best_fit(values, scaled[None, :, None] ** np.arange(1, _TREND_DEGREE + 1))


def first_component(values: Values) -> Values:
    """Give the first principal component, of shape (n_volumes,). Its variance is the eigenvalue."""
    products = values.T @ values
    weights = products[np.square(products).sum(axis=0).argmax()]
    for _ in range(_POWER_ITERATIONS):
        weights = products @ weights
        weights /= np.linalg.norm(weights) or 1
    return values @ weights


def explained_by_cuts(values: Values) -> Values:
    """Give the variance of centred columns that a cut in two after each row but the last explains."""
    n_before = np.arange(1, len(values))
    explained = values[:-1].cumsum(axis=0)
    explained *= explained
    explained /= (n_before * (len(values) - n_before))[:, None]
    return explained


def _fit_outliers(values: Values, is_outlier: NDArray[np.bool_]) -> Values:
    part = (values - values[~is_outlier].mean(axis=0)) * is_outlier[:, None]
    part -= part.mean(axis=0)
    return _unless_chance(part, values - part, int(is_outlier.sum()), len(values))


def _stands_out(sizes: Values) -> NDArray[np.bool_]:
    excess = sizes - np.median(sizes)
    return excess > _STANDS_OUT * np.median(np.abs(excess))


def _step_places(values: Values) -> list[int]:
    """Give the first volume after each jump that stands out or, without one, after the best cut in two."""
    n_volumes = len(values)
    cuts = np.arange(_SHORTEST_RUN, n_volumes - _SHORTEST_RUN + 1)
    jumps = np.linalg.norm(np.diff(values, axis=0), axis=1)[cuts - 1]
    largest_first = cuts[np.argsort(-jumps)]
    places: list[int] = []
    for cut in largest_first[: np.count_nonzero(_stands_out(jumps))]:
        if len(places) < _MOST_RUNS - 1 and all(abs(cut - place) >= _SHORTEST_RUN for place in places):
            places.append(cut)
    if places:
        return places
    explained = explained_by_cuts(values)[cuts - 1].sum(axis=1)
    return [cuts[explained.argmax()]]


def _best_fit(values: Values, designs: Values) -> Values:
    """Give the least-squares fit of the best of some designs, of shape (n_designs, n_volumes, n_terms)."""
    bases = np.linalg.qr(designs - designs.mean(axis=1, keepdims=True))[0]
    loadings = bases.transpose(0, 2, 1) @ values
    best = np.square(loadings).sum(axis=(1, 2)).argmax()
    part = bases[best] @ loadings[best]
    rest = values - part
    n_terms = designs.shape[2]
    return _unless_chance(part, rest, n_terms, _n_slow_values(rest, n_terms))


def _n_slow_values(rest: Values, n_terms: int) -> float:
    """Give how many independent values noise has at slow frequencies: n (1 - r) / (1 + r)."""
    r = np.vdot(rest[1:], rest[:-1]) / (np.vdot(rest, rest) or 1)
    # Fitting the mean, and each slow term, took about (1 + r) / n from the autocorrelation r.
    r += (n_terms + 1) * (1 + r) / len(rest)
    r = np.clip(r, 0, _LARGEST_AUTOCORRELATION)
    return float(len(rest) * (1 - r) / (1 + r))


def _unless_chance(part: Values, rest: Values, n_terms: int, n_values: float) -> Values:
    """Give a fitted part, or zeros if it fails an F test against ``rest``, which has ``n_values`` values."""
    noise = np.vdot(rest, rest)
    excess = np.vdot(part, part) * n_values - noise * _CHANCE_PER_TERM * n_terms
    if excess <= 0:
        return np.zeros_like(part)
    # This is noise / √n_regions, where regions that move together count as one.
    spread = np.linalg.norm(rest.T @ rest)
    return part if excess > spread * (_SPREAD_PER_TERM * n_terms + _SPREAD_OF_SEARCH) else np.zeros_like(part)
