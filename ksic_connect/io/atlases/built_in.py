"""The atlases whose tables come with the package, and how each is recognised."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from ksic_connect.data.atlas import COORDINATE_COLUMNS, Atlas, table_for
from ksic_connect.data.read_options import BUILT_IN_ATLASES
from ksic_connect.io.formats.series_matrix import counting_ids

# Judgement: the least Jaccard index of two sets of ids of one atlas. Pipelines drop or add a few regions.
_MIN_SHARED_IDS = 0.85
# Judgement: above the rounding of the tables, and well below a voxel.
_CENTROID_TOLERANCE_MM = 0.5


def built_in_atlas(name: str, image: Path | None = None) -> Atlas:
    """Give one of ``BUILT_IN_ATLASES``."""
    return Atlas(name, _table(name).copy(), image)


def recognise_atlas(region_ids: Iterable[str | int]) -> Atlas | None:
    """Give the built-in atlas that has these ids, give or take a few.

    Ids that merely count from 1 give None: CC200 cannot be told from any other atlas of 200 regions.
    """
    ids = {str(region) for region in region_ids}
    if ids <= {"0", *counting_ids(len(ids))}:
        return None
    for name in BUILT_IN_ATLASES:
        known = set(_table(name).index)
        # The numbers that an atlas skips are what sets it apart.
        skipped = set(counting_ids(len(known))) - known
        if skipped and skipped.isdisjoint(ids) and len(ids & known) >= _MIN_SHARED_IDS * len(ids | known):
            return built_in_atlas(name)
    return None


def recognise_regions(table: pd.DataFrame) -> str | None:
    """Give the name of the built-in atlas that has the ids and centroids of an image's table."""
    for name in BUILT_IN_ATLASES:
        known = _table(name)
        if not known.index.equals(table.index):
            continue
        if np.allclose(known[COORDINATE_COLUMNS], table[COORDINATE_COLUMNS], atol=_CENTROID_TOLERANCE_MM):
            return name
    return None


def tables_folder() -> Path:
    """Give the folder of tables: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "atlases" if (package / "atlases").is_dir() else package.parent / "atlases"


@cache
def _table(name: str) -> pd.DataFrame:
    table = pd.read_csv(tables_folder() / f"{name}.tsv", sep="\t", dtype={"region": str}).set_index("region")
    return table_for(table, table.index)
