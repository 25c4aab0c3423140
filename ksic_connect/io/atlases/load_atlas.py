"""Built-in atlases and the user's own: where regions are and what they are called."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ksic_connect.data.atlas import COORDINATE_COLUMNS, NUMBER_COLUMNS, TEXT_COLUMNS, Atlas, table_for
from ksic_connect.data.read_options import BUILT_IN_ATLASES
from ksic_connect.data.space import VoxelGrid
from ksic_connect.errors import InputError
from ksic_connect.io.atlases.labels import NETWORKS, describe_names, read_labels
from ksic_connect.io.formats.nifti import Volume, read_labels_image
from ksic_connect.io.notes import Notes, some

CELL_MM = 6
_ONE_SIDED_SHARE = 0.75


def load_atlas(name_or_image: str | os.PathLike[str], labels: str | os.PathLike[str] | None = None) -> Atlas:
    """Load a built-in atlas, or describe a label image in MNI space.

    Parameters
    ----------
    name_or_image : str or path
        ``cc400``, ``cc200``, ``aal``, ``ho``, ``ez``, ``tt``, ``dosenbach160``, or a 3D NIfTI image.
    labels : path, optional
        A table of region ids and names.

    Returns
    -------
    Atlas
        Rows are in ascending order of id, as the columns of ABIDE's files are.
    """
    notes = Notes()
    atlas = open_atlas(name_or_image)
    if labels is not None:
        atlas = with_labels(atlas, Path(labels), notes)
    for line in notes.lines():
        warnings.warn(line, stacklevel=2)
    return atlas


def open_atlas(name_or_image: str | os.PathLike[str]) -> Atlas:
    """Give a built-in atlas, or describe an image. An image of a built-in atlas gets that atlas's table."""
    if (name := str(name_or_image).casefold()) in BUILT_IN_ATLASES:
        return Atlas(name, _built_in(name).copy())
    path = Path(name_or_image).absolute()
    if not path.is_file():
        raise InputError(
            f"The atlas {str(name_or_image)!r} is neither a file nor one of {', '.join(BUILT_IN_ATLASES)}."
        )
    volume = read_labels_image(path)
    table = describe_regions(volume)
    for name in BUILT_IN_ATLASES:
        known = _built_in(name)
        if known.index.equals(table.index) and np.allclose(
            known[COORDINATE_COLUMNS], table[COORDINATE_COLUMNS], atol=0.5
        ):
            return Atlas(name, known.copy(), path)
    inside = volume.data > 0
    networks = main_label(volume.data[inside], _networks_at(volume.points(inside)), share=0.5)
    table["network"] = [("", *NETWORKS)[k] for k in networks]
    return Atlas(path.name.removesuffix(".gz").removesuffix(".nii"), table, path)


def recognise_atlas(region_ids: Iterable[str | int]) -> Atlas | None:
    """Give the built-in atlas that has these ids, give or take a few.

    Ids that merely count from 1 give None: CC200 cannot be told from any other atlas of 200 regions.
    """
    ids = {str(region) for region in region_ids}
    if ids <= {str(k) for k in range(len(ids) + 1)}:
        return None
    for name in BUILT_IN_ATLASES:
        known = set(_built_in(name).index)
        gaps = {str(k) for k in range(1, len(known) + 1)} - known
        if gaps and not gaps & ids and len(ids & known) >= 0.85 * len(ids | known):
            return open_atlas(name)
    return None


def with_labels(atlas: Atlas | None, path: Path, notes: Notes) -> Atlas:
    """Give ``atlas`` with what a label table says of its regions, or an atlas of that table alone."""
    labels = read_labels(path, notes)
    if isinstance(labels.index, pd.RangeIndex):
        labels = _number_in_order(labels, atlas, path, notes)
    if atlas is None:
        background = (labels.index == "0") & _is_background(labels["name"])
        return Atlas(path.name, table_for(labels, labels.index[~background]))
    ids = atlas.table.index
    if "0" in labels.index and not _is_background(labels["name"])["0"] and len(labels) == len(ids):
        raise InputError(
            f"{path}: counts regions from 0, which is the background of the atlas {atlas.name}. "
            "Give each row the id that the region has in the image."
        )
    unlisted = ids.difference(labels.index, sort=False)
    if len(ids) - len(unlisted) < min(len(ids), len(labels)) / 2:
        raise InputError(f"{path}: its ids are not those of the atlas {atlas.name}. Give that atlas's table.")
    if len(unlisted):
        notes.add(f"has no row for the atlas's regions {some(unlisted)}.", path)
    given = table_for(labels, ids)
    table = atlas.table.fillna(given[NUMBER_COLUMNS])
    table[TEXT_COLUMNS] = given[TEXT_COLUMNS].where(given[TEXT_COLUMNS] != "", table[TEXT_COLUMNS])
    return replace(atlas, table=table)


