"""The descent on a site: fit time given the regions, and the regions given time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.time_model import TimeModel
from ksic_connect.core.descent import descend, relative_change

_State = tuple[TimeModel | None, RegionModel | None]


@dataclass(frozen=True, eq=False)
class SiteDescent:
    """The outcome of `fit_in_turn`.

    Attributes
    ----------
    time : TimeModel
    region : RegionModel
    changes : list of float
        The relative change of the region factor at each sweep that had one to start from.
    converged : bool
    """

    time: TimeModel
    region: RegionModel
    changes: list[float]
    converged: bool


def fit_in_turn(
    fit_time: Callable[[RegionModel | None], TimeModel],
    fit_regions: Callable[[TimeModel, RegionModel | None], RegionModel],
    tol: float,
    max_sweeps: int,
    start: RegionModel | None = None,
) -> SiteDescent:
    """`descend` over time and regions, until the region factor settles.

    ``fit_regions`` is also given the last region model, with which to complete missing regions. None stands
    for independent regions.
    """

    def update_time(state: _State) -> tuple[_State, float]:
        _, region = state
        # Time is nearly white in the band and settles early, so its change must not end the descent.
        return (fit_time(region), region), math.inf

    def update_regions(state: _State) -> tuple[_State, float]:
        time, earlier = state
        assert time is not None
        region = fit_regions(time, earlier)
        return (time, region), relative_change(region.factor, earlier.factor if earlier else None)

    first: _State = (None, start)
    descent = descend([update_time, update_regions], first, tol, max_sweeps)
    time, region = descent.state
    assert time is not None
    assert region is not None
    _, region_changes = descent.changes
    changes = region_changes if start else region_changes[1:]
    return SiteDescent(time, region, changes, descent.converged)
