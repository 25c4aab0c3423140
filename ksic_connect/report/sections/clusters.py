"""The sections Networks and Consensus networks, and the clusters in a summary.

Throughout, ``unit`` is "region" or "voxel", and ``resampled`` is "subjects" or "sites".
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from ksic_connect.data.atlas import COORDINATE_COLUMNS, NETWORKS
from ksic_connect.data.results import Networks, SiteResult, StudyResult
from ksic_connect.report.document import (
    FULL_WIDTH,
    Block,
    Cell,
    Margins,
    Picture,
    Pictures,
    Size,
    Table,
    Text,
)
from ksic_connect.report.figures.glass_brain import BRAIN_COLUMNS, PANEL_ASPECT, draw_networks
from ksic_connect.report.figures.heat_maps import MATRIX_MARGINS, draw_cluster_matrix
from ksic_connect.report.figures.style import cluster_colors
from ksic_connect.report.picture_layout import in_parts, on_axes
from ksic_connect.report.region_facts import MIXED_BELOW, cluster_labels, coordinates, is_located, region_ids
from ksic_connect.report.site_facts import FEWEST_TO_RESAMPLE, has_dense_matrix, unit_of
from ksic_connect.report.words import count, listed, numbers, paragraph, plural, span

# A judgement: below this Jaccard overlap, a cluster and its resampled match share fewer regions than not.
_UNSTABLE_BELOW = 0.5
# A judgement: as many anatomical names as fit a table cell.
_COMMON_NAMES = 8
# Inches. A judgement: a figure must leave room for its caption on an A4 page.
_TALLEST_FIGURE = 9.0
# As in "Left middle temporal gyrus, posterior division".
_SIDED_NAME = re.compile(r"(Left|Right) (?P<area>.+?)(, .*)?")


def site_networks(site: SiteResult) -> list[Block]:
    """A site's clusters, and each region's unless they are too many to list."""
    blocks = _network_blocks(site.networks, unit_of(site), "subjects")
    if has_dense_matrix(site):
        blocks.append(_region_table(site.networks))
    return blocks


def consensus_networks(study: StudyResult) -> list[Block]:
    """The clusters that the sites have in common."""
    if study.consensus is None:
        return []
    return [
        Text(
            "The clusters of the sites' mean correlation matrix. Their numbers are not those of any one site."
        ),
        *_network_blocks(study.consensus, "region", "sites"),
        _region_table(study.consensus),
    ]


def network_summary(networks: Networks, unit: str, resampled: str, n_resampled: int) -> str:
    """The clusters in a few sentences. There are ``n_resampled`` subjects or sites."""
    clusters = networks.clusters
    text = f"The {unit}s form {count(len(clusters), 'cluster')}"
    if len(clusters) == 1:
        return f"{text}, so there are no networks to tell apart."
    if _is_named(networks):
        n_found = len(set(clusters["network"]) & set(NETWORKS))
        text += (
            f", named after {n_found} of the 7 Yeo networks (adjusted mutual information "
            f"{networks.agreement:.2f}; 0 is chance, 1 is identical)."
        )
    else:
        text += f". They have no names, because no atlas gives the {unit}s' Yeo networks."
    if clusters["stability"].notna().any():
        text += f" {_stability(clusters, resampled)}"
    elif n_resampled < FEWEST_TO_RESAMPLE:
        text += f" Their stability is unknown: that takes three {resampled}."
    return text


def mixed_note(networks: Networks, unit: str) -> str:
    """A sentence for the caption of a figure, if it labels any cluster as mixed."""
    if (networks.clusters["overlap"] < MIXED_BELOW).any():
        return f"A mixed cluster has under half of its {unit}s in the network it is named after."
    return ""


def cluster_cells(networks: Networks) -> list[Cell]:
    """A labelled swatch for each cluster number, from 0 for the regions that no scan has."""
    return [Cell("no data"), *map(Cell, cluster_labels(networks), cluster_colors(networks))]


def brain_maps(
    name: str,
    title: str,
    caption: str,
    networks: Networks,
    draw: Callable[..., None],
    colorbar_height: float = 0.0,
) -> list[Block]:
    """A panel per cluster, in as many figures as needed. ``draw`` takes an Axes and ``shown``."""
    panel_width = FULL_WIDTH / BRAIN_COLUMNS
    blocks: list[Block] = []
    for part_name, shown in in_parts(name, range(len(networks.clusters))).items():
        n_rows = math.ceil(len(shown) / BRAIN_COLUMNS)
        width = panel_width * min(len(shown), BRAIN_COLUMNS)
        height = n_rows * panel_width * PANEL_ASPECT + colorbar_height
        size = Size(width, min(height, _TALLEST_FIGURE))
        draw_part = on_axes(partial(draw, shown=shown))
        picture = Picture(part_name, title, caption, size, draw_part, Margins(bottom=colorbar_height))
        blocks.append(Pictures([picture]))
    return blocks


def _is_named(networks: Networks) -> bool:
    return pd.notna(networks.agreement)


def _stability(clusters: pd.DataFrame, resampled: str) -> str:
    text = f"Stability over resampled {resampled} is {span(clusters['stability'].dropna(), '.2f')}"
    # Rounded, so that a cluster shown as 0.50 is never said to lie below 0.5.
    unstable = clusters["cluster"][clusters["stability"].round(2) < _UNSTABLE_BELOW]
    if unstable.empty:
        return f"{text}."
    if len(unstable) == len(clusters):
        return f"{text}; distrust all (below {_UNSTABLE_BELOW})."
    return (
        f"{text}; distrust {plural(len(unstable), 'cluster')} {listed(unstable)} (below {_UNSTABLE_BELOW})."
    )


def _network_blocks(networks: Networks, unit: str, resampled: str) -> list[Block]:
    blocks: list[Block] = []
    if len(networks.clusters) > 1:
        blocks.append(_cluster_matrix(networks, unit))
    blocks += _network_maps(networks, unit)
    blocks.append(_cluster_table(networks, unit, resampled))
    return blocks


def _cluster_matrix(networks: Networks, unit: str) -> Pictures:
    caption = paragraph(
        f"The mean over all pairs of distinct {unit}s. The diagonal is the mean within a cluster.",
        mixed_note(networks, unit),
    )
    side = min(2.2 + 0.16 * len(networks.clusters), 4.8)
    picture = Picture(
        "network_correlation",
        "Correlation within and between clusters",
        caption,
        Size(side + 2.2, side),
        on_axes(draw_cluster_matrix, networks),
        MATRIX_MARGINS,
    )
    return Pictures([picture])


def _network_maps(networks: Networks, unit: str) -> list[Block]:
    if not is_located(networks):
        return [Text(f"There are no brain maps, because the {unit}s have no coordinates.")]
    marks = "voxels" if unit == "voxel" else "region centroids"
    caption = f"Each cluster's {marks} in sagittal, coronal and axial projection, in MNI space."
    if _is_named(networks):
        caption += " Clusters named after the same Yeo network share its colour."
    if n_unplaced := int(pd.isna(coordinates(networks.regions)).any(axis=1).sum()):
        caption += f" Not shown: {count(n_unplaced, unit)} without coordinates."
    draw = partial(draw_networks, networks=networks, unit=unit)
    return brain_maps("networks", "Network maps", caption, networks, draw)


def _cluster_table(networks: Networks, unit: str, resampled: str) -> Table:
    clusters = networks.clusters
    sentences = []
    if _is_named(networks):
        sentences.append(
            "A cluster takes the name of its most common Yeo network, and overlap is the share of its "
            f"{unit}s in it: below {MIXED_BELOW:.0%} it is marked as mixed. 'Other' lies outside the Yeo "
            "networks, as the cerebellum and subcortex do."
        )
    if clusters["stability"].notna().any():
        sentences.append(
            f"Stability is the mean Jaccard overlap with the closest cluster of resampled {resampled}: "
            f"1 means the same {unit}s every time."
        )
    columns: dict[str, Sequence[str | Cell]] = {
        "Cluster": cluster_cells(networks)[1:],
        f"{unit.capitalize()}s": numbers(clusters["n_regions"]),
        "Overlap": numbers(clusters["overlap"], ".0%"),
        "Stability": numbers(clusters["stability"], ".2f"),
        f"Anatomy (number of {unit}s)": [
            _anatomy(networks.regions, number) for number in clusters["cluster"]
        ],
    }
    return Table("Clusters", paragraph(*sentences), columns)


def _anatomy(regions: pd.DataFrame, cluster: int) -> str:
    """The most common areas among a cluster's regions."""
    names = regions["name"][regions["cluster"] == cluster].fillna("")
    common = Counter(_area(name) for name in names if name).most_common(_COMMON_NAMES)
    items = [area if number == 1 else f"{area} ({number})" for area, number in common]
    n_others = len(names) - sum(number for _, number in common)
    if items and n_others:
        items.append(count(n_others, "other"))
    return "; ".join(items)


def _area(name: str) -> str:
    """A region's name without its hemisphere and division."""
    sided = _SIDED_NAME.fullmatch(name)
    if not sided:
        return name
    area = sided["area"]
    return area[0].upper() + area[1:]


def _region_table(networks: Networks) -> Table:
    """Every region with its cluster. Too long for print."""
    regions = networks.regions.sort_values("cluster", kind="stable")
    cells = cluster_cells(networks)
    columns: dict[str, Sequence[str | Cell]] = {
        "Cluster": [cells[number] for number in regions["cluster"]],
        "Region": region_ids(regions),
        "Name": regions["name"].fillna("").tolist(),
        "Own Yeo network": regions["yeo_network"].fillna("").tolist(),
        **{f"{axis} (mm)": numbers(regions[axis]) for axis in COORDINATE_COLUMNS},
    }
    if "n_missing" in regions:
        columns["Scans without it"] = numbers(regions["n_missing"])
    return Table("All regions", "Each region's cluster and place.", columns, folded=True, printed=False)
