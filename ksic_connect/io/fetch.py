"""Download ABIDE's region series, with their atlas, into nilearn's cache."""

import gzip
import re
import warnings
import zlib
from collections.abc import Sequence
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

from ksic_connect.data.read_options import BUILT_IN_ATLASES, PIPELINES
from ksic_connect.errors import InputError
from ksic_connect.io.download import download_missing

ABIDE_URL = "https://s3.amazonaws.com/fcp-indi/data/Projects/ABIDE_Initiative"
_TABLE_NAME = "Phenotypic_V1_0b_preprocessed1.csv"


class IncompleteFetchError(InputError):
    """Some scans could not be fetched. The others are in place."""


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

    Raises
    ------
    IncompleteFetchError
        If any scan is still missing, after the others were fetched.
    """
    _require_choice("atlas", atlas, BUILT_IN_ATLASES)
    _require_choice("pipeline", pipeline, PIPELINES)
    if n_subjects is not None and n_subjects < 1:
        raise InputError(f"The number of subjects is {n_subjects}. Give 1 or more.")

    root = _cache_folder(data_dir)
    table = _chosen(_fetch_table(root, url), sites, n_subjects)
    filtering = "filt" if band_pass else "nofilt"
    regression = "global" if global_signal else "noglobal"
    strategy = f"{pipeline}/{filtering}_{regression}"
    folder = root / strategy
    names = [f"{file_id}_rois_{atlas}.1D" for file_id in table["FILE_ID"]]
    source = f"{url}/Outputs/{strategy}/rois_{atlas}"
    missing = download_missing(source, names, folder, _read_series, progress)
    if not missing.server_is_down:
        _fetch_atlas(atlas, root, url)
    if missing.count:
        raise IncompleteFetchError(
            f"{missing.count} of {len(names)} scans from {url} are missing in {folder}.\n"
            f"{missing.describe()}\n"
            "Finished files are kept: the same command resumes."
        )
    return folder


def _require_choice(what: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"ABIDE has no {what} {value!r}. Choose from {', '.join(choices)}.")


def _cache_folder(data_dir: Path | None) -> Path:
    """Give the folder that nilearn would use: the first that exists, or else the first that can be made."""
    from nilearn.datasets import get_data_dirs

    candidates = [Path(folder, "ABIDE_pcp") for folder in get_data_dirs(data_dir)]
    existing = [folder for folder in candidates if folder.is_dir()]
    for folder in existing or candidates:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            return folder
    raise InputError(f"{candidates[-1]} cannot be made. Check its permissions, or choose another with --out.")


def _fetch_table(root: Path, url: str) -> pd.DataFrame:
    missing = download_missing(url, [_TABLE_NAME], root, _read_table)
    if missing.count:
        raise InputError(
            f"ABIDE's phenotypic table from {url} is missing in {root}.\n"
            f"{missing.describe()}\n"
            "Check the connection and the address, and try again."
        )
    return _read_table((root / _TABLE_NAME).read_bytes())


def _read_table(content: bytes) -> pd.DataFrame:
    """Give the site and file id of each subject who has files."""
    table = pd.read_csv(BytesIO(content), usecols=["SITE_ID", "FILE_ID"], dtype=str)
    return table[table["FILE_ID"] != "no_filename"]


def _read_series(content: bytes) -> np.ndarray:
    """Give an array of shape (n_volumes, n_regions). Raises ValueError for an error page or a cut-off row."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        series = np.loadtxt(BytesIO(content), ndmin=2)
    if not series.size:
        raise ValueError("no rows")
    return series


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
    source = f"{url}/Resources"
    image = download_missing(source, [f"{short}_roi_atlas.nii.gz"], root, _check_image)
    table = download_missing(source, [labels], root, _check_labels)
    if causes := [missing.describe() for missing in (image, table) if missing.count]:
        advice = "The scans can be analysed without the atlas files; only NIfTI maps need the image."
        warnings.warn("\n".join([advice, *causes]), stacklevel=3)


def _check_image(content: bytes) -> None:
    """Raise ValueError unless this is a whole, gzipped NIfTI file."""
    from nibabel import Nifti1Header

    try:
        # gzip checks its own length and checksum.
        unpacked = gzip.decompress(content)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(error) from None
    if not Nifti1Header.may_contain_header(unpacked):
        raise ValueError("no NIfTI header")


def _check_labels(content: bytes) -> None:
    """Raise ValueError unless most lines start with a region's id, as those of an error page do not."""
    lines = [line for line in content.splitlines() if line.strip()]
    if 2 * sum(bool(re.match(rb'[\s"]*\d', line)) for line in lines) <= len(lines):
        raise ValueError("no rows of regions")
