"""What distance does for networks: it steadies those of few scans, and it is their baseline."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import adjusted_mutual_info_score

from ksic_connect.connectivity.shrunk.distance_kernel import fit_distance_kernel
from ksic_connect.connectivity.summarize.clustering import cluster_profiles, evenly_spaced
from ksic_connect.core.array_types import Flags, Floats
from ksic_connect.data.atlas import COORDINATE_COLUMNS

# Judged on ABIDE: the kernel counts as about two of its scans.
_VOLUMES_OF_KERNEL = 300
# Judgements: the ranges of the baseline's decay, as shares of the median distance between regions. In a whole
# brain they are 10, 20 and 40 mm. None scores better throughout, and their mean is steadier than any one.
_RANGES = (1 / 8, 1 / 4, 1 / 2)
# A judgement, for speed.
_MOST_PLACES = 1024
# Speed only: the sites of a study mostly share their regions, and so their baseline.
_BASELINES_KEPT = 4


def with_distance_kernel(
    pearsons: Iterable[Floats], atlas: pd.DataFrame, observed: Flags, n_volumes: float
) -> Iterator[Floats]:
    """Blend mean Pearson matrices with the distance kernel, the less the more volumes lie behind them.

    The site model does likewise, but tunes the weight on random folds. This blend is the same for every seed.

    Parameters
    ----------
    pearsons : iterable of arrays of shape (n_regions, n_regions)
        One matrix, or resamples of one: the kernel is fitted to the first alone. NaN counts as zero.
    atlas : DataFrame
        As `Atlas.table`. Without coordinates, nothing is blended.
    observed : bool array of shape (n_regions,)
    n_volumes : float
        The uncensored volumes of all scans.
    """
    places = atlas[COORDINATE_COLUMNS].to_numpy(float)[observed]
    block = np.s_[:, :] if observed.all() else np.ix_(observed, observed)
    weight = _VOLUMES_OF_KERNEL / (_VOLUMES_OF_KERNEL + n_volumes)
    kernel = None
    for pearson in pearsons:
        blend = np.nan_to_num(pearson)
        if np.isfinite(places).any():
            if kernel is None:
                kernel = fit_distance_kernel(blend[block], places)
            blend[block] += weight * (kernel - blend[block])
        yield blend


def n_uncensored(scans: pd.DataFrame) -> float:
    """The uncensored volumes in a table of scans."""
    return float((scans["n_volumes"] - scans["n_censored"]).sum())


def baseline_agreement(atlas: pd.DataFrame, n_clusters: int) -> float:
    """The agreement with the atlas's networks that is reached if correlation only decays with distance.

    It is NaN where no two regions have a network and differ in place.
    """
    located = atlas.dropna(subset=COORDINATE_COLUMNS).sort_values(COORDINATE_COLUMNS)
    sample = located.iloc[evenly_spaced(np.arange(len(located)), _MOST_PLACES)]
    yeo = sample["network"].to_numpy(str)
    known = yeo != ""
    places = sample[COORDINATE_COLUMNS].to_numpy(float)
    if len(np.unique(places[known], axis=0)) < 2:
        return np.nan
    return _agreement_of_places(tuple(map(tuple, places)), tuple(yeo), n_clusters)


@lru_cache(maxsize=_BASELINES_KEPT)
def _agreement_of_places(
    places: tuple[tuple[float, ...], ...], networks: tuple[str, ...], n_clusters: int
) -> float:
    yeo = np.array(networks)
    known = yeo != ""
    distances = pdist(places)
    relative = squareform(distances / np.median(distances[distances > 0]))
    clusterings = [cluster_profiles(np.exp(-relative / reach), n_clusters) for reach in _RANGES]
    return float(np.mean([adjusted_mutual_info_score(yeo[known], labels[known]) for labels in clusterings]))
