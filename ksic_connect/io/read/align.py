"""Give every column its region id, and every row its place in time."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.atlas import Atlas
from ksic_connect.data.missing import censored_volumes, missing_regions
from ksic_connect.data.read_options import BUILT_IN_ATLASES
from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.find.path_names import named_atlas
from ksic_connect.io.formats.text_series import Matrix, is_count
from ksic_connect.io.notes import Notes, some

Ids = tuple[str, ...]

_RUN_COLUMN = re.compile(r"(subject|participant|run|session)([_ ]?id)?|sub_?id", re.IGNORECASE)
_NUISANCE = re.compile(
    rf"{_RUN_COLUMN.pattern}"
    r"|(wm|white[_ ]?matter|csf|csf_wm|vent|ventricles?|brain|global([_ ]?signal)?|gs|(trans|rot)_?[xyz]"
    r"|framewise[_ ]?displacement|fd|(std_)?dvars|rmsd)(_derivative1)?(_power2)?"
    r"|([atcw]_comp_cor|cosine|motion_outlier|non_steady_state_outlier)_?\d+",
    re.IGNORECASE,
)


def without_nuisance(matrix: Matrix, path: Path, notes: Notes) -> Matrix:
    """Drop the columns whose names are those of nuisance signals."""
    nuisance = [name for name in matrix.columns or () if not name.isdecimal() and _NUISANCE.fullmatch(name)]
    if not matrix.columns or not nuisance:
        return matrix
    for name in filter(_RUN_COLUMN.fullmatch, nuisance):
        if not missing_regions(matrix.values[:, [matrix.columns.index(name)]])[0]:
            raise InputError(f"{path}: holds several scans, as its column {name} shows. Save each alone.")
    if 2 * len(nuisance) > len(matrix.columns):
        raise InputError(f"{path}: holds confounds ({some(nuisance)}), not regions. Give the region series.")
    notes.add(f"the columns {some(nuisance)} are not regions, and are left out.", path)
    keep = [k for k, name in enumerate(matrix.columns) if name not in nuisance]
    return Matrix(matrix.values[:, keep], tuple(matrix.columns[k] for k in keep), matrix.rows, 0, matrix.t_r)


def in_time(matrix: Matrix, path: Path, notes: Notes) -> NDArray[np.floating]:
    """Give the values with a row of NaN wherever the time column skips a volume."""
    try:
        times = np.array(
            [re.sub(r"\[.*\]$", "", label).replace(",", ".") for label in matrix.rows or ()], float
        )
    except ValueError:
        return matrix.values
    if len(times) < 2:
        return matrix.values
    if not (steps := np.diff(times)).min() > 0:
        raise InputError(f"{path}: its time or index column does not increase. Save one run, sorted by time.")
    places = np.concatenate([[0], np.cumsum(np.maximum(np.round(steps / np.median(steps)), 1))])
    if places[-1] < len(times):
        return matrix.values
    limits.require_at_most(
        int(min(places[-1], 1e18)) + 1, limits.MAX_VOLUMES, "volumes by its time column", path
    )
    notes.add("the time or index column has gaps, which are read as censored volumes.", path)
    values = np.full((int(places[-1]) + 1, matrix.values.shape[1]), np.nan)
    values[places.astype(int)] = matrix.values
    return values


def mark_missing(values: NDArray[np.floating], path: Path, notes: Notes) -> NDArray[np.floating]:
    """Turn ABIDE's -9999, and whole volumes of zeros, into NaN."""
    # A first row of zeros may be a baseline that was subtracted.
    zero = ~(np.abs(values) > 0).any(axis=1) & ~censored_volumes(values)
    if zero[1:].any() and not zero.all():
        notes.add("volumes that are all zero are read as censored.", path)
        values = np.where(zero[:, None], np.nan, values)
    return np.where(values == -9999, np.nan, values) if (values == -9999).any() else values


def check_values(series: NDArray[np.floating], ids: Ids, path: Path) -> None:
    """Raise InputError unless a series of shape (n_volumes, n_regions) can be analysed."""
    limits.require_at_most(len(series), limits.MAX_VOLUMES, "volumes", path)
    censored, absent = censored_volumes(series), np.isnan(series)
    scattered = absent & ~censored[:, None] & ~absent.all(axis=0)
    for bad, what in ((np.isinf(series), "an infinite value"), (scattered, "no value")):
        if bad.any():
            volume, column = np.argwhere(bad)[0]
            raise InputError(
                f"{path}: has {what} at volume {volume + 1} of region {ids[column]} ({bad.sum()} in all). "
                "Only whole volumes or whole regions can be missing: blank those, or export the file again."
            )
    if (n_kept := int((~censored).sum())) < limits.MIN_VOLUMES:
        raise InputError(
            f"{path}: has {n_kept} usable volumes, and at least {limits.MIN_VOLUMES} are needed. "
            "Check that it is a whole time series."
        )
    if (~missing_regions(series)).sum() < 2:
        raise InputError(f"{path}: fewer than two of its regions vary over time. Extract the series again.")


