"""A site's own model, fitted to all its scans. It holds none of their series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.connectivity.compare.lookup import fit_method, protocol_of
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare.prepared_site import PreparedSite
from ksic_connect.connectivity.prepare.training_set import TrainingSet
from ksic_connect.connectivity.shrunk.fit import site_moments
from ksic_connect.connectivity.shrunk.pooling import as_prior
from ksic_connect.core.array_types import Flags, Floats
from ksic_connect.core.threads import own_threads
from ksic_connect.data.prior import Prior
from ksic_connect.data.settings import Analysis, ShrunkSettings, SiteFitSettings
from ksic_connect.data.space import Space
from ksic_connect.errors import InputError


@dataclass(frozen=True, eq=False)
class FittedSite:
    """A site model with what it takes to return to the units of the input.

    Attributes
    ----------
    method : str
    model : SiteModel
    regions : tuple of str or None
        The ids; None where the columns were only numbered.
    location, deviations : arrays of shape (n_regions,)
        Each region's mean and root mean variance over the scans that have it; NaN if none has.
    weights : array of shape (n_scans,)
    signatures : array of shape (n_scans, 64)
        By which the fitted scans are recognised.
    prior : Prior or None
        What the site offers to others.
    """

    method: str
    model: SiteModel
    regions: tuple[str, ...] | None
    location: Floats
    deviations: Floats
    weights: Floats
    signatures: Floats
    prior: Prior | None

    @property
    def settings(self) -> SiteFitSettings:
        """What the fit chose."""
        assert isinstance(self.model.settings, SiteFitSettings)
        return self.model.settings

    @property
    def unobserved(self) -> Flags:
        """The regions that no scan has, of shape (n_regions,)."""
        return np.isnan(self.deviations)

    def blanked(self, matrix: Floats) -> Floats:
        """A matrix over the regions, with NaN for those that no scan has."""
        return np.where(self.unobserved[:, None] | self.unobserved, np.nan, matrix)

    def has_seen(self, site: PreparedSite) -> bool:
        """Whether the model was fitted to any scan of this site."""
        return any(scan.position_among(self.signatures) is not None for scan in site.scans)

    def was_fitted_to(self, site: PreparedSite) -> bool:
        """Whether these are all the fitted scans, in their order."""
        return len(site.scans) == len(self.signatures) and all(
            scan.position_among(signature[None]) is not None
            for scan, signature in zip(site.scans, self.signatures, strict=True)
        )

    def prior_for(self, space: Space) -> Prior:
        """The prior, in the order of another site's regions."""
        if self.prior is None:
            raise InputError(
                "A model of voxels or of the paper's protocol cannot be a prior. Use a default fit."
            )
        ids = self.regions if space.has_ids else None
        if len(self.location) != len(space.regions) or (ids and set(ids) != set(space.regions)):
            raise InputError(
                f"The prior has other regions ({len(self.location)}) than the scans ({len(space.regions)}). "
                "Use a prior that was fitted on the same atlas."
            )
        if not ids:
            return self.prior
        position_of = {region: position for position, region in enumerate(ids)}
        return self.prior.reordered([position_of[region] for region in space.regions])


@own_threads()
def whole_site(site: PreparedSite, analysis: Analysis, priors: Sequence[Prior] = ()) -> TrainingSet:
    """All of a site's scans, for training."""
    scans = protocol_of(analysis).transform(site, set(site.subjects))
    return TrainingSet(scans, site.space, analysis, analysis.seed, priors)


@own_threads()
def site_prior(site: PreparedSite, seed: int) -> Prior:
    """What a site offers to others, without fitting its own model."""
    return as_prior(site_moments(whole_site(site, Analysis(seed=seed))))


@own_threads()
def fit_site(site: PreparedSite, training: TrainingSet, method: str) -> FittedSite:
    """Fit one method to the ``training`` set that `whole_site` made of the site."""
    model = fit_method(method, training)
    weights: Floats = np.ones(len(site.scans))
    prior = None
    if isinstance(model.settings, ShrunkSettings):
        moments = site_moments(training)
        weights = moments.weights
        prior = as_prior(moments)
    return FittedSite(
        method=method,
        model=model,
        regions=site.space.regions if site.space.has_ids else None,
        location=_mean_where_known([scan.means for scan in site.scans]),
        deviations=np.sqrt(_mean_where_known([scan.deviations**2 for scan in site.scans])),
        weights=weights,
        signatures=site.signatures,
        prior=prior,
    )


def _mean_where_known(values: Sequence[Floats]) -> Floats:
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)
