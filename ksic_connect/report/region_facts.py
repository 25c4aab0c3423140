"""What tables and figures both show of regions: their labels, places, order and strongest pairs."""

import numpy as np
import pandas as pd

from ksic_connect.data.atlas import COORDINATE_COLUMNS
from ksic_connect.data.results import Networks, SiteResult
from ksic_connect.report.site_facts import dense_matrices, has_dense_matrix

# Derived: below this overlap, a cluster's name is wrong for most of its regions.
MIXED_BELOW = 0.5
# The paper shows the profile of this region of this atlas.
_PAPER_ATLAS = "cc400"
_PAPER_SEED = "3"
# A judgement: as many partners as can be labelled in a half-width plot.
_NAMED_PARTNERS = 3


def cluster_labels(networks: Networks) -> list[str]:
    """As in "8 Default" and "9 Default (mixed)", or "Cluster 8" without a name."""
    labels = []
    for cluster in networks.clusters.itertuples():
        if not cluster.network:
            labels.append(f"Cluster {cluster.cluster}")
        elif cluster.overlap < MIXED_BELOW:
            labels.append(f"{cluster.cluster} {cluster.network} (mixed)")
        else:
            labels.append(f"{cluster.cluster} {cluster.network}")
    return labels


def region_ids(regions: pd.DataFrame) -> list[str]:
    """Each region's id as text."""
    return regions["region"].astype(str).tolist()


def region_labels(regions: pd.DataFrame) -> list[str]:
    """Each region's id, followed by its name if that says more."""
    named = zip(region_ids(regions), regions["name"].fillna(""), strict=True)
    return [f"{region} {name}" if name and name != region else region for region, name in named]


def coordinates(regions: pd.DataFrame) -> np.ndarray:
    """Millimetres, of shape (n_regions, 3); NaN where unknown."""
    return regions[COORDINATE_COLUMNS].to_numpy(float)


def located_regions(regions: pd.DataFrame) -> np.ndarray:
    """Mark the regions that have both a cluster and a place in the brain: shape (n_regions,)."""
    has_place = np.isfinite(coordinates(regions)).all(axis=1)
    has_cluster = regions["cluster"].to_numpy() > 0
    return has_place & has_cluster


def is_located(networks: Networks) -> bool:
    """Whether any region can be drawn on a brain."""
    return bool(located_regions(networks.regions).any())


def in_mni(networks: Networks) -> bool:
    """Whether a template may be drawn under the regions."""
    return networks.footprint is None or networks.footprint.in_mni


def in_structure(regions: pd.DataFrame) -> np.ndarray:
    """Mark the regions that the atlas puts outside the cortex. A table of 0.1.0 marks none."""
    if "structure" not in regions:
        return np.zeros(len(regions), bool)
    return regions["structure"].fillna("").to_numpy(str) != ""


def seed_positions(networks: Networks, ids: pd.Series) -> list[int]:
    """Where the regions with these ids are among all."""
    return pd.Index(region_ids(networks.regions)).get_indexer(ids.astype(str)).tolist()


def matrix_order(site: SiteResult) -> np.ndarray:
    """Regions by cluster, those most like its seed first; regions that no scan has come last."""
    cluster = site.networks.regions["cluster"].to_numpy(int)
    with_own_seed = site.seed_maps[cluster - 1, np.arange(len(cluster))]
    # The last key sorts first.
    return np.lexsort((-with_own_seed, cluster, cluster == 0))


def strongest_pairs(matrix: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the pairs of largest magnitude, the strongest first."""
    rows, columns = np.nonzero(np.triu(np.isfinite(matrix), 1))
    strengths = np.abs(matrix[rows, columns])
    # Only the few that may be among the strongest are sorted. Of equal pairs, the earlier comes first.
    weakest = np.partition(strengths, -most)[-most] if len(strengths) > most else 0
    strong = np.flatnonzero(strengths >= weakest)
    order = strong[np.argsort(-strengths[strong], kind="stable")[:most]]
    return rows[order], columns[order]


def default_seed(site: SiteResult) -> int:
    """The position of the paper's seed region, or else of the seed of a somatomotor or the first cluster."""
    regions = site.networks.regions
    ids = region_ids(regions)
    if has_dense_matrix(site) and site.settings.atlas == _PAPER_ATLAS and _PAPER_SEED in ids:
        position = ids.index(_PAPER_SEED)
        if regions["cluster"].iloc[position] > 0:
            return position
    clusters = site.networks.clusters
    somatomotor = clusters[clusters["network"] == "Somatomotor"]
    candidates = somatomotor if len(somatomotor) else clusters
    return ids.index(str(candidates["seed"].iloc[0]))


def seed_profile(site: SiteResult, seed: int) -> np.ndarray:
    """A region's correlation with every other, NaN with itself. Without a matrix, only a cluster's seed."""
    if has_dense_matrix(site):
        profile = dense_matrices(site).correlation[seed]
    else:
        seed_id = site.networks.regions["region"].iloc[seed]
        cluster_seeds = site.networks.clusters["seed"].tolist()
        profile = site.seed_maps[cluster_seeds.index(seed_id)]
    return np.where(np.arange(len(profile)) == seed, np.nan, profile)


def partners(profile: np.ndarray) -> np.ndarray:
    """The positions of the few largest correlations, the largest first."""
    n_partners = min(_NAMED_PARTNERS, np.isfinite(profile).sum())
    return np.argsort(-profile)[:n_partners]
