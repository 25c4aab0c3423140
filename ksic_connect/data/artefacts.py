"""Find a scan whose variance lies largely in a few volumes, in a step or in a trend.

If such an artefact holds a share s of the variance of some regions, they correlate by up to s even if they
are independent. It is sought in all regions together, and in a group that may have one of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.artefact_fits import (
    Values,
    first_component,
    fit_few_volumes,
    fit_steps,
    fit_trend,
    fit_two_levels,
)
from ksic_connect.data.artefact_regions import spread_out, suspect_group
from ksic_connect.data.missing import censored_volumes, missing_regions, zeroed_volumes

_Series = NDArray[np.floating]

# Judged on ABIDE, CNI and STAGES, where hardly a scan reaches it: the share from which an artefact is named.
_LARGE_SHARE = 1 / 3
# Judged on the same scans, where a few regions at the edge of the brain often move together with the head.
_LARGE_SHARE_OF_A_GROUP = 2 / 3
# Judged on simulated noise: in a short scan, some of many regions drift together by chance. So a group must
# leave less of its variance unexplained than this for each volume.
_UNEXPLAINED_PER_VOLUME = 1 / 400
# Judged on the same scans, which stay below 0.65: the share of the first component that is too large, from
# so many regions and volumes. A few networks, or a short scan, can have more.
_TOO_MUCH_IN_COMMON = ((0.9, 5, 20), (0.7, 20, 100))
# Judgement: the regions or voxels that are searched for a group. One slice in a hundred has twenty of them.
_MOST_REGIONS = 2000
# Judgement: how seldom rounding may make two volumes equal, if equal ones are to be named.
_RARELY = 1e-4
# Judgement: in a shorter scan, any volume is a large part of the variance.
_FEWEST_VOLUMES = 20


class Artefact(Enum):
    """What is wrong with a scan. Each value says what was found, and the likely cause and the remedy."""

    FEW_VOLUMES = (
        "a few volumes",
        "The likely cause is dummy scans, head motion, zeroed volumes or runs that were joined. Censor "
        "those volumes by setting their rows to NaN, before any filter.",
    )
    TWO_LEVELS = (
        "jumps between two levels",
        "The likely cause is many volumes that were zeroed or filled in. Censor those volumes by setting "
        "their rows to NaN, before any filter.",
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
        "The likely cause is a filter that ran over head motion, zeroed volumes or joined runs, or a table "
        "of regions x time. Check its orientation, and give the series as they were before the filter.",
    )
    FILLED_VOLUMES = (
        None,
        "some volumes are all zero or repeat another, and count as data. If they stand for censored "
        "volumes, set their rows to NaN, before any filter.",
    )

    @property
    def message(self) -> str:
        """What to tell the user, after the names of the scans."""
        where, advice = self.value
        if not where:
            return advice
        return f"much of the variance lies in {where}, so unrelated regions correlate, all or some. {advice}"


def find_artefact(series: _Series) -> Artefact | None:
    """Tell what, if anything, holds a large share of a scan's variance, or that volumes were filled in.

    Parameters
    ----------
    series : array of shape (n_volumes, n_regions)
        In any units. Censored volumes and missing regions are passed over.
    """
    times, values = _sample(series)
    if values.shape[1] < 2:
        return None
    if zeroed_volumes(series).any():
        return Artefact.FILLED_VOLUMES
    for group, large_share in _groups(values):
        if found := _largest_part(group, times, large_share):
            return found[0]
    values = spread_out(values)
    if _repeats_volumes(values):
        return Artefact.FILLED_VOLUMES
    return Artefact.ONE_SIGNAL if _is_one_signal(values) else None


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

    def variances_after(columns: Values) -> Values:
        in_place = np.full((len(series), columns.shape[1]), np.nan)
        in_place[times] = columns
        return clean(in_place)[times].var(axis=0, dtype=np.float64)

    for group, large_share in _groups(values):
        if artefact := _surviving_part(group, times, large_share, variances_after):
            return artefact
    return None


def name_artefacts(names: Sequence[str], artefacts: Sequence[Artefact | None]) -> list[str]:
    """Give a message for each kind of artefact, with the names of all the scans that have it."""
    scans_with: defaultdict[Artefact, list[str]] = defaultdict(list)
    for name, artefact in zip(names, artefacts, strict=True):
        if artefact:
            scans_with[artefact].append(name)
    return [f"{', '.join(scans)}: {artefact.message}" for artefact, scans in scans_with.items()]


def _groups(values: Values) -> list[tuple[Values, float]]:
    """Give the sets of regions to judge, each with the share of its variance that is large."""
    if len(values) < _FEWEST_VOLUMES or values.shape[1] < 2:
        return []
    share_of_a_group = max(_LARGE_SHARE_OF_A_GROUP, 1 - _UNEXPLAINED_PER_VOLUME * len(values))
    groups = [(spread_out(values), _LARGE_SHARE), (suspect_group(values), share_of_a_group)]
    return [(group, share) for group, share in groups if group.shape[1] > 1]


def _largest_part(
    values: Values, times: NDArray[np.intp], large_share: float
) -> tuple[Artefact, Values] | None:
    """Give the artefact that explains the most of standardised values, and its part, if that is large."""
    parts = {
        Artefact.FEW_VOLUMES: fit_few_volumes(values),
        Artefact.STEP: fit_steps(values),
        Artefact.TREND: fit_trend(values, times),
    }
    largest = max(parts, key=lambda artefact: _share(parts[artefact]))
    if _share(parts[largest]) > large_share:
        return largest, parts[largest]
    # A spike or a step has two levels too, and says more about the cause.
    part = fit_two_levels(values)
    return (Artefact.TWO_LEVELS, part) if _share(part) > large_share else None


def _surviving_part(
    values: Values, times: NDArray[np.intp], large_share: float, variances_after: Callable[[Values], Values]
) -> Artefact | None:
    """Give an artefact of standardised values whose share is large both before and after cleaning."""
    rest = values
    # One artefact that cleaning removes, such as a drift, may hide another that it does not.
    for _ in Artefact:
        deviations = _nonzero(rest.std(axis=0))
        found = _largest_part(rest / deviations, times, large_share)
        if not found:
            break
        artefact, part = found
        part = part * deviations
        whole, without = np.split(variances_after(np.hstack([values, values - part])), 2)
        if 1 - np.mean(without / _nonzero(whole)) > large_share:
            return artefact
        rest = rest - part
    return None


def _is_one_signal(values: Values) -> bool:
    """Tell whether the first component holds more than real scans of this size can have in common."""
    n_volumes, n_regions = values.shape
    # For regions that all correlate by r or -r, this is r.
    common = (first_component(values).var() - 1) / (n_regions - 1)
    return any(
        common > share and n_regions >= fewest_regions and n_volumes >= fewest_volumes
        for share, fewest_regions, fewest_volumes in _TOO_MUCH_IN_COMMON
    )


def _repeats_volumes(values: Values) -> bool:
    """Tell whether some volumes are equal, in more regions than rounding explains."""
    if len({volume.tobytes() for volume in values}) == len(values):
        return False
    distinct = np.unique(values, axis=0)
    n_pairs = len(distinct) * (len(distinct) - 1)
    counts = (np.unique(region, return_counts=True)[1] for region in distinct.T)
    chances_of_a_tie = [count @ (count - 1) / n_pairs for count in counts]
    return bool(n_pairs * np.prod(chances_of_a_tie) < _RARELY)


def _sample(series: _Series) -> tuple[NDArray[np.intp], Values]:
    """Give the places of the uncensored volumes, and the regions in them with mean 0 and variance 1.

    Of very many regions it gives a sample, and of a scan with missing or infinite cells none.
    """
    present = np.flatnonzero(~missing_regions(series))
    if len(present) > _MOST_REGIONS:
        # Evenly spaced voxels could all miss a slice.
        present = np.sort(np.random.default_rng(0).choice(present, _MOST_REGIONS, replace=False))
    chosen = series if len(present) == series.shape[1] else series.take(present, axis=1)
    times = np.flatnonzero(~censored_volumes(chosen))
    values = np.ascontiguousarray(chosen[times], np.float64)
    if not values.size or not np.isfinite(values).all():
        return times, values[:, :0]
    values -= values.mean(axis=0)
    values /= _nonzero(np.sqrt(np.einsum("ij,ij->j", values, values) / len(values)))
    return times, values


def _share(part: Values) -> float:
    return float(np.vdot(part, part)) / part.size


def _nonzero(sizes: Values) -> Values:
    return np.where(sizes > 0, sizes, 1)
