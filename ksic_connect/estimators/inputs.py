"""The forms in which the estimators take scans and atlases, each turned into a `Site`."""

import inspect
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_array

from ksic_connect.connectivity.prepare.prepared_site import PreparedSite, prepare_site
from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.threads import own_threads
from ksic_connect.data.artefacts import Artefact, find_artefact, name_artefacts
from ksic_connect.data.atlas import COORDINATE_COLUMNS, Atlas, atlas_for, table_for
from ksic_connect.data.atlas_names import SURFACE_ATLASES, surface_atlases_chosen
from ksic_connect.data.image_atlas import ImageAtlas, with_other_ids
from ksic_connect.data.missing import missing_regions
from ksic_connect.data.read_options import BUILT_IN_ATLASES
from ksic_connect.data.scans import Scan, Site
from ksic_connect.data.space import Space
from ksic_connect.errors import InputError
from ksic_connect.estimators.copies import find_originals
from ksic_connect.estimators.index_columns import split_index
from ksic_connect.io.atlases.built_in import recognise_names
from ksic_connect.io.atlases.load_atlas import load_atlas
from ksic_connect.io.atlases.match_parcels import NO_PARCEL, match_names, parcel_key
from ksic_connect.io.atlases.same_places import are_at_same_places
from ksic_connect.io.atlases.surface_choice import chosen_surface_atlas, names_parcels
from ksic_connect.io.formats.series_matrix import counting_ids, is_count
from ksic_connect.io.notes import Notes
from ksic_connect.io.read.counting_columns import note_counting_columns
from ksic_connect.io.read.mark_censored import note_nearly_empty_regions

# nilearn's ``fetch_abide_pcp`` puts the series under this prefix and the atlas's name.
_FETCHED_PREFIX = "rois_"


def as_site(X: Any) -> Site:
    """Take one array or DataFrame, a list or 3-D array of them, a `Site`, or a fetched ABIDE bunch.

    Outside a `Site`, each scan is its own subject, and only a DataFrame's columns give region ids.
    """
    if isinstance(X, Site):
        return X
    # One of SciPy's sparse formats is a dict. It is refused below, like the others.
    if isinstance(X, Mapping) and not sparse.issparse(X):
        return as_site(X[_fetched_key(X)])
    X = rereadable(X)
    tables, all_series = _without_indexes([X] if is_one_scan(X) else list(X))
    has_ids = any(map(has_names, tables))
    ids = [column_ids(table) if has_ids else None for table in tables]
    regions = next(filter(None, ids), None)
    shape = all_series[0].shape
    scans = []
    for number, (own_ids, series) in enumerate(zip(ids, all_series, strict=True)):
        if series.shape[1] != shape[1]:
            raise InputError(
                f"Scan {number} has shape {series.shape} and scan 0 has {shape}. All scans must be "
                "(n_volumes, n_regions) with the same regions; fill a missing region's column with NaN."
            )
        if own_ids and regions and own_ids != regions:
            series = series[:, _order_of(own_ids, regions, f"Scan {number}")]
        scans.append(Scan(subject=str(number), file=None, series=series, checksum=""))
    return Site("Site", tuple(scans), Space(regions or counting_ids(shape[1]), has_ids=has_ids))


def rereadable(X: Any) -> Any:
    """X as it is, but a tuple, generator or other plain iterable as a list."""
    is_array = hasattr(X, "shape") or hasattr(X, "__array__")
    if is_array or isinstance(X, Mapping) or not hasattr(X, "__iter__"):
        return X
    return list(X)


def is_one_scan(X: Any) -> bool:
    """Whether a `rereadable` X is a single table, and not a collection of them."""
    if isinstance(X, Site | Mapping):
        return sparse.issparse(X)
    is_collection = isinstance(X, list | pd.Series) or (isinstance(X, np.ndarray) and X.ndim in (1, 3))
    return not (is_collection and len(X) and np.ndim(next(iter(X))) == 2)


def in_fitted_order(X: Any, estimator: Any, regions: tuple[str, ...] | None) -> Site:
    """The scans of X, with the columns of the fitted ``estimator``, whose ids are ``regions``."""
    site = as_site(X)
    if len(site.regions) != estimator.n_features_in_:
        raise InputError(
            f"X has {len(site.regions)} features, but {type(estimator).__name__} is expecting "
            f"{estimator.n_features_in_} features as input. Scans must be (n_volumes, n_regions)."
        )
    _warn_of_artefacts(site)
    if not site.space.has_ids or not regions or site.regions == regions:
        return site
    order = _order_of(site.regions, regions, "X")
    scans = tuple(replace(scan, series=scan.series[:, order]) for scan in site.scans)
    return Site(site.name, scans, Space(regions))


def matrix_in_fitted_order(matrix: Any, regions: tuple[str, ...] | None) -> Floats:
    """A matrix over the fitted ``regions``. A DataFrame's columns, and its rows, are matched by name."""
    values = np.asarray(matrix, np.float64)
    if not regions or not has_names(matrix):
        return values
    rows = matrix.T if has_names(matrix.T) else matrix
    orders = [_order_of(column_ids(table) or (), regions, "The matrix") for table in (rows, matrix)]
    return values[np.ix_(*orders)]


