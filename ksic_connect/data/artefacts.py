"""Find a scan whose variance lies largely in a few volumes, in a step or in a trend.

Such an artefact is in all regions at once. If it holds a share s of their variance, independent regions
correlate by up to s.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.artefact_fits import Values, fit_few_volumes, fit_steps, fit_trend
from ksic_connect.data.missing import censored_volumes, missing_regions

_Series = NDArray[np.floating]

# Judged on ABIDE, CNI and STAGES, where hardly a scan reaches it: the share from which an artefact is named.
_LARGE_SHARE = 1 / 3
# Judged on the same scans, which stay below 0.7: a mean correlation that so many regions cannot have.
_IMPOSSIBLE_CORRELATION = 0.9
_FEWEST_REGIONS = 5
# Judgement: a share is a mean over regions, and this many give it well enough. So voxels cost no more.
_MOST_REGIONS = 64
# Judgement: in a shorter scan, any volume is a large part of the variance.
_FEWEST_VOLUMES = 20


class Artefact(Enum):
    """What holds much of a scan's variance. Each value gives the likely cause and the remedy."""

    FEW_VOLUMES = (
        "a few volumes",
        "The likely cause is dummy scans, head motion, zeroed volumes or runs that were joined. Censor "
        "those volumes by setting their rows to NaN, before any filter.",
    )
    STEP = (
        "a step of the baseline",
        "The likely cause is runs that were joined, or a lasting move of the head. Give each run as a scan "
        "of its own, or centre each before joining and filtering them.",
    )
    TREND = (
        "a slow trend",
        "The likely cause is scanner drift. Remove it with --detrend and --high-pass 0.01, or in Python with "
        "nilearn.signal.clean.",
    )
    ONE_SIGNAL = (
        "one signal that all regions share",
        "The likely cause is a filter that ran over zeroed volumes or joined runs, or a table of regions x "
        "time. Check its orientation, and give the series as they were before the filter.",
    )

    @property
    def message(self) -> str:
        """What to tell the user, after the names of the scans."""
        where, advice = self.value
        return f"much of the variance lies in {where}, which makes unrelated regions correlate. {advice}"


def find_artefact(series: _Series) -> Artefact | None:
    """Tell what, if anything, holds a large share of a scan's variance.

    Parameters
    ----------
    series : array of shape (n_volumes, n_regions)
        In any units. Censored volumes and missing regions are passed over.
    """
    times, values = _sample(series)
    if not values.size:
        return None
    if found := _largest_part(values, times):
        return found[0]
    n_regions = values.shape[1]
    sum_of_correlations = np.square(values.sum(axis=1)).mean() - n_regions
    is_one_signal = sum_of_correlations > _IMPOSSIBLE_CORRELATION * n_regions * (n_regions - 1)
    return Artefact.ONE_SIGNAL if is_one_signal and n_regions >= _FEWEST_REGIONS else None


def find_surviving_artefact(series: _Series, clean: Callable[[_Series], _Series]) -> Artefact | None:
    """Tell which artefact of a scan still holds a large share of its variance after cleaning.

    A filter can spread an artefact beyond recognition. So it is fitted before, and is cleaned on its own.

    Parameters
    ----------
    series : array of shape (n_volumes, n_regions)
        Before cleaning.
    clean : callable
        Cleans any columns with the rows of ``series``, linearly.
    """
    times, values = _sample(series)
    if not values.size:
        return None

    def variances_after(columns: Values) -> Values:
        in_place = np.full((len(series), columns.shape[1]), np.nan)
        in_place[times] = columns
        return clean(in_place)[times].var(axis=0, dtype=np.float64)

    rest = values
    # One artefact that cleaning removes, such as a drift, may hide another that it does not.
    for _ in Artefact:
        deviations = _nonzero(rest.std(axis=0))
        found = _largest_part(rest / deviations, times)
        if not found:
            break
        artefact, part = found
        part = part * deviations
        whole, without = np.split(variances_after(np.hstack([values, values - part])), 2)
        if 1 - np.mean(without / _nonzero(whole)) > _LARGE_SHARE:
            return artefact
        rest = rest - part
    return None


def name_artefacts(names: Sequence[str], artefacts: Sequence[Artefact | None]) -> list[str]:
    """Give a message for each kind of artefact, with the names of all the scans that have it."""
    scans_with: defaultdict[Artefact, list[str]] = defaultdict(list)
    for name, artefact in zip(names, artefacts, strict=True):
        if artefact:
            scans_with[artefact].append(name)
    return [f"{', '.join(scans)}: {artefact.message}" for artefact, scans in scans_with.items()]


def _largest_part(values: Values, times: NDArray[np.intp]) -> tuple[Artefact, Values] | None:
    """Give the artefact that explains the most of standardised values, and its part, if that is large."""
    parts = {
        Artefact.FEW_VOLUMES: fit_few_volumes(values),
        Artefact.STEP: fit_steps(values),
        Artefact.TREND: fit_trend(values, times),
    }
    shares = {artefact: np.vdot(part, part) / values.size for artefact, part in parts.items()}
    largest = max(shares, key=shares.__getitem__)
    return (largest, parts[largest]) if shares[largest] > _LARGE_SHARE else None


def _sample(series: _Series) -> tuple[NDArray[np.intp], Values]:
    """Give the places of the uncensored volumes, and some regions in them with mean 0 and variance 1.

    A scan that cannot be judged, or has no pair of regions, gives none.
    """
    present = np.flatnonzero(~missing_regions(series))
    n_chosen = min(len(present), _MOST_REGIONS)
    chosen = series[:, present[np.linspace(0, len(present) - 1, n_chosen, dtype=int)]]
    times = np.flatnonzero(~censored_volumes(chosen))
    values = np.ascontiguousarray(chosen[times], np.float64)
    if len(times) < _FEWEST_VOLUMES or n_chosen < 2 or not np.isfinite(values).all():
        return times, values[:, :0]
    values -= values.mean(axis=0)
    return times, values / _nonzero(values.std(axis=0))


def _nonzero(sizes: Values) -> Values:
    return np.where(sizes > 0, sizes, 1)