def region_ids(matrix: Matrix, atlas: Atlas | None, path: Path, notes: Notes) -> Ids | None:
    """Give the id of each column, in the atlas's terms if there is one; None if nothing names them."""
    header, width = matrix.columns, matrix.values.shape[1]
    limits.require_at_most(width, limits.MAX_REGIONS, "regions", path)
    if repeated := [name for name, count in Counter(header).items() if count > 1]:
        raise InputError(f"{path}: the header has region {repeated[0]} twice. Give each column its own id.")
    if atlas is None:
        return header
    known = tuple(atlas.table.index.tolist())
    ids = header and _translated(header, atlas)
    if ids is None or (is_count(ids) and set(ids) != set(known) and (width == len(known) or ids[0] == "0")):
        if width != len(known):
            raise InputError(
                f"{path}: has {width} columns without ids, and the atlas {atlas.name} has {len(known)} "
                "regions. Give the right atlas, or add a header of ids."
            )
        notes.add(f"no region ids, so the columns are taken in the order of the atlas {atlas.name}.", path)
        return known
    shared = len(set(ids) & set(known))
    # Any atlas's ids can start 1, 2, 3, so a count must fit closely, unless the file's name vouches for it.
    strict = atlas.name in BUILT_IN_ATLASES
    loose_count = is_count(ids) and (shared < (1 if strict else 0.75) * width or shared < 0.75 * len(known))
    if 2 * shared < min(width, len(known)) or (loose_count and named_atlas(path) != atlas.name):
        raise InputError(
            f"{path}: its {width} regions ({some(ids, 3)}) are not the {len(known)} of the atlas "
            f"{atlas.name} ({some(known, 3)}). Give the right --atlas, or its names with --atlas-labels."
        )
    return ids


def _translated(header: Ids, atlas: Atlas) -> Ids:
    """Give atlas ids for a header of the atlas's names, or of words with a number such as ``ROI_7``."""
    if all(map(str.isdecimal, header)):
        return header
    names = atlas.table["name"].map(_name_key)
    unique = names[(names != "") & ~names.duplicated(keep=False)]
    id_of = dict(zip(unique, unique.index, strict=True))
    if any(_name_key(name) in id_of for name in header):
        return tuple(id_of.get(_name_key(name), name) for name in header)
    numbered = [re.fullmatch(r"(?i)(?:roi|region|parcel|node|label)[-_ .]?0*(\d+)", name) for name in header]
    return tuple(found[1] for found in numbered if found) if all(numbered) else header


def _name_key(name: str) -> str:
    return name.casefold().removeprefix("7networks_")


def common_regions(headers: Iterable[Ids | int]) -> Ids:
    """Give the regions that most scans have, numeric ids in ascending order. A number is a bare width."""
    headers = list(headers)
    named = [header for header in headers if isinstance(header, tuple)]
    counted = {len(header): header for header in named if is_count(header)}
    filled = [h if isinstance(h, tuple) else counted.get(h, counting(h)) for h in headers]
    votes = Counter(frozenset(header) for header in filled)
    best = max(filled, key=lambda header: (votes[frozenset(header)], len(header)))
    return tuple(sorted(best, key=int)) if all(map(str.isdecimal, best)) else best


def counting(n: int) -> Ids:
    """Give the ids 1 to ``n``."""
    return tuple(str(k + 1) for k in range(n))


def column_order(header: Ids | int, regions: Sequence[str], path: Path) -> list[int]:
    """Give the column of each region. A number is the width of a file without a header."""
    if isinstance(header, int):
        if header == len(regions) and is_count(regions):
            return list(range(header))
        raise InputError(
            f"{path}: has another region set than the site's other scans: {header} columns without ids, for "
            f"{len(regions)} regions. Use the same atlas, with the same header, for all."
        )
    column = {region: k for k, region in enumerate(header)}
    if column.keys() != set(regions):
        lacks, adds = (
            [r for r in regions if r not in column],
            sorted(column.keys() - set(regions), key=header.index),
        )
        details = [f"{verb} {some(ids, 3)}" for verb, ids in (("lacks", lacks), ("adds", adds)) if ids]
        raise InputError(
            f"{path}: has another region set than the site's other scans: it {' and '.join(details)}. "
            "Use the same atlas for all, and fill a region that is missing with n/a."
        )
    return [column[region] for region in regions]