def set_feature_names(estimator: Any, X: Any) -> None:
    """Give an estimator that was just fitted to a `rereadable` X its ``feature_names_in_``, or remove them.

    As in scikit-learn, only columns that are all strings count, and they stay as they were spelled. They are
    those of the first DataFrame, less any index column, so there are ``n_features_in_`` of them.
    """
    vars(estimator).pop("feature_names_in_", None)
    if isinstance(X, Mapping):
        X = rereadable(X[_fetched_key(X)])
    if isinstance(X, Site):
        return
    frame = next((table for table in ([X] if is_one_scan(X) else X) if isinstance(table, pd.DataFrame)), None)
    if frame is None:
        return
    names = np.array(frame.columns[-estimator.n_features_in_ :], dtype=object)
    if all(isinstance(name, str) for name in names):
        estimator.feature_names_in_ = names


def prepare_for_fit(X: Any, site: Site, atlas: Any) -> PreparedSite:
    """Standardise the ``site`` that `as_site` made of X, and say where its regions are.

    ``atlas`` is a built-in name, an atlas's file, an `Atlas`, centroids of shape (n_regions, 3), or None.
    A `Site` and a fetched bunch bring their own, and so do columns with the names of a surface atlas.
    """
    is_site = isinstance(X[_fetched_key(X)] if isinstance(X, Mapping) else X, Site)
    if atlas is None and site.atlas is None and isinstance(X, Mapping):
        atlas = _fetched_atlas(X, len(site.regions))
    if atlas is None and site.atlas is None:
        atlas = recognise_names(site.regions)
    if atlas is not None:
        site = replace(site, space=with_atlas(site.space, atlas, ids_are_sure=is_site))
    prepared = replace(prepare_site(site), artefacts=_warn_of_artefacts(site))
    return prepared if is_site else _with_copies_marked(site, prepared)


def warn_caller(message: str) -> None:
    """Warn at the line that called the estimator, however deep the cause lies in it or in scikit-learn."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("ksic_connect.", "sklearn.")):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def warn_of_quiet_regions(site: Site, prepared: PreparedSite) -> None:
    """Name the regions that vary, but so little that they count as missing."""
    places = [
        f"scan {number}, columns {columns}"
        for number, (series, scan) in enumerate(zip(site.series, prepared.scans, strict=True))
        if scan.missing.any()
        and (columns := np.flatnonzero(scan.missing & ~missing_regions(series)).tolist())
    ]
    if places:
        warn_caller(
            "Regions with under a thousandth of their scan's median amplitude count as missing, so their "
            f"entries follow the group: {'; '.join(places)}. If they have other units, z-score the series."
        )


def _with_copies_marked(site: Site, prepared: PreparedSite) -> PreparedSite:
    """The scans of one recording become one subject's."""
    originals, near_copies = find_originals(site, prepared)
    if near_copies:
        pairs = "; ".join(f"{originals[position]} and {position}" for position in near_copies)
        warn_caller(
            f"Scans {pairs} look like versions of one recording, so they count as one subject. Keep only one "
            "version of each."
        )
    scans = [
        replace(scan, subject=str(original), is_copy=original != position)
        for position, (scan, original) in enumerate(zip(prepared.scans, originals, strict=True))
    ]
    return replace(prepared, scans=scans)


def _without_indexes(given: list[Any]) -> tuple[list[Any], list[Samples]]:
    """The tables without any saved index, and their values. Each decision or doubt gives a warning."""
    notes = Notes()
    tables = []
    all_series = []
    for number, table in enumerate(given):
        name = Path(f"Scan {number}")
        series = _as_floats(table)
        if has_names(table):
            table, series = split_index(table, series, name, notes)
        note_counting_columns(series, range(series.shape[1]), name, notes)
        note_nearly_empty_regions(series, name, notes)
        tables.append(table)
        all_series.append(series)
    for note in notes.lines():
        warn_caller(note)
    return tables, all_series


def _warn_of_artefacts(site: Site) -> list[Artefact | None]:
    """What holds much of each scan's variance, if anything. One warning names all the scans of a kind."""
    # The reader saw the series before a filter could hide an artefact.
    with own_threads():
        artefacts = [scan.artefact or find_artefact(scan.series) for scan in site.scans]
    names = [
        f"Scan {number} ({scan.file.name})" if scan.file else f"Scan {number}"
        for number, scan in enumerate(site.scans)
    ]
    for message in name_artefacts(names, artefacts):
        warn_caller(message)
    return artefacts


