"""A site's own model, fitted to all its scans, and its stored form."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ksic_connect.connectivity.band import Band, Volumes
from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.methods import Training
from ksic_connect.connectivity.model import RegionModel, SiteModel, TimeModel
from ksic_connect.connectivity.prior import Prior
from ksic_connect.connectivity.scans import StandardScan
from ksic_connect.core.array_types import Flags, Floats
from ksic_connect.core.factor import ModeFactor, to_correlation
from ksic_connect.core.threads import own_threads
from ksic_connect.data.results import SiteResult
from ksic_connect.errors import InputError
from ksic_connect.io.store.model_file import load_result


@dataclass(frozen=True, eq=False)
class FittedSite:
    """A site model with what it takes to return to the units of the input.

    Attributes
    ----------
    method : str
    model : SiteModel
    location, deviations : arrays of shape (n_regions,)
        Each region's mean and root mean variance over the scans that have it; NaN if none has.
    weights : array of shape (n_scans,)
    signatures : array of shape (n_scans, 64)
        By which the fitted scans are recognised.
    prior : Prior or None
        What the site can lend to others.
    """

    method: str
    model: SiteModel
    location: Floats
    deviations: Floats
    weights: Floats
    signatures: Floats
    prior: Prior | None

    @property
    def unobserved(self) -> Flags:
        """The regions that no scan has, of shape (n_regions,)."""
        return np.isnan(self.deviations)

    def has_seen(self, scans: Sequence[StandardScan]) -> bool:
        """Whether the model was fitted to any of these scans."""
        return any(scan.place_among(self.signatures) is not None for scan in scans)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """The model as plain arrays, which `from_arrays` reads."""
        region, bands = self.model.region, list(self.model.time.factors)
        description = {
            "method": self.method,
            "settings": self.model.settings,
            "bands": [[band.n_volumes, band.t_r, band.bins, isinstance(band, Volumes)] for band in bands],
        }
        arrays = {"description": np.array(json.dumps(description)), "modes": region.modes}
        arrays |= {"strengths": region.strengths, "location": self.location, "deviations": self.deviations}
        arrays |= {
            "weights": self.weights,
            "signatures": self.signatures,
            **_factor_arrays("region", region.factor),
        }
        for at, factor in enumerate(self.model.time.factors.values()):
            arrays |= _factor_arrays(f"time{at}", factor)
        if self.prior is not None:
            arrays |= {"prior_correlation": self.prior.correlation, "prior_pearson": self.prior.pearson}
            arrays["prior_count"] = np.array(self.prior.count)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, NDArray[Any]]) -> "FittedSite":
        """The model that `to_arrays` described."""
        description = json.loads(arrays["description"].item())
        time = {
            (Volumes if in_time else Band)(n_volumes, t_r, tuple(bins)): _factor(f"time{at}", arrays)
            for at, (n_volumes, t_r, bins, in_time) in enumerate(description["bands"])
        }
        region = RegionModel(_factor("region", arrays), arrays["modes"], arrays["strengths"])
        prior = None
        if "prior_count" in arrays:
            prior = Prior(
                arrays["prior_correlation"],
                arrays["prior_pearson"],
                float(arrays["prior_count"]),
                ~np.isnan(arrays["deviations"]),
            )
        model = SiteModel(region, TimeModel(time), description["settings"])
        return cls(
            description["method"],
            model,
            arrays["location"],
            arrays["deviations"],
            arrays["weights"],
            arrays["signatures"],
            prior,
        )


def whole_site(cohort: Cohort) -> Training:
    """All of a cohort's scans, as training scans."""
    return Training(cohort, cohort.project(set(cohort.subjects)), cohort.analysis.seed)


def lend(training: Training) -> Prior:
    """What these scans can lend to another site."""
    total = training.evidence.total
    observed = ~np.all([scan.missing for scan in training.scans], axis=0)
    return Prior(to_correlation(total.gram), total.pearson(), total.count, observed)


def borrow(
    lender: FittedSite,
    lender_regions: tuple[str, ...] | None,
    n_regions: int,
    regions: tuple[str, ...] | None,
) -> Prior:
    """A fitted site's evidence, in the order of another site's regions. Ids are None where unknown."""
    if lender.prior is None:
        raise InputError("A model of voxels or of the paper's protocol cannot be a prior. Use a default fit.")
    if len(lender.location) != n_regions or (
        regions and lender_regions and set(regions) != set(lender_regions)
    ):
        raise InputError(
            f"The prior has other regions ({len(lender.location)}) than the scans ({n_regions}). Use a "
            "prior that was fitted on the same atlas."
        )
    if not regions or not lender_regions:
        return lender.prior
    place = {region: at for at, region in enumerate(lender_regions)}
    return lender.prior.reordered([place[region] for region in regions])


def load_fitted(path: Path) -> tuple[SiteResult, FittedSite, tuple[str, ...] | None]:
    """A stored result, its model, and its region ids unless they were only numbered."""
    result = load_result(path)
    try:
        fitted = FittedSite.from_arrays(result.model)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} holds a damaged model ({error}). Fit it again.") from error
    return (
        result,
        fitted,
        tuple(result.networks.regions["region"]) if result.provenance["named_regions"] else None,
    )


def fit_site(cohort: Cohort, method: str) -> FittedSite:
    """Fit one method to all scans."""
    with own_threads():
        training = whole_site(cohort)
        model = training.fit(method)
    weights: Floats = np.ones(len(cohort.scans))
    prior = None
    if method != "ksic-cor":
        weights, prior = training.evidence.pilot.weights, lend(training)
    signatures = np.array([scan.signature for scan in cohort.scans])
    location = np.ma.masked_invalid([scan.means for scan in cohort.scans]).mean(axis=0)
    variances = np.ma.masked_invalid([scan.deviations**2 for scan in cohort.scans]).mean(axis=0)
    return FittedSite(
        method, model, location.filled(np.nan), np.sqrt(variances.filled(np.nan)), weights, signatures, prior
    )


def _factor_arrays(name: str, factor: ModeFactor) -> dict[str, NDArray[Any]]:
    parts = {part: getattr(factor.matrix, part) for part in ("data", "indices", "indptr")}
    return {f"{name}_{part}": values for part, values in {**parts, "order": factor.order}.items()}


def _factor(name: str, arrays: dict[str, NDArray[Any]]) -> ModeFactor:
    data, indices, indptr, order = (
        arrays[f"{name}_{part}"] for part in ("data", "indices", "indptr", "order")
    )
    matrix = sparse.csc_array((data, indices, indptr), shape=(len(order), len(order)))
    # The kernels trust their indices.
    matrix.check_format(full_check=True)
    if not np.array_equal(np.sort(order), np.arange(len(order))):
        raise ValueError("a stored order is no permutation")
    return ModeFactor(matrix, order)
