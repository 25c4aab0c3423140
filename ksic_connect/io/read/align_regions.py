"""Give every column its region id, and bring the scans of a site to the same columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ksic_connect.data.atlas import Atlas
from ksic_connect.data.missing import missing_regions
from ksic_connect.data.read_options import BUILT_IN_ATLASES
from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.atlases.add_labels import ListedAtlas
from ksic_connect.io.find.path_names import named_atlas
from ksic_connect.io.formats.series_matrix import Matrix, counting_ids, is_count, region_set
from ksic_connect.io.notes import SHOWN_FEW, Notes, some

Ids = tuple[str, ...]

_RUN_COLUMN = re.compile(r"(subject|participant|run|session)([_ ]?id)?|sub_?id", re.IGNORECASE)
_NUISANCE = re.compile(
    rf"{_RUN_COLUMN.pattern}"
    r"|(wm|white[_ ]?matter|csf|csf_wm|vent|ventricles?|brain|global([_ ]?signal)?|gs|(trans|rot)_?[xyz]"
    r"|framewise[_ ]?displacement|fd|(std_)?dvars|rmsd)(_derivative1)?(_power2)?"
    r"|([atcw]_comp_cor|cosine|motion_outlier|non_steady_state_outlier)_?\d+",
    re.IGNORECASE,
)
_NUMBERED_REGION = re.compile(r"(?:roi|region|parcel|node|label)[-_ .]?0*(\d+)", re.IGNORECASE)

# Judgement: any atlas's ids can start 1, 2, 3, so a header that counts must share more than half of them.
_MIN_SHARED_BY_COUNT = 0.75


def without_nuisance(matrix: Matrix, path: Path, notes: Notes) -> Matrix:
    """Drop the columns whose names are those of nuisance signals."""
    columns = matrix.columns or ()
    nuisance = [name for name in columns if not name.isdecimal() and _NUISANCE.fullmatch(name)]
    if not nuisance:
        return matrix
    for name in filter(_RUN_COLUMN.fullmatch, nuisance):
        (is_constant,) = missing_regions(matrix.values[:, [columns.index(name)]])
        if not is_constant:
            raise InputError(f"{path}: holds several scans, as its column {name} shows. Save each alone.")
    if 2 * len(nuisance) > len(columns):
        raise InputError(f"{path}: holds confounds ({some(nuisance)}), not regions. Give the region series.")
    notes.add(f"the columns {some(nuisance)} are not regions, and are left out.", path)
    kept = [k for k, name in enumerate(columns) if name not in nuisance]
    return replace(matrix, values=matrix.values[:, kept], columns=tuple(columns[k] for k in kept))


def with_region_ids(matrix: Matrix, atlas: Atlas | None, path: Path, notes: Notes) -> Matrix:
    """Give a time x regions matrix with its columns named in the atlas's terms, if there is an atlas."""
    width = matrix.values.shape[1]
    limits.require_at_most(width, limits.MAX_REGIONS, "regions", path)
    if repeated := [name for name, count in Counter(matrix.columns).items() if count > 1]:
        raise InputError(f"{path}: the header has region {repeated[0]} twice. Give each column its own id.")
    if matrix.has_region_sets:
        matrix = _choose_region_set(matrix, atlas, path, notes)
        width = matrix.values.shape[1]
    if atlas is None:
        return matrix
    known = tuple(atlas.table.index.tolist())
    ids = matrix.columns and _translated(matrix.columns, atlas)
    if ids is not None and not _are_positions(ids, known):
        if isinstance(atlas, ListedAtlas) and ids == matrix.columns and all(map(str.isdecimal, ids)):
            _check_rows_fit(ids, known, atlas.name, path)
            return matrix
        _check_fit(ids, known, atlas.name, path)
        return replace(matrix, columns=ids)
    if width != len(known):
        raise InputError(
            f"{path}: has {width} columns without ids, and the atlas {atlas.name} has {len(known)} "
            "regions. Give the right atlas, or add a header of ids."
        )
    notes.add(f"no region ids, so the columns are taken in the order of the atlas {atlas.name}.", path)
    return replace(matrix, columns=known)


def _choose_region_set(matrix: Matrix, atlas: Atlas | None, path: Path, notes: Notes) -> Matrix:
    """Keep the sets of regions that the atlas names, with or without the set before each name."""
    columns = matrix.columns or ()
    known = set(map(_name_key, atlas.table["name"])) if atlas else set()
    names = [
        name if _name_key(name) in known else name.removeprefix(f"{region_set(name)}.") for name in columns
    ]
    sets = [region_set(name) or name for name in columns]
    n_regions = Counter(sets)
    n_known = Counter(group for group, name in zip(sets, names, strict=True) if _name_key(name) in known)
    # Two atlases may share a few names.
    chosen = {group for group in n_known if 2 * n_known[group] >= min(n_regions[group], len(known))}
    if not chosen:
        if len(n_regions) > 1 and any(map(region_set, columns)):
            notes.add(
                f"has several sets of regions ({some(n_regions)}), which may overlap. All are read. "
                "To keep one, give the names of its regions with --atlas-labels.",
                path,
            )
        return matrix
    if others := [group for group in n_regions if group not in chosen]:
        notes.add(f"the regions of {some(others)} are not those of the atlas, and are left out.", path)
    kept = [k for k, group in enumerate(sets) if group in chosen]
    return replace(matrix, values=matrix.values[:, kept], columns=tuple(names[k] for k in kept))


