"""Read every site once, one at a time, so that each fault of the input shows before any work is done."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ksic_connect.connectivity.compare.lookup import protocol_of
from ksic_connect.connectivity.prepare.prepared_site import allows_dense
from ksic_connect.connectivity.summarize.seed_places import locate_seeds
from ksic_connect.core.array_types import Flags
from ksic_connect.core.threads import own_threads
from ksic_connect.data.missing import missing_regions
from ksic_connect.data.scans import LeftOut, Site, SiteReading
from ksic_connect.data.space import Space
from ksic_connect.errors import InputError
from ksic_connect.io.find.index import StudyIndex
from ksic_connect.io.limits import require_memory
from ksic_connect.io.read.study_reader import StudyReader
from ksic_connect.workflow.request import Request

# Generous guesses of what one task holds at once: copies of the scans, and float64 matrices over the regions
# and over the volumes of each length.
_COPIES_OF_SCANS = 5
_REGION_MATRICES = 60
_TIME_MATRICES = 10
_BYTES_PER_VALUE = 8
# Measured with benchmarks/voxel_memory.py, for sites without a dense matrix: the copies of their scans, the
# pairs of each column with its neighbours, and the program with its reports.
_COPIES_OF_VOXELS = 2.5
_BYTES_PER_VOXEL = 12_000
_BYTES_OF_PROGRAM = 4e8
# A judgement: small beside the program, and enough for some 250 scans of 400 regions. Others are read twice.
_MOST_KEPT_BYTES = 2**27


@dataclass(frozen=True, eq=False)
class SiteOutline:
    """A usable site, without its series.

    Attributes
    ----------
    name : str
    space : Space
    scans : DataFrame, one row per scan
        ``subject``, ``file``, ``n_volumes``, ``motion``, ``artefact``, ``checksum``.
    left_out : list of LeftOut
    has_data : bool array of shape (n_regions,)
        The columns that vary in some scan.
    n_bytes : int
        Of the series.
    task_memory : float
        An estimate of the bytes that one task on the site needs.
    digest : str
        Of all that was read.
    """

    name: str
    space: Space
    scans: pd.DataFrame
    left_out: list[LeftOut]
    has_data: Flags
    n_bytes: int
    task_memory: float
    digest: str

    @property
    def subjects(self) -> list[str]:
        """The subject of each scan."""
        return self.scans["subject"].tolist()


@dataclass(frozen=True, eq=False)
class Survey:
    """The outcome of `survey_study`.

    Attributes
    ----------
    sites : list of SiteOutline
    without_scans : dict of str to list of LeftOut
        The other sites, and why each of their scans is left out.
    notes : list of str
    reader : StudyReader
    kept : dict of str to Site
        The few sites whose series are still in memory.
    """

    sites: list[SiteOutline]
    without_scans: dict[str, list[LeftOut]]
    notes: list[str]
    reader: StudyReader
    kept: dict[str, Site]

    @property
    def left_out(self) -> list[LeftOut]:
        """All scans that are not analysed, by site."""
        by_site = self.without_scans | {site.name: site.left_out for site in self.sites}
        return [scan for name in sorted(by_site) for scan in by_site[name]]

    def load(self, outline: SiteOutline) -> Site:
        """A site with its series, read again unless it was kept. The reader refuses one that has changed."""
        site = self.kept.get(outline.name) or _read(self.reader, outline.name).site
        assert site is not None
        return site

    def take(self, outline: SiteOutline) -> Site:
        """As `load`, for the last time."""
        return self.kept.pop(outline.name, None) or self.load(outline)

    def keep_only(self, names: Iterable[str]) -> None:
        """Free the series of all other sites."""
        for name in self.kept.keys() - set(names):
            del self.kept[name]


def survey_study(index: StudyIndex, request: Request, progress: bool) -> Survey:
    """Find the sites that the protocol can take. The series of the first ones are kept, up to a limit."""
    reader = StudyReader(index, request.reading)
    protocol = protocol_of(request.analysis)
    sites = []
    without_scans = {}
    kept = {}
    for name in index.site_names:
        reading = _read(reader, name, progress)
        if reading.site is None:
            without_scans[name] = reading.left_out
        elif reason := protocol.refusal(reading.site):
            without_scans[name] = [*reading.left_out, *_refused(reading.site, reason)]
        else:
            sites.append(_outline(reading.site, reading.left_out))
            if sum(site.n_bytes for site in sites) <= _MOST_KEPT_BYTES:
                kept[name] = reading.site
        # Otherwise this site would stay in memory while the next is read.
        del reading
    return Survey(sites, without_scans, reader.notes(), reader, kept)


def require_feasible(survey: Survey, request: Request) -> None:
    """Raise InputError if no site is usable, or if one cannot be analysed as asked."""
    if not survey.sites:
        reasons = dict.fromkeys(scan.reason for scan in survey.left_out if not scan.unreadable)
        raise InputError(f"No scan is usable: {'; '.join(reasons) or 'see the warnings above'}.")
    for site in survey.sites:
        if request.analysis.connectomes and not allows_dense(site.space):
            raise InputError(
                "--connectomes needs a matrix over all regions or voxels. Use an atlas, or drop it."
            )
        if request.analysis.seed_places:
            locate_seeds(request.analysis.seed_places, site.space, site.has_data)
        require_memory(site.task_memory, f"Fitting site {site.name}")
        if request.analysis.pool and not allows_dense(site.space):
            raise InputError(
                "Pooling needs a matrix over all regions or voxels. Use an atlas, or drop --pool and --prior."
            )


@own_threads()
def _read(reader: StudyReader, name: str, progress: bool = False) -> SiteReading:
    """With one BLAS thread: the matrices are small, and idle threads would spin on the workers' cores."""
    return reader.read_site(name, progress)


