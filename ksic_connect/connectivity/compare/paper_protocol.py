"""``--protocol paper``: the fMRI experiment of Zhan and Katzfuss. ``docs/paper.md`` lists our changes."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from ksic_connect.baselines import KroneckerMLE, Naive
from ksic_connect.connectivity.compare.default_protocol import DefaultProtocol
from ksic_connect.connectivity.compare.methods import PAPER_KSIC
from ksic_connect.connectivity.compare.tensor_rivals import fit_tensor_estimator, stack_scans
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare.band import Band, Timing
from ksic_connect.connectivity.prepare.band_scan import BandScan
from ksic_connect.connectivity.prepare.prepared_site import PreparedSite, allows_dense, prepare_site
from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.core.array_types import Floats
from ksic_connect.core.choice_of_m import FEWEST_TO_VALIDATE
from ksic_connect.core.ksic import KSIC
from ksic_connect.data.missing import censored_volumes
from ksic_connect.data.scans import Site
from ksic_connect.data.space import Space

# The paper's: the smallest site that it keeps, and its grid of m. The grid for voxels is cut short for cost.
_FEWEST_SUBJECTS = 6
_CANDIDATES = [5, 10, 15, *range(20, 301, 20)]
_CANDIDATES_FOR_VOXELS = [5, 10, 15, 20, 30, 40, 50]


class AllVolumes(Band):
    """All of time, untransformed. Bin k is volume k."""

    is_cosine = False

    @cached_property
    def basis(self) -> Floats:
        """The identity, of shape (n_volumes, n_volumes)."""
        return np.eye(self.n_volumes)

    def is_for(self, timing: Timing) -> bool:
        """The paper asks only for the same length."""
        return timing.n_volumes == self.n_volumes


class PaperProtocol(DefaultProtocol):
    """All volumes as read, minus the training subjects' mean at each region and volume."""

    caveats = (
        "Under the paper's protocol, log-scores are computed on all volumes. Filtering and detrending leave "
        "directions in time that hold only rounding error, and a model that finds them earns a reward that "
        "the nugget alone limits. These scores therefore measure the filter more than the brain. The "
        "protocol also takes missing regions for zeros. Use the default protocol to choose a method or to "
        "publish correlations.",
    )

    def refusal(self, site: Site) -> str | None:
        """A site must stack into one whole tensor."""
        if len({len(series) for series in site.series}) > 1:
            return "the paper's protocol needs scans of one length"
        if len(set(site.subjects)) < _FEWEST_SUBJECTS:
            return f"the paper's protocol needs at least {_FEWEST_SUBJECTS} subjects"
        if any(censored_volumes(series).any() for series in site.series):
            return "the paper's protocol cannot handle censored volumes"
        return None

    def prepare(self, site: Site) -> PreparedSite:
        """Keep the series as read. The standardised scans serve only the report."""
        return replace(prepare_site(site), series=site.series)

    def transform(self, site: PreparedSite, training_subjects: Collection[str]) -> list[BandScan]:
        """Subtract the mean, and take missing regions for zeros."""
        by_subject = list(zip(site.subjects, site.series, strict=True))
        training = [series for subject, series in by_subject if subject in training_subjects]
        mean = sum(map(np.nan_to_num, training)) / len(training)
        n_volumes, n_regions = site.series[0].shape
        band = AllVolumes(n_volumes, site.scans[0].t_r, tuple(range(n_volumes)))
        none_missing = np.zeros(n_regions, bool)
        return [
            BandScan(subject, band, np.nan_to_num(series) - mean, none_missing)
            for subject, series in by_subject
        ]

    def site_method(self, space: Space) -> str:
        """The paper's own estimator."""
        return PAPER_KSIC


def fit_as_in_paper(training: TrainingSet, conditioning: str, coupled: bool) -> SiteModel:
    """One of the paper's six estimators on the stacked scans, with the paper's grid of m."""
    X = stack_scans(training)
    # The nugget is in the units of the data, and the estimators take it as a share of the variance. They
    # apply that share to each pseudo-covariance, which whitening makes far smaller than the data's variance.
    nugget = training.analysis.nugget / float(np.mean([np.square(scan).mean() for scan in X]))
    if coupled and conditioning == "full":
        return fit_tensor_estimator(KroneckerMLE(nugget=nugget), X, training)
    candidates = _CANDIDATES if allows_dense(training.space) else _CANDIDATES_FOR_VOXELS
    n_neighbors = [candidates, candidates] if len(X) >= FEWEST_TO_VALIDATE else candidates[0]
    family = KSIC if coupled else Naive
    estimator = family(n_neighbors, nugget=nugget, conditioning=conditioning, random_state=training.seed)
    return fit_tensor_estimator(estimator, X, training)
