"""A replacement for nilearn's ``ConnectivityMeasure``, which estimates each kind for its purpose."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ksic_connect.connectivity.connectomes.amplitudes import completed_deviations, typical_deviations
from ksic_connect.connectivity.connectomes.group_target import weight_warnings
from ksic_connect.connectivity.connectomes.kinds import (
    EachAlone,
    Ridged,
    TowardGroup,
    fit_group_model,
    fit_ridge_for_inverse,
    fit_ridge_for_tangent,
    fit_toward_group,
)
from ksic_connect.connectivity.connectomes.steady_scan import SteadyScan, steady
from ksic_connect.connectivity.connectomes.tangent import Tangent, TangentInput, fit_tangent
from ksic_connect.connectivity.model.region_model import to_partial_correlation
from ksic_connect.connectivity.prepare.prepared_site import PreparedSite, allows_dense, prepare_site
from ksic_connect.core.array_types import Floats, Indices
from ksic_connect.core.estimator_options import as_seed
from ksic_connect.core.gaussian import positive_definite_inverse
from ksic_connect.core.threads import own_threads, thread_map
from ksic_connect.data.scans import Site
from ksic_connect.data.space import Space
from ksic_connect.errors import InputError
from ksic_connect.estimators.inputs import (
    as_site,
    in_fitted_order,
    prepare_for_fit,
    rereadable,
    set_feature_names,
    warn_caller,
    warn_of_quiet_regions,
)

_KINDS: dict[str, Callable[[Sequence[SteadyScan], Floats], TowardGroup | Ridged]] = {
    "correlation": fit_toward_group,
    "partial correlation": fit_ridge_for_inverse,
    "covariance": fit_toward_group,
    "precision": fit_ridge_for_inverse,
    "tangent": fit_ridge_for_tangent,
}


def _gives_vectors(estimator: "KSICConnectivity") -> bool:
    # scikit-learn would put anything that has feature names into a DataFrame, where it is set to.
    if not estimator.vectorize:
        raise AttributeError("Only vectors have feature names. Set vectorize=True.")
    return True


class KSICConnectivity(TransformerMixin, BaseEstimator):
    """One connectome per scan, with the shapes and conventions of nilearn's ``ConnectivityMeasure``.

    Correlations and covariances are shrunk toward one target, which all fitted scans share. So fit all groups
    together, and to test an edge against zero use Pearson's unshrunk correlations, not these.

    Partial correlations, precisions and tangent matrices get a ridge, which the noise in the scans sets. They
    are for comparing scans and for prediction. With a whole-brain atlas their entries are several times
    smaller than the true ones, and hold some indirect coupling too.

    Scans are arrays or DataFrames of shape (n_volumes, n_regions), in a list, a 3-D array, a `Site`, or the
    result of ``fetch_abide_pcp``. They may differ in length. A constant or all-NaN column is a missing
    region, whose entries follow the group. So is one under a thousandth of the median amplitude, with a
    warning.

    Parameters
    ----------
    kind : {"correlation", "partial correlation", "covariance", "precision", "tangent"}
    vectorize : bool, default=False
        Return lower triangles instead of matrices.
    discard_diagonal : bool, default=False
    atlas : str, path or array of shape (n_regions, 3), optional
        As in `KSICCovariance`.
    random_state : int, Generator or None, default=0
    standardize : bool or str, default=True
        Has no effect. In nilearn it acts on correlations alone, and ours do not depend on a region's units.
    verbose : int, default=0
        Above zero, `fit` prints what it chose.

    Attributes
    ----------
    mean_ : array of shape (n_regions, n_regions)
        The mean connectome of the fitted scans; for "tangent", the geometric mean of the ridged covariances.
    whitening_ : array of shape (n_regions, n_regions) or None
        For "tangent", the inverse square root of ``mean_``.
    own_weights_ : array of shape (n_scans,)
        The weight of each fitted scan's own correlations. The rest is the group's or, with a ridge λ, the
        identity's: the weight is then 1 / (1 + λ). A tangent entry shrinks further, by ``reliability_``.
    reliability_ : array of shape (n_regions, n_regions) or None
        For "tangent", the factor on each entry: the share of its variance between scans that is not chance.
    feature_names_in_ : array of shape (n_regions,)
        Only where the scans are DataFrames whose columns are strings.

    Examples
    --------
    >>> import numpy as np
    >>> scans = np.random.default_rng(0).standard_normal((6, 80, 10))
    >>> KSICConnectivity(vectorize=True, discard_diagonal=True).fit_transform(scans).shape
    (6, 45)
    """

    _estimate: TowardGroup | EachAlone | Ridged
    _tangent: Tangent | None

    def __init__(
        self,
        kind: str = "correlation",
        vectorize: bool = False,
        discard_diagonal: bool = False,
        atlas: Any = None,
        random_state: Any = 0,
        standardize: bool | str | None = True,
        verbose: int = 0,
    ) -> None:
        self.kind = kind
        self.vectorize = vectorize
        self.discard_diagonal = discard_diagonal
        self.atlas = atlas
        self.random_state = random_state
        self.standardize = standardize
        self.verbose = verbose

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit the group, and how far a scan is shrunk. No label is used."""
        scans = self._fit(X)
        if not self._tangent:
            self.mean_ = self._connectomes(scans).mean(axis=0)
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
        self._check_confounds(confounds)
        given = in_fitted_order(X, self, self._regions)
        scans = self._steady(given, prepare_site(given))
        return self._as_asked(self._connectomes(scans), confounds)

    def fit_transform(self, X: Any, y: None = None, confounds: Any = None) -> Floats:
        """Fit, then transform the same scans."""
        self._check_confounds(confounds)
        connectomes = self._connectomes(self._fit(X))
        if not self._tangent:
            self.mean_ = connectomes.mean(axis=0)
        return self._as_asked(connectomes, confounds)

    def inverse_transform(self, connectivities: Any, diagonal: Any = None) -> Floats:
        """Turn vectors back into matrices, and tangent matrices into ridged covariances.

        The factor ``reliability_`` is undone. The ridge is not, so correlations come out ``own_weights_``
        times the scan's.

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
        matrices = np.array(connectivities)
        if self.vectorize:
            matrices = self._from_vectors(matrices, diagonal)
        if self._tangent:
            return self._tangent.covariances_of(matrices / self._tangent.reliability)
        return matrices

    @available_if(_gives_vectors)
    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Name each entry of a vector by its two regions, as in ``"12--7"``. Needs ``vectorize=True``.

        Parameters
        ----------
        input_features : sequence of str, optional
            A name for each region. By default the columns' names, the region ids, or ``x0``, ``x1``, ...

        Returns
        -------
        array of str, of shape (n_pairs,)
        """
        check_is_fitted(self)
        names = getattr(self, "feature_names_in_", self._names) if input_features is None else input_features
        names = list(names)
        if len(names) != self.n_features_in_:
            raise InputError(
                f"input_features should have length equal to the number of regions, {self.n_features_in_}; "
                f"got {len(names)}."
            )
        if names != list(getattr(self, "feature_names_in_", names)):
            raise InputError("input_features is not equal to feature_names_in_. Leave it out.")
        pairs = zip(*self._entries(), strict=True)
        return np.array([f"{names[row]}--{names[column]}" for row, column in pairs], dtype=object)

    def _fit(self, X: Any) -> list[SteadyScan]:
        """Fit all but a ``mean_`` that is the mean of the connectomes, and return the scans for those."""
        if self.kind not in _KINDS:
            raise InputError(f"`kind` must be one of {', '.join(map(repr, _KINDS))}; got {self.kind!r}.")
        X = rereadable(X)
        given = as_site(X)
        site = prepare_for_fit(X, given, self.atlas)
        self._check_site(site)

        seed = as_seed(self.random_state)
        with own_threads():
            model = fit_group_model(site, seed)
            self._bands = model.time.bands
            scans = self._steady(given, site)
            self._estimate = _KINDS[self.kind](scans, model.region.correlation())
        if isinstance(self._estimate, TowardGroup) and len(set(site.subjects)) == 1:
            self._estimate = EachAlone(site.space, seed)
        self._deviations = typical_deviations(site.scans)
        self._tangent = None
        self.whitening_: Floats | None = None
        self.reliability_: Floats | None = None
        if self.kind == "tangent":
            self._fit_tangent(scans)
        self.own_weights_ = np.array([self._estimate.own_weight(scan) for scan in scans])
        if isinstance(self._estimate, TowardGroup):
            for message in weight_warnings(self.own_weights_):
                warn_caller(message)

        self.n_features_in_ = len(given.regions)
        self._regions = given.regions if given.space.has_ids else None
        numbered = tuple(f"x{column}" for column in range(self.n_features_in_))
        self._names = site.space.regions if site.space.has_ids else numbered
        set_feature_names(self, X)
        if self.verbose > 0:
            weight = np.median(self.own_weights_)
            print(f"[KSICConnectivity] Fitted {len(scans)} scans. A scan's own data weigh {weight:.2f}.")
        return scans

    def _fit_tangent(self, scans: Sequence[SteadyScan]) -> None:
        assert isinstance(self._estimate, Ridged)
        self._tangent = fit_tangent(scans, TangentInput(self._estimate, self._deviations))
        self.mean_ = self._tangent.mean
        self.whitening_ = self._tangent.whitening
        self.reliability_ = self._tangent.reliability
        if not self._tangent.converged:
            warn_caller(
                "The search for the scans' geometric mean did not converge, so their tangent matrices do not "
                "average to zero. Look for regions that repeat others, and for scans without noise."
            )

    def _entries(self) -> tuple[Indices, Indices]:
        """The row and the column of each entry of a vector."""
        return np.tril_indices(self.n_features_in_, -1 if self.discard_diagonal else 0)

    def _check_site(self, site: PreparedSite) -> None:
        regions = site.space.regions
        # Connectomes are asked for by name here, so a few voxels may have them too: only their number counts.
        if not allows_dense(Space(regions)):
            raise InputError(f"{len(regions)} regions are too many for dense connectomes. Use an atlas.")
        if columns := np.flatnonzero(site.unobserved).tolist():
            warn_caller(f"Columns {columns} vary in no scan, so their entries are no estimates.")
        if self.kind == "tangent" and len(site.scans) == 1:
            warn_caller(
                "The tangent space is fitted to one scan, whose own tangent matrix is therefore zero. Fit a "
                "group, as a list of arrays of shape (n_volumes, n_regions), and then transform the scan."
            )

    def _check_confounds(self, confounds: Any) -> None:
        if confounds is not None and not self.vectorize:
            raise InputError("`confounds` are regressed out of vectors only. Set vectorize=True.")

    def _steady(self, given: Site, site: PreparedSite) -> list[SteadyScan]:
        warn_of_quiet_regions(given, site)
        return list(thread_map(lambda scan: steady(scan, self._bands), site.scans))

    def _connectomes(self, scans: Sequence[SteadyScan]) -> Floats:
        connectomes = np.empty((len(scans), self.n_features_in_, self.n_features_in_))
        for position, connectome in enumerate(thread_map(self._connectome, scans)):
            connectomes[position] = connectome
        return connectomes

    def _connectome(self, scan: SteadyScan) -> Floats:
        if self._tangent:
            return self._tangent.connectome_of(scan)
        correlation = self._estimate.correlation_of(scan)
        if self.kind == "correlation":
            return correlation
        if self.kind == "partial correlation":
            return to_partial_correlation(positive_definite_inverse(correlation))
        deviations = completed_deviations(scan.scan, self._deviations)
        if self.kind == "precision":
            return positive_definite_inverse(correlation) / np.outer(deviations, deviations)
        return correlation * np.outer(deviations, deviations)

    def _as_asked(self, connectomes: Floats, confounds: Any) -> Floats:
        """The matrices, or nilearn's vectors: lower triangles, with the diagonal over √2."""
        if not self.vectorize:
            return connectomes
        rows, columns = self._entries()
        vectors = connectomes.reshape(len(connectomes), -1).take(rows * self.n_features_in_ + columns, axis=1)
        vectors[:, rows == columns] /= np.sqrt(2)
        if confounds is None:
            return vectors
        # nilearn is slow to import, and few calls need it.
        from nilearn import signal

        return signal.clean(vectors, confounds=confounds)

    def _from_vectors(self, vectors: Floats, diagonal: Any) -> Floats:
        from nilearn.connectome import vec_to_sym_matrix

        if self.discard_diagonal and diagonal is None:
            if self.kind not in ("correlation", "partial correlation"):
                raise InputError(
                    f"The diagonal values were discarded, and are unknown for the kind {self.kind!r}. Give "
                    "them as `diagonal`, or set discard_diagonal=False."
                )
            diagonal = np.ones((len(vectors), self.n_features_in_)) / np.sqrt(2)
        return vec_to_sym_matrix(vectors, None if diagonal is None else np.asarray(diagonal))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
