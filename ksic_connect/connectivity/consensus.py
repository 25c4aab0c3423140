"""What sites have in common."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ksic_connect.connectivity.networks import find_networks
from ksic_connect.core.array_types import Floats
from ksic_connect.data.results import Networks, SiteResult


def compare_sites(sites: Sequence[SiteResult]) -> tuple[pd.DataFrame, Networks] | tuple[None, None]:
    """The similarity of the sites' correlation matrices, and the networks of their mean.

    There are none for a single site, for voxels, or where the sites' regions differ.
    """
    matrices = [site.correlation for site in sites if site.correlation is not None]
    if len(sites) < 2 or len(matrices) < len(sites):
        return None, None
    if len({tuple(site.networks.regions["region"]) for site in sites}) > 1:
        return None, None
    stack = np.ma.masked_invalid(matrices)
    rows, columns = np.triu_indices(stack.shape[1], 1)
    similarity = pd.DataFrame(stack.data[:, rows, columns].T, columns=[site.name for site in sites]).corr()

    def resampled() -> Iterator[Floats]:
        rng = np.random.default_rng(sites[0].settings["seed"])
        while len(sites) >= 3:
            yield stack[rng.integers(len(sites), size=len(sites))].mean(axis=0).filled(0.0)

    mean = stack.mean(axis=0).filled(0.0)
    regions = sites[0].networks.regions.drop(columns=["cluster", "network", "n_missing"])
    atlas = regions.rename(columns={"yeo_network": "network"}).set_index("region")
    n_clusters = max(len(site.networks.clusters) for site in sites)
    return similarity, find_networks(
        mean, mean.__matmul__, resampled(), atlas, np.diagonal(mean) > 0, n_clusters
    )
