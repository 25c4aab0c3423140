"""The output folder: what is ours in it, and how a site's files are replaced without loss."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ksic_connect.errors import InputError
from ksic_connect.io.store.atomic import PARTIAL_PREFIX
from ksic_connect.io.store.folder_names import safe_name
from ksic_connect.io.store.json_file import read_json, write_json

MODEL = "model.npz"
STATUS = "status.json"
CONTRASTS = "contrasts"
CONTRAST = "contrast.npz"
CONNECTOMES = "connectomes.npz"
CONNECTOME_PARTS = ".connectome-parts.npz"
RESULT_CHECKSUMS = ".result-checksums.json"
REPORT_CHECKSUMS = ".report-checksums.json"
SITE_REPORTS = ("report.html", "report.pdf")
_STUDY_REPORTS = ("index.html", "report.pdf")
_STUDY_FILES = (*_STUDY_REPORTS, "scores.tsv", "scans.tsv", "figures")
_SITE_FILES = (
    *SITE_REPORTS,
    "correlation.tsv",
    "partial_correlation.tsv",
    "pooled_correlation.tsv",
    "networks.tsv",
    CONNECTOMES,
    CONNECTOME_PARTS,
    STATUS,
    RESULT_CHECKSUMS,
    REPORT_CHECKSUMS,
)
# Every name that `Space.map_name` gives, and the table of the chosen seeds.
_MAP_FILE = re.compile(
    r"seed_at\.tsv|(networks|seed_maps|seed_at)"
    r"(\.nii\.gz|\.d(label|scalar)\.nii|\.[lr]h\.mgz|_hemi-[LR]\.(label|func)\.gii)"
)


class Output:
    """A folder of results.

    Parameters
    ----------
    folder : Path
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.receipt = folder / ".last-run.json"
        self._record = folder / "run.json"

    def check(self, also: str = "sites") -> None:
        """Refuse a folder in which a run would overwrite someone else's files, or their folder ``also``."""
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file. Give a folder with -o.")
        # Looked for before the record, which a parallel job writes before any of these.
        taken = [name for name in (*_STUDY_FILES, "sites", also) if (self.folder / name).exists()]
        if self._record.exists():
            self.record()
        elif taken:
            raise InputError(
                f"{self.folder / taken[0]} was not written by ksic-connect, and a run would write there. "
                "Give another folder with -o, or move it."
            )

    def claim(self) -> dict[str, Any]:
        """Mark the folder as ours, and return its record."""
        self.check()
        if not self._record.exists():
            self.write_record({})
        return self.record()

    def record(self) -> dict[str, Any]:
        """The content of ``run.json``."""
        if not self._record.exists():
            raise InputError(f"{self.folder} has no run.json. Give the -o folder of a `ksic-connect run`.")
        return read_json(self._record)

    def write_record(self, record: dict[str, Any]) -> None:
        """Replace ``run.json``."""
        write_json(self._record, record)

    def remove_study_reports(self) -> None:
        """Remove the reports on all sites, which no longer match the results."""
        for name in _STUDY_REPORTS:
            (self.folder / name).unlink(missing_ok=True)

    def site_folder(self, name: str) -> Path:
        """Where a site's files go."""
        return self.folder / "sites" / safe_name(name)

    def contrast_folder(self, effect: str) -> Path:
        """Where a contrast's files go."""
        return self.folder / CONTRASTS / safe_name(effect)

    def contrast_folders(self) -> list[Path]:
        """The folders that hold a contrast."""
        return sorted(file.parent for file in self.folder.glob(f"{CONTRASTS}/*/{CONTRAST}"))

    def site_folders(self) -> list[Path]:
        """The folders that hold a site's result, or the reason why it has none."""
        return sorted(
            {file.parent for name in (MODEL, STATUS) for file in self.folder.glob(f"sites/*/{name}")}
        )

    def own_files(self) -> list[Path]:
        """Every file under the names that a run or a contrast writes, but for the cache and the receipt."""
        tops = [self._record, *(self.folder / name for name in (*_STUDY_FILES, "sites", CONTRASTS))]
        # A site's folder may be a link, which a walk does not follow.
        tops += [*self.site_folders(), *self.contrast_folders()]
        # Unlike `rglob`, a walk passes over a folder that a parallel job has just removed.
        below = [Path(folder, name) for top in tops for folder, _, names in os.walk(top) for name in names]
        return sorted({*filter(Path.is_file, tops), *below})

    def result_stamps(self) -> dict[Path, tuple[int, int]]:
        """For each stored result, numbers that change when another process replaces it."""
        stamps = {}
        for pattern in (f"sites/*/{MODEL}", f"sites/*/{STATUS}", f"{CONTRASTS}/*/{CONTRAST}"):
            for file in self.folder.glob(pattern):
                with suppress(FileNotFoundError):
                    status = file.stat()
                    stamps[file] = (status.st_ino, status.st_mtime_ns)
        return stamps

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """Yield an empty folder for a site's new files, and swap them in once all are written.

        The model goes first and comes back last, so a site that has one is whole.
        """
        folder = self.site_folder(name)
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in folder.glob(f"{PARTIAL_PREFIX}*"):
            if leftover.is_dir():
                shutil.rmtree(leftover)
            else:
                leftover.unlink()
        with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=folder) as staging:
            yield Path(staging)
            maps = [file.name for file in folder.iterdir() if _MAP_FILE.fullmatch(file.name)]
            for old in (MODEL, *_SITE_FILES, *maps):
                (folder / old).unlink(missing_ok=True)
            for new in sorted(Path(staging).iterdir(), key=lambda file: file.name == MODEL):
                new.replace(folder / new.name)
