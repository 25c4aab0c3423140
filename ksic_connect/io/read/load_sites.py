"""From files and folders to sites."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.data.scans import Site, Study
from ksic_connect.errors import InputError
from ksic_connect.io.find.discover import choose_alike, discover
from ksic_connect.io.find.path_names import Source
from ksic_connect.io.find.phenotypes import add_phenotypes, unify_spellings
from ksic_connect.io.notes import Notes
from ksic_connect.io.read.one_scan import MAX_T_R
from ksic_connect.io.read.one_site import SiteReader

PathLike = str | os.PathLike[str]


def load_sites(
    path_or_paths: PathLike | Iterable[PathLike],
    *,
    sites: str | Iterable[str] = (),
    phenotypes: PathLike | None = None,
    where: str | None = None,
    atlas: PathLike | None = None,
    atlas_labels: PathLike | None = None,
    voxels: bool = False,
    mask: PathLike | None = None,
    transpose: bool = False,
    confounds: str | None = None,
    detrend: bool = False,
    low_pass: float | None = None,
    high_pass: float | None = None,
    t_r: float | None = None,
    cache: PathLike | None = None,
    match: str | Iterable[str] = (),
) -> dict[str, Site]:
    """Read scans and group them by site. Each unreadable scan and each doubt gives a warning.

    Parameters
    ----------
    path_or_paths : path or list of paths
        Folders, scan files, or a manifest with the columns ``file``, ``subject`` and ``site``.
    sites : str or list of str
        Read only these sites, by name or file prefix, in any letter case.
    phenotypes : path, optional
        A table with one row per subject. By default it is looked for beside and above the scans.
    where : str, optional
        A condition on that table, such as ``"DX_GROUP == 1"``.
    atlas : str or path, optional
        A built-in atlas such as ``"cc400"``, or a label image.
    atlas_labels : path, optional
        A table of region ids and names.
    voxels : bool
        Read the voxels of 4D images instead of regions.
    mask : path, optional
        Use only the voxels inside this image.
    transpose : bool
        The tables are regions x time.
    confounds : str, optional
        ``"simple"``, ``"scrubbing"``, ``"compcor"``, or comma-separated columns of the confounds table.
    detrend : bool
        Remove each region's linear trend.
    low_pass, high_pass : float, optional
        Cut-off frequencies in Hz.
    t_r : float, optional
        Seconds between volumes.
    cache : path, optional
        A folder for series extracted from images.
    match : str or list of str
        Read only scans whose path holds every one of these texts.

    Returns
    -------
    dict of str to Site
        ``site.series`` is a list of arrays of shape (n_volumes, n_regions).

    Raises
    ------
    InputError
        If the input as a whole is at fault, or no scan is usable.
    """
    paths = [path_or_paths] if isinstance(path_or_paths, str | os.PathLike) else path_or_paths
    options = ReadOptions(
        sites=(sites,) if isinstance(sites, str) else tuple(sites),
        phenotypes=Path(phenotypes) if phenotypes else None,
        where=where,
        atlas=os.fspath(atlas) if atlas else None,
        atlas_labels=Path(atlas_labels) if atlas_labels else None,
        voxels=voxels,
        mask=Path(mask) if mask else None,
        transpose=transpose,
        confounds=confounds,
        detrend=detrend,
        low_pass=low_pass,
        high_pass=high_pass,
        t_r=t_r,
        cache=Path(cache) if cache else None,
        match=(match,) if isinstance(match, str) else tuple(match),
    )
    study = read_study([Path(path) for path in paths], options)
    for note in study.notes:
        warnings.warn(note, stacklevel=2)
    if not study.sites:
        first = sorted(study.left_out, key=lambda scan: not scan.unreadable)[:5]
        listing = "".join(f"\n{scan.file}: {scan.reason}" for scan in first)
        raise InputError(f"None of the {len(study.left_out)} scans is usable.{listing}")
    for scan in study.left_out:
        if scan.unreadable:
            warnings.warn(f"Left out {scan.file}: {scan.reason}", stacklevel=2)
    return study.sites


def read_study(inputs: Sequence[Path], options: ReadOptions, progress: bool = False) -> Study:
    """Read everything in the input. A bad scan is left out with its reason.

    Raises
    ------
    InputError
        For a fault of the whole input. That no scan is usable is not one.
    """
    _check_options(options)
    notes = Notes()
    found = discover(inputs, options, notes)
    tables = [options.phenotypes] if options.phenotypes else found.phenotypes
    add_phenotypes(found.sources, tables, options.phenotypes is not None, notes)
    unify_spellings(found.sources, notes)
    sources = choose_alike(_at_sites(found.sources, options.sites), options, notes)
    reader = SiteReader(options, found.atlas_images, progress, notes)
    sites = reader.read(reader.selected(sources))
    return Study(sites, sorted(reader.left_out, key=lambda scan: (scan.site, scan.file)), notes.lines())


def _check_options(options: ReadOptions) -> None:
    for flag, value in (("--low-pass", options.low_pass), ("--high-pass", options.high_pass)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{flag} is {value:g}. Give a frequency in Hz above zero.")
    if options.low_pass and options.high_pass and options.high_pass >= options.low_pass:
        raise InputError("--high-pass must be below --low-pass, as in --high-pass 0.01 --low-pass 0.1.")
    if options.t_r is not None and not 0 < options.t_r <= MAX_T_R:
        raise InputError(f"--t-r is {options.t_r:g}. Give it in seconds, above 0 and up to {MAX_T_R:g}.")
    if options.voxels and (options.atlas or options.atlas_labels):
        raise InputError("--voxels does not use an atlas. Drop one of them, or choose voxels with --mask.")


def _at_sites(sources: list[Source], names: Sequence[str]) -> list[Source]:
    def is_at(source: Source, name: str) -> bool:
        return name.casefold() in (source.site.casefold(), source.prefix.casefold() or None)

    if unknown := [name for name in names if not any(is_at(source, name) for source in sources)]:
        known = ", ".join(sorted({source.site for source in sources}))
        raise InputError(f"There is no site {unknown[0]!r} in the input. Choose from {known}.")
    return [source for source in sources if not names or any(is_at(source, name) for name in names)]
