"""The independent pieces of work on a site. They read and write no file, so they can run anywhere."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect import __version__
from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.comparison import FEWEST_TO_COMPARE, run_trial
from ksic_connect.connectivity.describe import describe
from ksic_connect.connectivity.fitted import fit_site
from ksic_connect.connectivity.individual import GroupShrinkage
from ksic_connect.connectivity.inputs import atlas_table, coordinates, read_site
from ksic_connect.connectivity.prior import Prior
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.threads import own_threads
from ksic_connect.data.results import SiteResult
from ksic_connect.data.scans import LeftOut, Site
from ksic_connect.options import Analysis

MODEL_TASK = -1


@dataclass(frozen=True, eq=False)
class SiteJob:
    """All that a site's results depend on.

    Attributes
    ----------
    site : Site
    left_out : list of LeftOut
    analysis : Analysis
    reading : dict
        The reader's options that are set, as text.
    priors : sequence of Prior
    simulated : bool
    prior_files, inputs : sequences of str
        Where saved priors and the scans came from.
    """

    site: Site
    left_out: list[LeftOut]
    analysis: Analysis
    reading: dict[str, Any]
    priors: Sequence[Prior] = ()
    simulated: bool = False
    prior_files: Sequence[str] = ()
    inputs: Sequence[str] = ()

    @property
    def tasks(self) -> list[int]:
        """`MODEL_TASK`, then the trials of the comparison."""
        comparable = len(set(self.site.subjects)) >= FEWEST_TO_COMPARE
        return [MODEL_TASK, *range(self.analysis.trials if comparable else 0)]

    @property
    def options(self) -> dict[str, Any]:
        """What sites must share to be reported together, as it reads back from JSON."""
        return json.loads(
            json.dumps(
                {
                    **asdict(self.analysis),
                    **self.reading,
                    "simulated": self.simulated,
                    "priors": self.prior_files,
                }
            )
        )

    def atlas(self) -> tuple[pd.DataFrame, str | None]:
        """The atlas's rows for the site's regions, and its name."""
        return atlas_table(None, read_site(self.site))

    def cohort(self) -> Cohort:
        """The scans, standardised."""
        scans, voxels = read_site(self.site), self.site.grid is not None
        coords = coordinates(self.atlas()[0])
        return Cohort(scans.standardized(), coords, self.analysis, self.priors, voxels, scans.series)

    def fingerprint(self) -> str:
        """A digest that changes whenever the results could."""
        scans = [(scan.subject, scan.file, scan.checksum, scan.t_r, scan.motion) for scan in self.site.scans]
        image = self.site.atlas and self.site.atlas.image
        described = [__version__, self.options, scans, self.left_out, image, self.atlas()[0].to_csv()]
        digest = hashlib.sha256(json.dumps(described, default=str).encode())
        for values in (*self.site.series, *(prior.correlation for prior in self.priors)):
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()


@dataclass(frozen=True, eq=False)
class SiteFit:
    """The outcome of `MODEL_TASK`.

    Attributes
    ----------
    result : SiteResult
    pooled_correlation : array of shape (n_regions, n_regions) or None
    connectomes : array of shape (n_scans, n_regions, n_regions) or None
    """

    result: SiteResult
    pooled_correlation: Floats | None
    connectomes: Floats | None


@dataclass(frozen=True)
class Failure:
    """A task that raised, with the reason."""

    reason: str


def run_task(job: SiteJob, task: int) -> SiteFit | list[dict[str, Any]] | Failure:
    """Fit the site's model, or run one trial. One failing site must not stop the others."""
    try:
        with own_threads():
            return _fit(job) if task == MODEL_TASK else run_trial(job.cohort(), task)
    except Exception as error:
        return Failure(f"{type(error).__name__}: {error}")


def _fit(job: SiteJob) -> SiteFit:
    cohort, pooled, connectomes = job.cohort(), None, None
    result = describe(job.site.name, cohort, fit_site(cohort, cohort.site_method), *job.atlas())
    settings = {"trials": len(job.tasks) - 1, "simulated": job.simulated, "reading": job.reading}
    unobserved = result.networks.regions["cluster"].to_numpy() == 0
    blanks = np.where(unobserved[:, None] | unobserved, np.nan, 0.0)
    if job.priors:
        model = fit_site(cohort, "ksic-pooled").model
        pooled = to_correlation(model.region.covariance()) + blanks
        settings["pooled_prior_weight"] = model.settings["prior_weight"]
    if job.analysis.connectomes:
        group = GroupShrinkage(replace(cohort, analysis=Analysis(seed=job.analysis.seed)))
        connectomes = np.array([group.correlation_of(scan) + blanks for scan in cohort.scans], np.float32)
    return SiteFit(replace(result, settings=result.settings | settings), pooled, connectomes)
