"""Read the CONN toolbox's ``ROI_Subject*.mat``.

The cell arrays ``data``, ``names`` and ``xyz`` have an entry for each tissue and region. The file of a
condition goes on with the covariates, whose ``xyz`` is NaN, and has a weight for each volume.
"""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.formats.binary_arrays import check_shape, real_matrix
from ksic_connect.io.formats.matlab_variables import MatFile
from ksic_connect.io.formats.named_arrays import NUISANCE_NAME
from ksic_connect.io.formats.series_matrix import Matrix, region_set
from ksic_connect.io.notes import Notes, some

_TISSUE = re.compile(r"(gr[ae]y|white)[ _]?matter|csf", re.IGNORECASE)
_OWN_COVARIATE = re.compile(r"effect of .*|realignment|scrubbing|q[ac]_.*", re.IGNORECASE)
_BEFORE_DENOISING = re.compile(r"ROI_Subject\d+_Session\d+", re.IGNORECASE)


def is_conn(file: MatFile) -> bool:
    """Tell whether a file has the cell arrays ``data`` and ``names``, of one length."""
    n_entries = _n_cells(file, "data")
    return n_entries > 0 and n_entries == _n_cells(file, "names")


def read_conn(file: MatFile, path: Path, notes: Notes) -> Matrix:
    """Give the regions' series, with the volumes outside the file's condition censored."""
    limits.require_at_most(_n_cells(file, "data"), limits.MAX_REGIONS, "regions", path)
    names = [str(name).strip() for name in file.cells("names")]
    entries = [np.atleast_2d(cell) for cell in file.cells("data")]
    placed = _placed(file, names)
    are_regions = _are_regions(names, entries, placed)
    regions = [k for k, is_region in enumerate(are_regions) if is_region]
    if len(regions) < 2:
        raise InputError(f"{path}: holds {some(names)}, and no set of regions. Give CONN's ROI_Subject*.mat.")
    if others := [name for name, is_region in zip(names, are_regions, strict=True) if not is_region]:
        notes.add(f"CONN's entries {some(others)} are not regions, and are left out.", path)
    if not placed and not all(region_set(names[k]) for k in regions):
        notes.add("has no coordinates to tell regions from covariates. Check the regions' names.", path)

    values = _first_components([entries[k] for k in regions], path, notes)
    _censor_outside_condition(values, file, path, notes)
    if _BEFORE_DENOISING.match(path.name):
        notes.add("is not denoised. CONN keeps the denoised series in results/preprocessing.", path)
    if "data_sessions" in file.variables and len(np.unique(file.array("data_sessions"))) > 1:
        notes.add("joins several of CONN's sessions, which are read as one scan.", path)
    return Matrix(values, tuple(names[k] for k in regions), time_axis=0, has_region_sets=True)


def _n_cells(file: MatFile, name: str) -> int:
    variable = file.variables.get(name)
    return math.prod(variable.shape) if variable and variable.kind == "cell" else 0


def _placed(file: MatFile, names: list[str]) -> set[str]:
    """Give the entries that have coordinates."""
    if _n_cells(file, "xyz") != len(names):
        return set()
    places = [np.asarray(cell, float) for cell in file.cells("xyz")]
    return {name for name, xyz in zip(names, places, strict=True) if xyz.size and np.isfinite(xyz).all()}


def _are_regions(names: list[str], entries: list[NDArray[Any]], placed: set[str]) -> list[bool]:
    # A region without voxels in one subject has no place, but the rest of its atlas has.
    placed_sets = set(map(region_set, placed)) - {""}
    # CONN lists the covariates last, so what follows one of its own is a user's.
    first_covariate = next((k for k, name in enumerate(names) if _OWN_COVARIATE.fullmatch(name)), len(names))

    def is_region(k: int, name: str) -> bool:
        if _TISSUE.fullmatch(name) or _OWN_COVARIATE.fullmatch(name):
            return False
        if placed:
            return name in placed or region_set(name) in placed_sets
        if region_set(name):
            return True
        return k < first_covariate and 1 in entries[k].shape and not NUISANCE_NAME.search(name)

    return [is_region(k, name) for k, name in enumerate(names)]


def _first_components(entries: list[NDArray[Any]], path: Path, notes: Notes) -> NDArray[np.float64]:
    """Give an array of shape (n_volumes, n_regions). A region without values is NaN."""
    entries = [entry.T if len(entry) == 1 else entry for entry in entries]
    lengths = sorted({len(entry) for entry in entries if entry.size})
    if len(lengths) != 1 or any(entry.ndim > 2 for entry in entries):
        raise InputError(f"{path}: its regions are not series of one length. Run CONN's denoising again.")
    check_shape((lengths[0], len(entries)), path)
    if any(entry.shape[1] > 1 for entry in entries):
        notes.add("of a region with several components, only the first is read.", path)
    columns = [entry[:, 0] if entry.size else np.full(lengths[0], np.nan) for entry in entries]
    return real_matrix(np.column_stack(columns), path)


def _censor_outside_condition(values: NDArray[np.float64], file: MatFile, path: Path, notes: Notes) -> None:
    """Blank the volumes without weight. A condition's file may hold those of every other condition too."""
    if not _n_cells(file, "conditionweights"):
        return
    weights = np.asarray(file.cells("conditionweights")[0], float).ravel()
    if len(weights) != len(values):
        raise InputError(
            f"{path}: has {len(weights)} condition weights for {len(values)} volumes. "
            "Run CONN's denoising again."
        )
    is_outside = ~(weights > 0)
    if is_outside.any():
        values[is_outside] = np.nan
        notes.add("volumes without weight in CONN's condition are censored. The others count alike.", path)
