"""Numbers and names as a reader sees them."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import font_manager, get_data_path

from ksic_connect.data.results import Networks, SiteResult

# Below this share, a cluster's name or its membership is more often wrong than right.
MAJORITY = 0.5


def subtitle(sites: Sequence[SiteResult]) -> str:
    """The line under a report's title."""
    run = [f" {site.settings['version']} · {site.settings['protocol']} protocol" for site in sites[:1]]
    return "".join(["Connectivity report · ksic-connect", *run])


def count(number: float, noun: str) -> str:
    """As in "1 scan" and "1,200 scans"."""
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[object]) -> str:
    """As in "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def span(values: Iterable[float], spec: str = ".0f") -> str:
    """As in "120 to 160", or one number where the extremes read the same."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(value, spec) for value in (ordered[0], ordered[-1])))


def numbers(values: Iterable[float], spec: str = ".0f") -> list[str]:
    """Table cells; empty for NaN."""
    return ["" if pd.isna(value) else format(value, spec) for value in values]


def unit(result: SiteResult) -> str:
    """What a site's columns are."""
    return "voxel" if result.settings["voxels"] else "region"


def used_scans(result: SiteResult) -> pd.DataFrame:
    """The rows of the scans that the model was fitted to."""
    return result.scans[result.scans["used"].astype(bool)]


def cluster_labels(networks: Networks) -> list[str]:
    """As in "8 Default" and "9 Default (mixed)", or "Cluster 8" without a name."""
    return [
        f"{number} {name}{' (mixed)' * (overlap < MAJORITY)}" if name else f"Cluster {number}"
        for number, name, overlap in networks.clusters[["cluster", "network", "overlap"]].to_numpy().tolist()
    ]


def region_labels(regions: pd.DataFrame) -> list[str]:
    """Each region's id, followed by its name if that says more."""
    named = zip(regions["region"].astype(str), regions["name"].fillna(""), strict=True)
    return [f"{region} {name}" if name and name != region else region for region, name in named]


def coordinates(regions: pd.DataFrame) -> np.ndarray:
    """MNI millimetres, of shape (n_regions, 3); NaN where unknown."""
    return regions[["x", "y", "z"]].to_numpy(float)


def font_file(bold: bool = False) -> str:
    """The path of the DejaVu Sans that matplotlib ships."""
    return str(Path(get_data_path(), "fonts", "ttf", "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"))


def printable(text: str) -> str:
    """Spell out the characters that the font of figures and PDFs lacks, so that names stay distinct."""
    text = " ".join(text.split())
    return text if text.isascii() and text.isprintable() else "".join(map(_printable, text))


@cache
def _printable(character: str) -> str:
    drawn = font_manager.get_font(font_file()).get_char_index(ord(character)) and character.isprintable()
    return character if drawn else f"[U+{ord(character):04X}]"
