"""Read one scan: its matrix first, then what its side files and the options make of it."""

import hashlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.data.scans import Scan
from ksic_connect.errors import InputError
from ksic_connect.io.find import path_names as layout
from ksic_connect.io.find.path_names import Source
from ksic_connect.io.formats import binary_series as arrays
from ksic_connect.io.formats.text import checksum
from ksic_connect.io.formats.text_series import Matrix, read_text_matrix, split_counters
from ksic_connect.io.notes import Notes
from ksic_connect.io.read.align import Ids, check_values, mark_missing
from ksic_connect.io.read.clean import clean, read_confounds
from ksic_connect.io.read.sidecars import SideFiles, censor, mean_motion, read_sidecars

MAX_T_R = 30.0
_BINARY_READERS = {"npy": arrays.read_npy, "npz": arrays.read_npz, "mat": arrays.read_mat}


def read_matrix(path: Path, notes: Notes) -> Matrix:
    """Read a table of series in any format."""
    ending = layout.ending(path)
    if ending == "ptseries":
        return arrays.read_ptseries(path)
    if ending in _BINARY_READERS:
        return split_counters(_BINARY_READERS[ending](path), path, notes)
    return read_text_matrix(path, notes)


def finish_scan(
    source: Source,
    series: NDArray[np.floating],
    regions: Ids,
    header_t_r: float | None,
    checksums: list[str],
    side: SideFiles,
    options: ReadOptions,
    notes: Notes,
) -> Scan:
    """Censor, check and clean a series of shape (n_volumes, n_regions)."""
    path = source.path
    sidecars = side.sidecars(path)
    stated = read_sidecars(sidecars, notes)
    t_r = _t_r(options.t_r, source.t_r, stated, header_t_r, path, notes)
    used = list(sidecars) if options.low_pass or options.high_pass else []
    if outliers := side.table(path, "outliers"):
        series = censor(series, outliers, notes)
        used.append(outliers)
    elif stated.get("NumberOfVolumesDiscardedByMotionScrubbing"):
        notes.add("volumes were scrubbed, and no outliers table says which, so the gaps are unknown.", path)
    series = mark_missing(series, path, notes)
    check_values(series, regions, path)
    confounds, table = None, side.table(path, "confounds")
    if options.confounds:
        if table is None:
            expected = f"{'_'.join(layout.run_key(path))}_desc-confounds_timeseries.tsv"
            raise InputError(
                f"{path}: has no confounds table. Put {expected} beside it, or drop --confounds."
            )
        confounds, censored = read_confounds(table, options.confounds, len(series), notes)
        series = np.where(censored[:, None], np.nan, series)
        check_values(series, regions, path)
        used.append(table)
    elif table and "desc-preproc" in path.name:
        notes.add("no confounds are removed. To use the table beside the scan: --confounds simple", path)
    if options.confounds or options.detrend or options.low_pass or options.high_pass:
        series = clean(series, confounds, t_r, options, path)
    motion = source.motion if source.motion is not None else stated.get("MeanFramewiseDisplacement")
    if motion is None and (table := side.table(path, "motion") or table):
        motion = mean_motion(table, notes)
    checksums = checksums + [checksum(file) for file in used]
    digest = checksums[0] if len(checksums) == 1 else hashlib.sha256("".join(checksums).encode()).hexdigest()
    return Scan(source.subject, path, np.ascontiguousarray(series), digest, t_r, motion)


def _t_r(
    flag: float | None,
    listed: float | None,
    stated: dict[str, float],
    header: float | None,
    path: Path,
    notes: Notes,
) -> float | None:
    """Give the first repetition time of the flag, the manifest, the sidecar and the header."""
    frequency = stated.get("SamplingFrequency")
    claims = [
        t for t in (flag, listed, stated.get("RepetitionTime"), frequency and 1 / frequency, header) if t
    ]
    plausible = [t for t in claims if 0 < t <= MAX_T_R]
    if claims and not plausible:
        notes.add(
            f"a repetition time of {claims[0]:g} s is not believed. To filter, give --t-r SECONDS.", path
        )
    if other := next((t for t in plausible if abs(t / plausible[0] - 1) > 0.01), None):
        notes.add(
            f"the repetition time is taken as {plausible[0]:g} s, though a file says {other:g} s.", path
        )
    return plausible[0] if plausible else None