def _refused(site: Site, reason: str) -> list[LeftOut]:
    return [LeftOut(site.name, scan.subject, scan.file, reason, unreadable=False) for scan in site.scans]


def _outline(site: Site, left_out: list[LeftOut]) -> SiteOutline:
    scans = pd.DataFrame(
        {
            "subject": site.subjects,
            "file": [str(scan.file) for scan in site.scans],
            "n_volumes": [len(scan.series) for scan in site.scans],
            "motion": np.array([scan.motion for scan in site.scans], float),
            "artefact": [scan.artefact for scan in site.scans],
            "checksum": [scan.checksum for scan in site.scans],
        }
    )
    n_bytes = sum(series.nbytes for series in site.series)
    task_memory = _task_memory(site, n_bytes)
    has_data = ~np.all(list(map(missing_regions, site.series)), axis=0)
    return SiteOutline(site.name, site.space, scans, left_out, has_data, n_bytes, task_memory, _digest(site))


def _task_memory(site: Site, n_bytes: int) -> float:
    n_columns = len(site.regions)
    in_time = _BYTES_PER_VALUE * _TIME_MATRICES * sum(length**2 for length in set(map(len, site.series)))
    if allows_dense(site.space):
        return in_time + _COPIES_OF_SCANS * n_bytes + _BYTES_PER_VALUE * _REGION_MATRICES * n_columns**2
    return in_time + _COPIES_OF_VOXELS * n_bytes + _BYTES_PER_VOXEL * n_columns + _BYTES_OF_PROGRAM


def _digest(site: Site) -> str:
    scans = [(scan.subject, scan.file, scan.checksum, scan.t_r, scan.motion) for scan in site.scans]
    image = site.atlas.image if site.atlas else None
    digest = hashlib.sha256(json.dumps([scans, image, site.space.table.to_csv()], default=str).encode())
    for series in site.series:
        digest.update(np.ascontiguousarray(series).data)
    return digest.hexdigest()
