"""A replacement for nilearn's ``ConnectivityMeasure`` that borrows strength from the group."""

import warnings
from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from nilearn import signal
from nilearn.connectome import ConnectivityMeasure, sym_matrix_to_vec
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ksic_connect.connectivity.connectomes import fit_connectomes
from ksic_connect.connectivity.prepare.prepared_site import allows_dense, prepare_site
from ksic_connect.connectivity.prepare.standardize import StandardScan, with_median_for_missing
from ksic_connect.core.array_types import Floats
from ksic_connect.core.estimator_options import as_seed
from ksic_connect.data.space import Space
from ksic_connect.errors import InputError
from ksic_connect.estimators.inputs import as_site, in_fitted_order, prepare_for_fit

_KINDS = ("correlation", "partial correlation", "covariance", "precision", "tangent")


class _GivenCovariance(BaseEstimator):
    """Hands finished matrices to nilearn, which then applies its own conventions for every kind."""

    def fit(self, X: Floats, y: None = None) -> Self:
        self.covariance_ = X
        return self


class KSICConnectivity(TransformerMixin, BaseEstimator):
    """One connectome per scan: its own correlations, shrunk toward the fitted scans' `ksic-shrunk`.

    A fitted scan is shrunk toward the group without it, so it has no advantage over a new scan. Shapes and
    conventions are those of nilearn's ``ConnectivityMeasure``. Scans are arrays or DataFrames of shape
    (n_volumes, n_regions), in a list, a 3-D array, a `Site`, or the result of ``fetch_abide_pcp``. They may
    differ in length. A constant or all-NaN column is a missing region, whose entries follow the group.

    Parameters
    ----------
    kind : {"correlation", "partial correlation", "covariance", "precision", "tangent"}
    vectorize : bool, default=False
        Return lower triangles instead of matrices.
    discard_diagonal : bool, default=False
    atlas : str, path or array of shape (n_regions, 3), optional
        As in `KSICCovariance`.
    random_state : int, Generator or None, default=0

    Attributes
    ----------
    mean_ : array of shape (n_regions, n_regions)
        The mean connectome of the fitted scans; for "tangent", the geometric mean of their covariances.
    whitening_ : array of shape (n_regions, n_regions) or None
        For "tangent", the inverse square root of ``mean_``.
    own_weights_ : array of shape (n_scans,)
        The weight of each fitted scan's own correlations.

    Examples
    --------
    >>> import numpy as np
    >>> scans = np.random.default_rng(0).standard_normal((6, 80, 10))
    >>> KSICConnectivity(vectorize=True, discard_diagonal=True).fit_transform(scans).shape
    (6, 45)
    """

    def __init__(
        self,
        kind: str = "correlation",
        vectorize: bool = False,
        discard_diagonal: bool = False,
        atlas: Any = None,
        random_state: Any = 0,
    ) -> None:
        self.kind = kind
        self.vectorize = vectorize
        self.discard_diagonal = discard_diagonal
        self.atlas = atlas
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the group model and the weight of a scan's own correlations."""
        if self.kind not in _KINDS:
            raise InputError(f"`kind` must be one of {', '.join(map(repr, _KINDS))}; got {self.kind!r}.")
        given = as_site(X)
        site = prepare_for_fit(X, given, self.atlas)
        # Connectomes are asked for by name here, so a few voxels may have them too: only their number counts.
        if not allows_dense(Space(given.regions)):
            raise InputError(
                f"{len(given.regions)} regions are too many for dense connectomes. Use an atlas."
            )
        if columns := np.flatnonzero(site.unobserved).tolist():
            message = f"Columns {columns} vary in no scan, so their entries are no estimates."
            warnings.warn(message, stacklevel=2)
        self._connectomes = fit_connectomes(site, as_seed(self.random_state))
        # nilearn would standardise a matrix given for "correlation" as if it were a time series.
        kind = "covariance" if self.kind == "correlation" else self.kind
        self._measure = ConnectivityMeasure(_GivenCovariance(), kind=kind).fit(self._matrices(site.scans))
        self._regions = given.regions if given.space.has_ids else None
        self.mean_ = self._measure.mean_
        # For the other kinds, nilearn 0.12.0 has no such attribute.
        self.whitening_ = self._measure.whitening_ if self.kind == "tangent" else None
        self.own_weights_ = np.array([self._connectomes.own_weight(scan) for scan in site.scans])
        self.n_features_in_ = len(given.regions)
        return self

    def transform(self, X: Any, confounds: Any = None) -> Floats:
        """Estimate each scan's connectome.

        Parameters
        ----------
        X : scans
        confounds : array of shape (n_scans, n_confounds), optional
            Regressed out of the vectors, as in nilearn. Needs ``vectorize=True``.

        Returns
        -------
        array of shape (n_scans, n_regions, n_regions) or (n_scans, n_pairs)
        """
        check_is_fitted(self)
        if confounds is not None and not self.vectorize:
            raise InputError("`confounds` are regressed out of vectors only. Set vectorize=True.")
        matrices = self._matrices(prepare_site(in_fitted_order(X, self, self._regions)).scans)
        if len(matrices) == 1:
            # nilearn refuses to put one scan in the tangent space, though that is well defined once fitted.
            connectomes = self._measure.transform([*matrices, *matrices])[:1]
        else:
            connectomes = self._measure.transform(matrices)
        if not self.vectorize:
            return connectomes
        vectors = sym_matrix_to_vec(connectomes, discard_diagonal=self.discard_diagonal)
        return vectors if confounds is None else signal.clean(vectors, confounds=confounds)

    def fit_transform(self, X: Any, y: None = None, confounds: Any = None) -> Floats:
        """Fit, then transform the same scans."""
        return self.fit(X).transform(X, confounds)

    def inverse_transform(self, connectivities: Any, diagonal: Any = None) -> Floats:
        """Turn vectors back into matrices, and tangent matrices into covariances.

        Parameters
        ----------
        connectivities : array of shape (n_scans, n_regions, n_regions) or (n_scans, n_pairs)
        diagonal : array of shape (n_scans, n_regions), optional
            The discarded diagonals, as in nilearn.

        Returns
        -------
        array of shape (n_scans, n_regions, n_regions)
        """
        check_is_fitted(self)
        options = {"kind": self.kind, "vectorize": self.vectorize, "discard_diagonal": self.discard_diagonal}
        return copy(self._measure).set_params(**options).inverse_transform(connectivities, diagonal)

    def _matrices(self, scans: Sequence[StandardScan]) -> list[Floats]:
        """Each scan's correlation or, for the other kinds, its covariance in its own units."""
        matrices = []
        for scan in scans:
            matrix = self._connectomes.correlation_of(scan)
            if self.kind != "correlation":
                deviations = with_median_for_missing(scan.deviations)
                matrix = matrix * np.outer(deviations, deviations)
            matrices.append(matrix)
        return matrices

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
