"""What sites have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from ksic_connect.connectivity.summarize.distance import n_uncensored, with_distance_kernel
from ksic_connect.connectivity.summarize.networks import cluster_resamples, find_networks
from ksic_connect.connectivity.summarize.profiles import FEWEST_TO_RESAMPLE, DenseCorrelation
from ksic_connect.core.array_types import Floats
from ksic_connect.data.atlas import table_for
from ksic_connect.data.results import Networks, SiteResult


def compare_sites(sites: Sequence[SiteResult]) -> tuple[pd.DataFrame, Networks] | tuple[None, None]:
    """The similarity of the sites' correlation matrices, and the networks of their mean.

    There are none for a single site, for voxels, or where the sites' regions differ.
    """
    matrices = [site.correlation for site in sites if site.correlation is not None]
    same_regions = len({tuple(site.networks.regions["region"]) for site in sites}) == 1
    if len(sites) < 2 or len(matrices) < len(sites) or not same_regions:
        return None, None
    upper = np.triu_indices(len(matrices[0]), 1)
    pairs = np.column_stack([matrix[upper] for matrix in matrices])
    similarity = pd.DataFrame(pairs, columns=[site.name for site in sites], copy=False).corr()
    return similarity, _consensus_networks(sites, _mean_over_sites(matrices))


def _consensus_networks(sites: Sequence[SiteResult], mean: Floats) -> Networks:
    """As at a site, the Pearson matrices are clustered, and the models' ``mean`` describes the clusters."""
    # Results of 0.1.0 have neither a footprint nor structures.
    fullest = max((site.networks for site in sites), key=_what_is_known)
    atlas = _atlas_table(fullest)
    observed = np.diagonal(mean) > 0
    n_clusters = max(len(site.networks.clusters) for site in sites)
    n_volumes = sum(n_uncensored(site.scans[site.scans["used"]]) for site in sites)

    pearsons = [np.asarray(site.pearson) for site in sites]
    means = chain([_mean_over_sites(pearsons)], _resampled_means(pearsons, sites[0].settings.seed))
    blends = with_distance_kernel(means, atlas, observed, n_volumes)
    profiles = next(blends)
    resampled = cluster_resamples(blends, observed, n_clusters)
    networks = find_networks(DenseCorrelation(mean), atlas, observed, n_clusters, resampled, profiles)
    return replace(networks, footprint=fullest.footprint)


def _what_is_known(networks: Networks) -> tuple[bool, bool]:
    return networks.footprint is not None, "structure" in networks.regions


def _mean_over_sites(matrices: Sequence[Floats]) -> Floats:
    """Each pair over the sites that have it; zero if none has."""
    total = np.zeros(matrices[0].shape)
    n_sites = np.zeros(matrices[0].shape)
    # One at a time, since a stack of many sites is large.
    for matrix in matrices:
        is_known = np.isfinite(matrix)
        np.add(total, matrix, out=total, where=is_known)
        n_sites += is_known
    return total / np.maximum(n_sites, 1)


def _resampled_means(matrices: Sequence[Floats], seed: int) -> Iterator[Floats]:
    """Means of sites drawn with replacement, without end; none for too few sites."""
    if len(matrices) < FEWEST_TO_RESAMPLE:
        return
    rng = np.random.default_rng(seed)
    while True:
        drawn = rng.integers(len(matrices), size=len(matrices))
        yield _mean_over_sites([matrices[number] for number in drawn])


def _atlas_table(networks: Networks) -> pd.DataFrame:
    regions = networks.regions.drop(columns="network").rename(columns={"yeo_network": "network"})
    table = regions.set_index("region")
    return table_for(table, table.index)