def _is_background(names: pd.Series) -> pd.Series:
    return names.str.fullmatch(r"(?i)background|unknown|none|empty|unlabell?ed|clear label|\?*")


def _number_in_order(labels: pd.DataFrame, atlas: Atlas | None, path: Path, notes: Notes) -> pd.DataFrame:
    if labels["name"][0] and _is_background(labels["name"])[0]:
        labels = labels[1:]
    ids = atlas.table.index if atlas else pd.Index([str(k + 1) for k in range(len(labels))])
    if len(ids) != len(labels):
        raise InputError(
            f"{path}: has {len(labels)} rows without ids for {len(ids)} regions. Add a column id."
        )
    notes.add("has no ids, so its rows are taken to be the regions in ascending order of id.", path)
    return labels.set_axis(ids)


def atlas_from_names(regions: Sequence[str]) -> Atlas | None:
    """Give an atlas without coordinates, if the regions' names state their networks."""
    table = describe_names(regions).assign(name=regions).set_axis(list(regions))
    return Atlas("region names", table_for(table, regions)) if (table["network"] != "").any() else None


def voxel_atlas(grid: VoxelGrid) -> Atlas:
    """Describe each voxel of a grid. Its id is its index, as in ``12_30_7``."""
    points = Volume(grid.mask, grid.affine).points(grid.mask)
    ids = ["_".join(map(str, index)) for index in np.argwhere(grid.mask).tolist()]
    table = pd.DataFrame(points, columns=COORDINATE_COLUMNS, index=ids)
    table["size"] = abs(np.linalg.det(grid.affine))
    table["hemisphere"] = _hemisphere(np.sign(points[:, 0]))
    table["network"] = np.array(["", *NETWORKS])[_networks_at(points)]
    return Atlas("voxels", table_for(table, ids))


def describe_regions(atlas: Volume) -> pd.DataFrame:
    """Give the centroid, size and hemisphere of each label, in ascending order."""
    inside = atlas.data > 0
    voxels = pd.DataFrame(atlas.points(inside), columns=COORDINATE_COLUMNS)
    regions = voxels.assign(side=np.sign(voxels["x"])).groupby(atlas.data[inside])
    table = regions.mean()
    table["size"] = regions.size() * abs(np.linalg.det(atlas.affine))
    table["hemisphere"] = _hemisphere(table["side"].to_numpy())
    table.index = table.index.astype(str)
    return table_for(table, table.index)


def main_label(regions: NDArray[np.integer], labels: NDArray[np.integer], share: float) -> pd.Series:
    """Give each region's commonest label but 0, or 0 if less than ``share`` of its voxels have one."""
    counts = pd.DataFrame({"region": regions, "label": labels}).value_counts(sort=False).sort_index()
    counts = counts.unstack(fill_value=0)
    labelled = counts.drop(columns=0, errors="ignore")
    if labelled.empty:
        return pd.Series(0, index=counts.index)
    return labelled.idxmax(axis=1).where(labelled.sum(axis=1) >= share * counts.sum(axis=1), 0)


def _hemisphere(mean_side: NDArray[np.floating]) -> NDArray[np.str_]:
    threshold = 2 * _ONE_SIDED_SHARE - 1
    return np.select([mean_side <= -threshold, mean_side >= threshold], ["L", "R"], "M")


def _networks_at(points: NDArray[np.float64]) -> NDArray[np.int64]:
    """Give the Yeo network, 1 to 7, at each MNI point; 0 outside the cortex."""
    networks = pd.read_csv(_tables() / "network_cells.tsv", sep="\t", index_col=["i", "j", "k"])["network"]
    cells = pd.MultiIndex.from_arrays(np.floor(points / CELL_MM).astype(int).T)
    return networks.reindex(cells, fill_value=0).to_numpy()


def _tables() -> Path:
    """Give the folder of tables: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "atlases" if (package / "atlases").is_dir() else package.parent / "atlases"


@cache
def _built_in(name: str) -> pd.DataFrame:
    table = pd.read_csv(_tables() / f"{name}.tsv", sep="\t", dtype={"region": str}).set_index("region")
    return table_for(table, table.index)
