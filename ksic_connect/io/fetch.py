"""Download ABIDE's region series, with their atlas, into nilearn's cache."""

import warnings
from collections.abc import Sequence
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

import pandas as pd
from tqdm import tqdm

from ksic_connect.data.read_options import BUILT_IN_ATLASES, PIPELINES
from ksic_connect.errors import InputError
from ksic_connect.io.store.atomic import atomic_path

ABIDE_URL = "https://s3.amazonaws.com/fcp-indi/data/Projects/ABIDE_Initiative"
# Judgement: long enough for a slow server, and short enough that an offline user is not kept waiting.
_TIMEOUT_SECONDS = 15


def fetch_abide(
    data_dir: Path | None = None,
    sites: Sequence[str] = (),
    atlas: str = "cc400",
    pipeline: str = "cpac",
    band_pass: bool = True,
    global_signal: bool = True,
    n_subjects: int | None = None,
    *,
    progress: bool = False,
    url: str = ABIDE_URL,
) -> Path:
    """Download whatever the cache lacks. No scan is left out for its quality rating.

    Parameters
    ----------
    data_dir : Path or None
        The cache; by default nilearn's own.
    sites : sequence of str
        ``SITE_ID`` or file prefix, in any letter case. Empty for all sites.
    atlas : str
        One of ``BUILT_IN_ATLASES``.
    pipeline : str
        One of ``PIPELINES``.
    band_pass, global_signal : bool
        Choose the series that were band-passed, and those with the global signal regressed out.
    n_subjects : int or None
        At most this many per site.
    progress : bool
        Show a progress bar.
    url : str
        The address of ABIDE or of a mirror.

    Returns
    -------
    Path
        The folder of scans. It also holds what was fetched before for this pipeline and strategy.
    """
    from nilearn.datasets import fetch_abide_pcp, get_data_dirs

    _require_choice("atlas", atlas, BUILT_IN_ATLASES)
    _require_choice("pipeline", pipeline, PIPELINES)
    if n_subjects is not None and n_subjects < 1:
        raise InputError(f"The number of subjects is {n_subjects}. Give 1 or more.")

    def fetch(what: str, derivatives: list[str], **filters: int) -> pd.DataFrame:
        try:
            return fetch_abide_pcp(
                data_dir,
                pipeline=pipeline,
                band_pass_filtering=band_pass,
                global_signal_regression=global_signal,
                derivatives=derivatives,
                quality_checked=False,
                url=url,
                verbose=0,
                **filters,
            ).phenotypic
        except OSError as error:
            raise InputError(
                f"{what} could not be fetched from {url} ({_cause(error)}). Check the connection and the "
                "cache folder, and try again: finished files are kept."
            ) from None
        except (ValueError, KeyError) as error:
            raise InputError(
                f"{what} in the cache cannot be read ({error}). Delete it and try again."
            ) from None

    table = _chosen(fetch("ABIDE's phenotypic table", []), sites, n_subjects)
    rows = zip(table["FILE_ID"], table["SUB_ID"], strict=True)
    for file_id, subject in tqdm(rows, "Fetching", len(table), unit="scan", disable=not progress):
        fetch(f"{file_id}_rois_{atlas}.1D", [f"rois_{atlas}"], SUB_ID=int(subject))
    candidates = [Path(folder, "ABIDE_pcp") for folder in get_data_dirs(data_dir)]
    root = next(path for path in candidates if path.is_dir())
    _fetch_atlas(atlas, root, url)
    filtering = "filt" if band_pass else "nofilt"
    regression = "global" if global_signal else "noglobal"
    return root / pipeline / f"{filtering}_{regression}"


def _require_choice(what: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"ABIDE has no {what} {value!r}. Choose from {', '.join(choices)}.")


def _cause(error: BaseException) -> str:
    """Give the first error of a chain, which says in few words what the others wrap."""
    while earlier := error.__cause__ or error.__context__:
        error = earlier
    return str(error)


def _chosen(table: pd.DataFrame, sites: Sequence[str], n_subjects: int | None) -> pd.DataFrame:
    """Give the rows of ABIDE's table to fetch. A site is named by its id or by its files' prefix."""
    prefixes = table["FILE_ID"].str.rpartition("_")[0]
    names = pd.concat([table["SITE_ID"], prefixes], axis=1).map(str.casefold)
    if unknown := [site for site in sites if site.casefold() not in names.to_numpy()]:
        known = ", ".join(sorted(set(table["SITE_ID"])))
        raise InputError(f"ABIDE has no site {unknown[0]!r}. Choose from {known}.")
    if sites:
        table = table[names.isin([site.casefold() for site in sites]).any(axis=1)]
    return table.groupby("SITE_ID").head(n_subjects or len(table))


def _fetch_atlas(atlas: str, root: Path, url: str) -> None:
    short = "dos160" if atlas == "dosenbach160" else atlas
    labels = f"{short.upper()}_ROI_labels.csv" if short.startswith("cc") else f"{short}_labels.csv"
    for name in (f"{short}_roi_atlas.nii.gz", labels):
        if (root / name).exists():
            continue
        try:
            with (
                urlopen(f"{url}/Resources/{name}", timeout=_TIMEOUT_SECONDS) as response,
                atomic_path(root / name) as partial,
            ):
                partial.write_bytes(response.read())
        except (OSError, HTTPException) as error:
            warnings.warn(
                f"{name} could not be fetched ({_cause(error)}). The scans can be analysed all the same; "
                "only NIfTI maps need the atlas image.",
                stacklevel=3,
            )
            return
