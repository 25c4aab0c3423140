"""Every method of the comparison, by name."""

import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ksic_connect.baselines import MMCD, Banded, KroneckerGlasso, KroneckerMLE, Naive
from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.evidence import Evidence
from ksic_connect.connectivity.model import RegionModel, SiteModel, TimeModel
from ksic_connect.connectivity.rivals import fit_glasso, fit_ledoit_wolf
from ksic_connect.connectivity.scans import BandScan
from ksic_connect.connectivity.separable import Recipe, fit_separable
from ksic_connect.connectivity.tuning import fit_shrunk, tune
from ksic_connect.core.array_types import Samples
from ksic_connect.core.choice_of_m import FEWEST_TO_VALIDATE, ValidationCurve
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.kronecker_model import KroneckerModel
from ksic_connect.core.ksic import KSIC
from ksic_connect.errors import NotEstimableError
from ksic_connect.options import BAND_METHODS

_RECIPES = {
    "naive": Recipe("full", coupled=False),
    "naive-vecchia": Recipe("random", coupled=False),
    "naive-vecchia-cor": Recipe("correlation", coupled=False),
    "mle": Recipe("full", coupled=True),
    "ksic-random": Recipe("random", coupled=True),
    "ksic-cor": Recipe("correlation", coupled=True),
}
_TENSOR_RIVALS = {"mmcd": MMCD, "banded": Banded, "kronecker-glasso": KroneckerGlasso}
_PAPER_CANDIDATES = [5, 10, 15, *range(20, 301, 20)]
_PAPER_VOXEL_CANDIDATES = [5, 10, 15, 20, 30, 40, 50]


class Training:
    """Some scans of a cohort, to which any method can be fitted. Methods share what they have in common.

    Parameters
    ----------
    cohort : Cohort
    scans : sequence of BandScan
    seed : int
        Fixes the validation subjects, the same for every method, and any random order.
    """

    def __init__(self, cohort: Cohort, scans: Sequence[BandScan], seed: int) -> None:
        self.cohort, self.scans, self.seed = cohort, scans, seed
        self._evidence: Evidence | None = None
        self._evidence_seconds = 0.0

    @property
    def evidence(self) -> Evidence:
        """The whitened scans and their validation folds."""
        if self._evidence is None:
            started = time.perf_counter()
            self._evidence = Evidence(self.scans, self.cohort.coords, self.seed)
            self._evidence_seconds = time.perf_counter() - started
        return self._evidence

    def seconds_saved(self, method: str) -> float:
        """The time of the work for ``method`` that another method has already done."""
        return self._evidence_seconds if method in BAND_METHODS else 0.0

    def fit(self, method: str) -> SiteModel:
        """Fit one method.

        Raises
        ------
        NotEstimableError
            If it has no answer here. The message is the status.
        """
        recipe, analysis = _RECIPES.get(method), self.cohort.analysis
        if not self.cohort.allows_dense and (recipe is None or recipe.conditioning == "full"):
            raise NotEstimableError("needs a dense matrix over all regions or voxels")
        if method in _TENSOR_RIVALS:
            return self._fit_tensor(_TENSOR_RIVALS[method](random_state=self.seed), self._stacked())
        if recipe is not None and analysis.protocol == "paper":
            return self._fit_as_in_paper(recipe)
        if recipe is not None:
            return fit_separable(self.scans, recipe, self.seed, analysis.nugget, self.cohort.coords)
        if method == "ledoit-wolf":
            return fit_ledoit_wolf(self.evidence)
        if method == "glasso":
            return fit_glasso(self.evidence)
        priors = self.cohort.priors if method == "ksic-pooled" else ()
        if method == "ksic-pooled" and not priors:
            raise NotEstimableError("no other site or prior has these regions")
        return fit_shrunk(self.evidence, tune(self.evidence, self.seed, priors))

    def _stacked(self) -> Samples:
        """The scans as one array, for estimators that know nothing of missing regions."""
        if len({scan.band for scan in self.scans}) > 1:
            raise NotEstimableError("needs scans of one length")
        if not any(scan.missing.any() for scan in self.scans):
            return np.array([scan.values for scan in self.scans])
        return np.array(
            [self.evidence.pilot.region.complete(scan.values, scan.missing)[0] for scan in self.scans]
        )

    def _fit_as_in_paper(self, recipe: Recipe) -> SiteModel:
        X = self._stacked()
        # The paper's nugget is absolute, and ours is a share of the variance.
        nugget = self.cohort.analysis.nugget / float(np.mean([np.square(scan).mean() for scan in X]))
        if recipe == _RECIPES["mle"]:
            return self._fit_tensor(KroneckerMLE(nugget=nugget), X)
        candidates = _PAPER_CANDIDATES if self.cohort.allows_dense else _PAPER_VOXEL_CANDIDATES
        n_neighbors = [candidates] * 2 if len(X) >= FEWEST_TO_VALIDATE else candidates[0]
        estimator = KSIC if recipe.coupled else Naive
        options: dict[str, Any] = {
            "nugget": nugget,
            "conditioning": recipe.conditioning,
            "random_state": self.seed,
        }
        return self._fit_tensor(estimator(n_neighbors, **options), X)

    def _fit_tensor(self, estimator: Any, X: Samples) -> SiteModel:
        # Trimming and non-convergence are recorded in the settings instead.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            fitted: KroneckerModel = estimator.fit(X)
        in_time, in_space = (
            ModeFactor(*parts) for parts in zip(fitted.factors_, fitted.orders_, strict=True)
        )
        n_time_neighbors, n_neighbors = getattr(fitted, "n_neighbors_", (None, None))
        settings = {
            "n_neighbors": n_neighbors,
            "n_time_neighbors": n_time_neighbors,
            "nugget": getattr(fitted, "nugget_", 0.0),
            "converged": getattr(fitted, "converged_", True),
        }
        scores = getattr(fitted, "validation_scores_", [None, None])[1]
        curve = ValidationCurve(np.array(list(scores)), np.array(list(scores.values()))) if scores else None
        time_model = TimeModel({self.scans[0].band: in_time})
        return SiteModel(
            RegionModel.sparse(in_space), time_model, settings, curve, getattr(fitted, "_changes", [])
        )
