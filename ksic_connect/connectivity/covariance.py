"""The site model as a scikit-learn covariance estimator."""

import math
import os
import warnings
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import linalg
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from ksic_connect.connectivity.band import Volumes
from ksic_connect.connectivity.cohort import Cohort
from ksic_connect.connectivity.describe import describe
from ksic_connect.connectivity.fitted import FittedSite, borrow, fit_site, load_fitted
from ksic_connect.connectivity.inputs import atlas_table, coordinates, read_scans
from ksic_connect.connectivity.model import to_partial_correlation
from ksic_connect.connectivity.scans import project_scan
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.kronecker_model import as_seed
from ksic_connect.data.missing import censored_volumes, missing_regions
from ksic_connect.data.results import SiteResult
from ksic_connect.errors import InputError
from ksic_connect.io.limits import require_memory
from ksic_connect.io.store.model_file import save_result
from ksic_connect.options import Analysis


class SiteCovariance(BaseEstimator):
    """All of `KSICCovariance` but its report, which belongs to a higher layer."""

    def __init__(self, atlas: Any = None, prior: Any = None, random_state: Any = 0) -> None:
        self.atlas = atlas
        self.prior = prior
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to one scan of shape (n_volumes, n_regions), or to a list or `Site` of them.

        Scans need no centring or scaling. A constant or all-NaN column is a missing region, and an all-NaN
        row a censored volume.
        """
        scans = read_scans(X)
        table, atlas_name = atlas_table(self.atlas, scans)
        regions = scans.regions or (tuple(table.index) if atlas_name else None)
        lenders = self._lenders()
        priors = [borrow(*lender, scans.n_regions, regions) for lender in lenders]
        analysis = Analysis(seed=as_seed(self.random_state))
        voxels = scans.site is not None and scans.site.grid is not None
        cohort = Cohort(scans.standardized(), coordinates(table), analysis, priors, voxels)
        if any(lender.has_seen(cohort.scans) for lender, _ in lenders):
            warnings.warn(
                "The prior was fitted to some of these scans, so its weight will be too high.", stacklevel=2
            )
        self._adopt(fit_site(cohort, "ksic-pooled" if priors else cohort.site_method), regions)
        self._unreported = (
            scans.site.name if scans.site else "Site",
            cohort,
            self._fitted,
            table,
            atlas_name,
        )
        if self._fitted.unobserved.any():
            columns = np.flatnonzero(self._fitted.unobserved).tolist()
            message = (
                f"Columns {columns} vary in no scan. They are given no correlation and the median variance."
            )
            warnings.warn(message, stacklevel=2)
        if not self.settings_["converged"]:
            warnings.warn(
                "The completion of missing regions did not converge.", ConvergenceWarning, stacklevel=2
            )
        return self

    @cached_property
    def correlation_(self) -> Floats:
        """The correlation between regions, of shape (n_regions, n_regions)."""
        check_is_fitted(self)
        require_memory(24 * self.n_features_in_**2, "A dense matrix over all regions")
        observed = ~self._fitted.unobserved
        return to_correlation(self._fitted.model.region.covariance() * np.outer(observed, observed))

    @cached_property
    def covariance_(self) -> Floats:
        """The covariance of a volume, in the units of the input, of shape (n_regions, n_regions)."""
        return self.correlation_ * np.outer(self._deviations, self._deviations)

    @cached_property
    def precision_(self) -> Floats:
        """The inverse of ``covariance_``."""
        inverse = linalg.inv(self.correlation_, assume_a="pos")
        return (inverse + inverse.T) / 2 / np.outer(self._deviations, self._deviations)

    @cached_property
    def partial_correlation_(self) -> Floats:
        """The correlation of two regions given all others, of shape (n_regions, n_regions)."""
        return to_partial_correlation(self.precision_)

    def get_precision(self) -> Floats:
        """Return ``precision_``, as scikit-learn's covariance estimators do."""
        return self.precision_

    def score(self, X: Any, y: None = None) -> float:
        """The mean Gaussian log-likelihood of a volume under ``covariance_``. Higher is better.

        One array is centred on ``location_``, as in scikit-learn; each scan of a list on its own mean.
        Missing regions are marginalised. To compare methods on filtered scans, use `log_score`.
        """
        check_is_fitted(self)
        scans, totals = read_scans(X).matched_to(self, self.regions_), []
        for series in scans.series:
            series = series[~censored_volumes(series)]
            observed = ~missing_regions(series) if len(series) > 1 else ~np.isnan(series).any(axis=0)
            centred = (series - (self.location_ if scans.single else series.mean(axis=0)))[:, observed]
            root = linalg.cholesky(self.covariance_[np.ix_(observed, observed)], lower=True)
            misfits = np.square(linalg.solve_triangular(root, centred.T, lower=True)).sum(axis=0)
            totals.append(
                -0.5 * (misfits + len(root) * math.log(2 * math.pi)) - np.log(np.diagonal(root)).sum()
            )
        return float(np.concatenate(totals).mean())

    def log_score(self, X: Any) -> float:
        """The reports' log-score, in nats per value of the temporal subspace. Lower is better."""
        check_is_fitted(self)
        scans, bands = read_scans(X).matched_to(self, self.regions_), list(self._fitted.model.time.factors)
        if isinstance(bands[0], Volumes):
            raise InputError("This model follows the paper's protocol and has no subspace. Use `score`.")
        return self._fitted.model.log_score([project_scan(scan, bands) for scan in scans.standardized()])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, with all that its report shows, as an ``.npz`` file that `load_model` reads."""
        save_result(Path(path), self._result)

    @classmethod
    def _load(cls, path: str | os.PathLike[str]) -> Self:
        result, fitted, regions = load_fitted(Path(path))
        estimator = cls()
        estimator._adopt(fitted, regions)
        estimator._result = result
        return estimator

    @cached_property
    def _result(self) -> SiteResult:
        check_is_fitted(self)
        return replace(describe(*self._unreported), provenance={"named_regions": self.regions_ is not None})

    def _adopt(self, fitted: FittedSite, regions: tuple[str, ...] | None) -> None:
        # nilearn keeps each covariance_ without copying, so a refit must make new arrays.
        for name in ("correlation_", "covariance_", "precision_", "partial_correlation_", "_result"):
            self.__dict__.pop(name, None)
        self._fitted, self.regions_, self.n_features_in_ = fitted, regions, len(fitted.location)
        self._deviations = np.where(fitted.unobserved, np.nanmedian(fitted.deviations), fitted.deviations)
        self.location_ = np.nan_to_num(fitted.location)
        self.settings_ = {"method": fitted.method, **fitted.model.settings}

    def _lenders(self) -> list[tuple[FittedSite, tuple[str, ...] | None]]:
        given = (
            self.prior if isinstance(self.prior, list | tuple) else [] if self.prior is None else [self.prior]
        )
        sources = [self._load(one) if isinstance(one, str | os.PathLike) else one for one in given]
        if not all(isinstance(source, SiteCovariance) and hasattr(source, "_fitted") for source in sources):
            raise InputError("`prior` takes fitted KSICCovariance models, or the paths of saved ones.")
        return [(source._fitted, source.regions_) for source in sources]

    def __sklearn_clone__(self) -> Self:
        # scikit-learn would clone the priors too, which would leave them unfitted.
        return type(self)(**self.get_params(deep=False))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
