"""The forms in which the Python estimators take scans and atlases."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from ksic_connect.connectivity.scans import StandardScan, standardize
from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.threads import thread_map
from ksic_connect.data.atlas import Atlas, table_for
from ksic_connect.data.read_options import BUILT_IN_ATLASES
from ksic_connect.data.scans import Site
from ksic_connect.errors import InputError
from ksic_connect.io.atlases.load_atlas import load_atlas


@dataclass(frozen=True, eq=False)
class ScanList:
    """Scans as the caller gave them.

    Attributes
    ----------
    series : list of arrays of shape (n_volumes, n_regions)
    regions : tuple of str or None
        Their ids, where the input names them.
    site : Site or None
    single : bool
        Whether the input was one array rather than a collection.
    atlas_name : str or None
        The atlas that a fetched bunch names.
    """

    series: list[Samples]
    regions: tuple[str, ...] | None
    site: Site | None
    single: bool
    atlas_name: str | None = None

    @property
    def n_regions(self) -> int:
        """The number of columns."""
        return self.series[0].shape[1]

    def standardized(self) -> list[StandardScan]:
        """Each scan standardised. Without a `Site`, each is its own subject, unless it repeats another."""
        if self.site is not None:
            pairs = list(zip(self.series, self.site.scans, strict=True))
            return list(thread_map(lambda pair: standardize(pair[0], pair[1].subject, pair[1].t_r), pairs))
        scans = list(thread_map(lambda at: standardize(self.series[at], str(at)), range(len(self.series))))
        # A bootstrap sample repeats scans, which must not validate each other.
        signatures = np.array([scan.signature for scan in scans])
        return [replace(scan, subject=str(scan.place_among(signatures))) for scan in scans]

    def matched_to(self, estimator: Any, regions: tuple[str, ...] | None) -> "ScanList":
        """These scans with the columns of the fitted ``estimator``, whose ids are ``regions``."""
        if self.n_regions != estimator.n_features_in_:
            raise InputError(
                f"X has {self.n_regions} features, but {type(estimator).__name__} is expecting "
                f"{estimator.n_features_in_} features as input. Scans must be (n_volumes, n_regions)."
            )
        if not self.regions or not regions or self.regions == regions:
            return self
        order = _order_of(self.regions, regions, "X")
        return replace(self, series=[series[:, order] for series in self.series], regions=regions)


def _order_of(ids: tuple[str, ...], wanted: tuple[str, ...], what: str) -> Indices:
    if sorted(ids) != sorted(wanted) or len(set(ids)) < len(ids):
        raise InputError(f"{what} names other regions than the first scan. Give all scans the same columns.")
    return pd.Index(ids).get_indexer(list(wanted))


def read_site(site: Site) -> ScanList:
    """A site's scans, without copying."""
    return ScanList(site.series, site.regions, site, single=False)


def read_scans(X: Any) -> ScanList:
    """Take one array or DataFrame, a list or 3-D array of them, a `Site`, or a fetched ABIDE bunch."""
    if isinstance(X, Site):
        return read_site(X)
    if isinstance(X, Mapping):
        keys = [key for key in X if str(key).startswith("rois_")]
        if len(keys) != 1:
            raise InputError(
                f"X holds {list(X)}. Pass one list of scans, such as `X.rois_cc200` or `sites['NYU']`."
            )
        return replace(read_scans(X[keys[0]]), atlas_name=keys[0].removeprefix("rois_"))
    if not hasattr(X, "shape") and not hasattr(X, "__array__") and hasattr(X, "__iter__"):
        X = list(X)
    is_collection = isinstance(X, list | pd.Series) or (isinstance(X, np.ndarray) and X.ndim in (1, 3))
    single = not (is_collection and len(X) and np.ndim(next(iter(X))) == 2)
    tables = [X] if single else list(X)
    named = any(map(_has_names, tables))
    names = [
        tuple(str(c).lstrip("#") for c in t.columns) if named and isinstance(t, pd.DataFrame) else None
        for t in tables
    ]
    series = list(map(_as_floats, tables))
    regions = next((ids for ids in names if ids), None)
    for number, (ids, values) in enumerate(zip(names, series, strict=True)):
        if values.shape[1] != series[0].shape[1]:
            raise InputError(
                f"Scan {number} has shape {values.shape} and scan 0 has {series[0].shape}. All scans must be "
                "(n_volumes, n_regions) with the same regions; fill a missing region's column with NaN."
            )
        if ids and regions and ids != regions:
            series[number] = values[:, _order_of(ids, regions, f"Scan {number}")]
    return ScanList(series, regions, None, single)


def _as_floats(table: Any) -> Samples:
    if type(table) is np.ndarray and table.ndim == 2 and table.size and table.dtype == np.float64:
        return table
    return check_array(table, dtype=np.float64, ensure_all_finite="allow-nan")


def _has_names(table: Any) -> bool:
    return isinstance(table, pd.DataFrame) and not table.columns.equals(pd.RangeIndex(table.shape[1]))


def atlas_table(atlas: Any, scans: ScanList) -> tuple[pd.DataFrame, str | None]:
    """One row of the atlas for each column of the scans, and the atlas's name.

    ``atlas`` is a built-in name, a label image, centroids of shape (n_regions, 3), or None. A `Site` and a
    fetched bunch bring their own.
    """
    if atlas is None and scans.site is not None:
        atlas = scans.site.atlas
    if atlas is None and scans.atlas_name in BUILT_IN_ATLASES:
        named = load_atlas(str(scans.atlas_name))
        atlas = named if len(named.table) == scans.n_regions else None
    if isinstance(atlas, str | os.PathLike):
        atlas = load_atlas(atlas)
    if not isinstance(atlas, Atlas):
        table = table_for(
            pd.DataFrame(), scans.regions or [str(number + 1) for number in range(scans.n_regions)]
        )
        if atlas is not None:
            if np.shape(atlas) != (scans.n_regions, 3):
                raise InputError(
                    f"`atlas` has shape {np.shape(atlas)}; centroids must be ({scans.n_regions}, 3)."
                )
            table[["x", "y", "z"]] = np.asarray(atlas, np.float64)
        return table, None
    if scans.regions and (scans.site is not None or set(scans.regions) <= set(atlas.table.index)):
        return table_for(atlas.table, scans.regions), atlas.name
    if len(atlas.table) != scans.n_regions:
        raise InputError(
            f"The atlas {atlas.name} has {len(atlas.table)} regions and the scans have {scans.n_regions} "
            "columns. Scans must be (n_volumes, n_regions); for a subset, pass DataFrames whose columns are "
            "the region ids."
        )
    return atlas.table.set_axis(list(scans.regions or atlas.table.index)), atlas.name


def coordinates(table: pd.DataFrame) -> Floats | None:
    """The centroids in an atlas table, of shape (n_regions, 3); None if it has none."""
    coords = table[["x", "y", "z"]].to_numpy(np.float64)
    return coords if np.isfinite(coords).any() else None
