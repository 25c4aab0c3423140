"""What both reports say and show about networks."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from ksic_connect.data.atlas import NETWORKS
from ksic_connect.data.results import Networks
from ksic_connect.report.document import (
    FULL_WIDTH,
    Block,
    Cell,
    Picture,
    Pictures,
    Table,
    Text,
    on_axes,
    parts,
)
from ksic_connect.report.figures import brain, matrices
from ksic_connect.report.figures.style import cluster_colors
from ksic_connect.report.words import MAJORITY, cluster_labels, coordinates, count, listed, numbers, span

_MAPS_PER_FIGURE = 12
_COMMON_NAMES = 8


def network_summary(networks: Networks, unit: str, resampled: str) -> str:
    """The clusters in a few sentences. ``resampled`` is "subjects" or "sites"."""
    clusters = networks.clusters
    text = f"The {unit}s form {count(len(clusters), 'cluster')}"
    if len(clusters) == 1:
        return f"{text}, so there are no networks to tell apart."
    if pd.isna(networks.agreement):
        text += f". They have no names, because no atlas gives the {unit}s' Yeo networks."
    else:
        found = len(set(clusters["network"]) & set(NETWORKS))
        text += (
            f", named after {found} of the 7 Yeo networks (adjusted mutual information "
            f"{networks.agreement:.2f}; 0 is chance, 1 is identical)."
        )
    if clusters["stability"].isna().all():
        return f"{text} Their stability is unknown: that takes three {resampled}."
    text += f" Stability over resampled {resampled} is {span(clusters['stability'].dropna(), '.2f')}"
    unstable = clusters["cluster"][clusters["stability"].round(2) < MAJORITY]
    if not len(unstable):
        return f"{text}."
    which = f"cluster{'s' * (len(unstable) > 1)} {listed(unstable)}"
    return f"{text}; distrust {'all' if len(unstable) == len(clusters) else which} (below {MAJORITY})."


def mixed_note(networks: Networks, unit: str) -> str:
    """A sentence for the caption of a figure that labels clusters as mixed."""
    mixed = bool((networks.clusters["overlap"] < MAJORITY).any())
    return f" A mixed cluster has under half of its {unit}s in the network it is named after." * mixed


def network_blocks(networks: Networks, unit: str, resampled: str) -> list[Block]:
    """The clusters' mean correlations, their brain maps and their table."""
    blocks: list[Block] = [Text(f"There are no brain maps, because the {unit}s have no coordinates.")]
    if brain.is_located(networks):
        unplaced = int(pd.isna(coordinates(networks.regions)).any(axis=1).sum())
        caption = (
            f"Each cluster's {'voxels' if unit == 'voxel' else 'region centroids'} in sagittal, coronal and "
            "axial projection, in MNI space."
            + " Clusters named after the same Yeo network share its colour." * pd.notna(networks.agreement)
            + f" Not shown: {count(unplaced, unit)} without coordinates." * bool(unplaced)
        )
        draw = partial(brain.draw_networks, networks=networks, voxels=unit == "voxel")
        blocks = brain_maps("networks", "Network maps", caption, networks, draw)
    if len(networks.clusters) > 1:
        side = min(2.2 + 0.16 * len(networks.clusters), 4.8)
        picture = Picture(
            "network_correlation",
            "Correlation within and between clusters",
            f"The mean over all pairs of distinct {unit}s. The diagonal is the mean within a cluster."
            + mixed_note(networks, unit),
            (side + 2.2, side),
            on_axes(matrices.draw_cluster_matrix, networks),
            matrices.MARGINS,
        )
        blocks.insert(0, Pictures([picture]))
    return [*blocks, _cluster_table(networks, unit, resampled)]


def brain_maps(
    name: str, title: str, caption: str, networks: Networks, draw: Callable[..., None], extra: float = 0.0
) -> list[Block]:
    """A panel per cluster, in as many figures as needed. ``extra`` inches of height hold a colour bar."""

    def picture(part_name: str, shown: Sequence[int]) -> Picture:
        def draw_shown(ax: Axes) -> None:
            draw(ax, shown=shown)

        width = FULL_WIDTH / 2 * min(len(shown), 2)
        height = math.ceil(len(shown) / 2) * FULL_WIDTH / 2 * brain.PANEL_ASPECT
        size = (width, min(height + extra, 9.0))
        return Picture(part_name, title, caption, size, on_axes(draw_shown), (0, extra, 0, 0))

    return [
        Pictures([picture(*part)]) for part in parts(name, range(len(networks.clusters)), _MAPS_PER_FIGURE)
    ]


def cluster_cells(networks: Networks) -> list[Cell]:
    """A labelled swatch for each cluster number, from 0 for the regions that no scan has."""
    return [Cell("no data"), *map(Cell, cluster_labels(networks), cluster_colors(networks))]


def region_table(networks: Networks) -> Table:
    """Every region with its cluster. Too long for print."""
    regions, cells = networks.regions.sort_values("cluster", kind="stable"), cluster_cells(networks)
    columns: dict[str, Sequence[str | Cell]] = {
        "Cluster": [cells[number] for number in regions["cluster"]],
        "Region": regions["region"].astype(str).tolist(),
        "Name": regions["name"].fillna("").tolist(),
        "Own Yeo network": regions["yeo_network"].fillna("").tolist(),
        **{f"{axis} (mm)": numbers(regions[axis]) for axis in "xyz"},
    }
    if "n_missing" in regions:
        columns["Scans without it"] = numbers(regions["n_missing"])
    return Table("All regions", "Each region's cluster and place.", columns, folded=True, printed=False)


def _cluster_table(networks: Networks, unit: str, resampled: str) -> Table:
    clusters, regions = networks.clusters, networks.regions
    names = [regions["name"][regions["cluster"] == number].fillna("") for number in clusters["cluster"]]
    caption = (
        "A cluster takes the name of its most common Yeo network, and overlap is the share of its "
        f"{unit}s in it: below 50% it is marked as mixed. 'Other' lies outside the Yeo networks, as the "
        "cerebellum and subcortex do. "
    ) * pd.notna(networks.agreement) + (
        f"Stability is the mean Jaccard overlap with the closest cluster of resampled {resampled}: 1 means "
        f"the same {unit}s every time."
    ) * bool(clusters["stability"].notna().any())
    columns: dict[str, Sequence[str | Cell]] = {
        "Cluster": cluster_cells(networks)[1:],
        f"{unit.capitalize()}s": numbers(clusters["n_regions"]),
        "Overlap": numbers(clusters["overlap"], ".0%"),
        "Stability": numbers(clusters["stability"], ".2f"),
        f"Anatomy (number of {unit}s)": [_anatomy(members) for members in names],
    }
    return Table("Clusters", caption, columns)


def _anatomy(names: pd.Series) -> str:
    """The most common names, with both hemispheres and the divisions of an area counted together."""
    areas = Counter(
        re.sub(r"^(Left|Right) (.+?)(, .*)?$", lambda found: found[2][0].upper() + found[2][1:], name)
        for name in names
        if name
    )
    common = areas.most_common(_COMMON_NAMES)
    rest = len(names) - sum(number for _, number in common)
    text = "; ".join(area if number == 1 else f"{area} ({number})" for area, number in common)
    return f"{text}; {count(rest, 'other')}" if text and rest else text