def with_atlas(space: Space, atlas: Any, ids_are_sure: bool) -> Space:
    """Match the atlas's rows to the columns: by id or name where these are the atlas's, else by position."""
    if choice := _surface_choice(atlas, space.regions):
        atlas = chosen_surface_atlas(choice, space.regions)
        ids_are_sure = False  # A header may count from 0.
    if isinstance(atlas, str | os.PathLike):
        atlas = load_atlas(atlas)
    if not isinstance(atlas, Atlas):
        return replace(space, atlas=_atlas_of_centroids(atlas, space.regions))
    # A count from 0 is of positions, since an atlas's ids start at 1.
    counts_from_zero = is_count(space.regions) and space.regions[0] == "0"
    if counts_from_zero or atlas.table.index.intersection(space.regions).empty:
        ids_are_sure = False
    if ids_are_sure or (space.has_ids and set(space.regions) <= set(atlas.table.index)):
        return replace(space, atlas=atlas_for(atlas, space.regions))
    if space.has_ids and (ids := _ids_of_names(atlas, space.regions)):
        return Space(space.regions, with_other_ids(atlas_for(atlas, ids), space.regions))
    if len(atlas.table) != len(space.regions):
        raise InputError(
            f"The atlas {atlas.name} has {len(atlas.table)} regions and the scans have {len(space.regions)} "
            "columns. Scans must be (n_volumes, n_regions); for a subset, pass DataFrames whose columns are "
            "the region ids."
        )
    _check_named_places(atlas, space.regions)
    regions = space.regions if space.has_ids else tuple(atlas.table.index)
    return Space(regions, with_other_ids(atlas, regions))


def _ids_of_names(atlas: Atlas, regions: tuple[str, ...]) -> list[str] | None:
    """The id of each column, if the columns are the atlas's names in any order and spelling."""
    parcels = [parcel_key(name) for name in atlas.table["name"]]
    positions = match_names([parcel_key(name) for name in regions], parcels)
    if positions is None or NO_PARCEL in positions or len(positions) != len(parcels):
        return None
    return atlas.table.index[positions].tolist()


def _check_named_places(atlas: Atlas, regions: tuple[str, ...]) -> None:
    """Raise InputError if the columns' names put them elsewhere than the atlas's rows do in MNI space."""
    if isinstance(atlas, ImageAtlas) and atlas.footprint and not atlas.footprint.in_mni:
        return
    named = recognise_names(regions)
    if named and are_at_same_places(named.table, atlas.table) is False:
        raise InputError(
            f"The columns have the names of {named.name}, whose parcels lie elsewhere than the regions of "
            f"the atlas {atlas.name} in their order. Leave out the atlas: the names place them."
        )


def _surface_choice(atlas: Any, regions: tuple[str, ...]) -> str | None:
    """The name of a built-in surface atlas, whose parcels must not be matched to names by position."""
    if isinstance(atlas, Atlas):
        needs_matching = names_parcels(regions) and atlas.table.index.intersection(regions).empty
        return atlas.name if needs_matching and atlas.name in SURFACE_ATLASES else None
    return atlas if surface_atlases_chosen(atlas) else None


def _atlas_of_centroids(centroids: Any, regions: tuple[str, ...]) -> Atlas:
    if np.shape(centroids) != (len(regions), 3):
        raise InputError(f"`atlas` has shape {np.shape(centroids)}; centroids must be ({len(regions)}, 3).")
    table = table_for(pd.DataFrame(), regions)
    table[COORDINATE_COLUMNS] = np.asarray(centroids, np.float64)
    return Atlas(name="", table=table)


def _fetched_key(bunch: Mapping[Any, Any]) -> str:
    keys = [key for key in bunch if str(key).startswith(_FETCHED_PREFIX)]
    if len(keys) != 1:
        raise InputError(
            f"X holds {list(bunch)}. Pass one list of scans, such as `X.rois_cc200` or `sites['NYU']`."
        )
    return keys[0]


def _fetched_atlas(bunch: Mapping[Any, Any], n_regions: int) -> Atlas | None:
    name = _fetched_key(bunch).removeprefix(_FETCHED_PREFIX)
    if name not in BUILT_IN_ATLASES:
        return None
    atlas = load_atlas(name)
    return atlas if len(atlas.table) == n_regions else None


def _order_of(ids: tuple[str, ...], wanted: tuple[str, ...], what: str) -> Indices:
    if sorted(ids) != sorted(wanted) or len(set(ids)) < len(ids):
        raise InputError(f"{what} names other regions than the first scan. Give all scans the same columns.")
    return pd.Index(ids).get_indexer(list(wanted))


def has_names(table: Any) -> bool:
    """Whether a table is a DataFrame whose columns are not just numbered."""
    return isinstance(table, pd.DataFrame) and not table.columns.equals(pd.RangeIndex(table.shape[1]))


def column_ids(table: Any) -> tuple[str, ...] | None:
    """The region ids of a DataFrame's columns."""
    if not isinstance(table, pd.DataFrame):
        return None
    # ABIDE's headers put a # before each id.
    return tuple(str(column).lstrip("#") for column in table.columns)


def _as_floats(table: Any) -> Samples:
    if type(table) is np.ndarray and table.ndim == 2 and table.size and table.dtype == np.float64:
        return table
    return check_array(table, dtype=np.float64, ensure_all_finite="allow-nan")