def are_regions_of(atlas: Atlas, header: Ids) -> bool:
    """Tell whether most of a header are an atlas's ids or names."""
    return 2 * len(atlas.table.index.intersection(_translated(header, atlas))) > len(header)


def _translated(header: Ids, atlas: Atlas) -> Ids:
    """Give atlas ids for a header of the atlas's names, or of words with a number such as ``ROI_7``."""
    if all(map(str.isdecimal, header)):
        return header
    names = atlas.table["name"].map(_name_key)
    unique = names[(names != "") & ~names.duplicated(keep=False)]
    id_of = dict(zip(unique, unique.index, strict=True))
    if any(_name_key(name) in id_of for name in header):
        return tuple(id_of.get(_name_key(name), name) for name in header)
    numbers = tuple(found[1] for name in header if (found := _NUMBERED_REGION.fullmatch(name)))
    return numbers if len(numbers) == len(header) else header


def _name_key(name: str) -> str:
    return name.casefold().removeprefix("7networks_")


def _are_positions(ids: Ids, known: Ids) -> bool:
    """Tell whether a header only numbers the columns, so that its numbers are not the atlas's ids."""
    if not is_count(ids) or set(ids) == set(known):
        return False
    return len(ids) == len(known) or ids[0] == "0"


def _check_rows_fit(ids: Ids, rows: Ids, table_name: str, path: Path) -> None:
    """Raise InputError unless a list has a row for each id, or for each number up to the highest id."""
    has_gaps = set(ids) <= set(rows) and rows[-1] in ids and 2 * len(ids) >= len(rows)
    if len(ids) != len(rows) and not has_gaps:
        raise InputError(
            f"{path}: has {len(ids)} regions, and {table_name} has {len(rows)} rows without ids. "
            "Give that table a column id, or one row for each region."
        )


def _check_fit(ids: Ids, known: Ids, atlas_name: str, path: Path) -> None:
    """Raise InputError unless enough of a header's ids are the atlas's."""
    n_shared = len(set(ids) & set(known))
    n_needed = min(len(ids), len(known)) / 2
    if is_count(ids) and named_atlas(path) != atlas_name:
        n_needed = _MIN_SHARED_BY_COUNT * max(len(ids), len(known))
        if atlas_name in BUILT_IN_ATLASES:
            n_needed = max(n_needed, len(ids))
    if n_shared < n_needed:
        raise InputError(
            f"{path}: its {len(ids)} regions ({some(ids, SHOWN_FEW)}) are not the {len(known)} of the atlas "
            f"{atlas_name} ({some(known, SHOWN_FEW)}). Give the right --atlas, or its names with "
            "--atlas-labels."
        )


def common_regions(matrices: Sequence[Matrix]) -> Ids:
    """Give the regions that most scans have, numeric ids in ascending order."""
    # A scan without a header sides with those of its width whose header counts, be it from 0 or from 1.
    count_of_width = {
        len(matrix.columns): matrix.columns
        for matrix in matrices
        if matrix.columns and is_count(matrix.columns)
    }
    headers = []
    for matrix in matrices:
        width = matrix.values.shape[1]
        headers.append(matrix.columns or count_of_width.get(width) or counting_ids(width))
    n_scans = Counter(frozenset(header) for header in headers)
    commonest = max(headers, key=lambda header: (n_scans[frozenset(header)], len(header)))
    if all(map(str.isdecimal, commonest)):
        return tuple(sorted(commonest, key=int))
    return commonest


def column_order(matrix: Matrix, regions: Ids, path: Path) -> list[int]:
    """Give the column of ``matrix`` that holds each of ``regions``."""
    if not matrix.columns:
        width = matrix.values.shape[1]
        if width == len(regions) and is_count(regions):
            return list(range(width))
        raise InputError(
            f"{path}: has another region set than the site's other scans: {width} columns without ids, for "
            f"{len(regions)} regions. Use the same atlas, with the same header, for all."
        )
    column_of = {region: k for k, region in enumerate(matrix.columns)}
    wanted = set(regions)
    differences = []
    if lacking := [region for region in regions if region not in column_of]:
        differences.append(f"lacks {some(lacking, SHOWN_FEW)}")
    if added := [region for region in matrix.columns if region not in wanted]:
        differences.append(f"adds {some(added, SHOWN_FEW)}")
    if differences:
        raise InputError(
            f"{path}: has another region set than the site's other scans: it {' and '.join(differences)}. "
            "Use the same atlas for all, and fill a region that is missing with n/a."
        )
    return [column_of[region] for region in regions]
