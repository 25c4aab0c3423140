"""The site model as users meet it: an estimator that can report on itself and be loaded from disk."""

import os
from typing import TYPE_CHECKING

from ksic_connect.connectivity.covariance import SiteCovariance

if TYPE_CHECKING:
    from ksic_connect.report import SiteReport


class KSICCovariance(SiteCovariance):
    """The covariance between regions, from one scan or a site: `ksic-shrunk`, or `ksic-pooled` with a prior.

    It tunes itself on validation subjects, or on blocks of time for a single scan, and works as
    ``ConnectivityMeasure(cov_estimator=KSICCovariance())``. Above 2,048 regions it is `ksic-cor`.

    Parameters
    ----------
    atlas : str, path or array of shape (n_regions, 3), optional
        Where the regions are, which improves the estimate: a built-in atlas such as ``"cc400"``, a label
        image, or centroids in MNI millimetres. Columns follow ascending region ids, unless they are named.
    prior : fitted KSICCovariance, path of a saved one, or a list of these, optional
        Other sites to borrow from. They must have the same regions.
    random_state : int, Generator or None, default=0

    Attributes
    ----------
    covariance_, precision_ : arrays of shape (n_regions, n_regions)
        Of one volume, in the units of the input. The variances are the means of the scans' own.
    correlation_, partial_correlation_ : arrays of shape (n_regions, n_regions)
    location_ : array of shape (n_regions,)
    regions_ : tuple of str or None
        The region ids, where the scans or the atlas give them.
    settings_ : dict
        What was chosen: ``method``, ``n_neighbors``, ``ridge``, ``kernel_weight``, ``prior_weight``,
        ``n_modes``.

    Examples
    --------
    >>> import numpy as np
    >>> scans = np.random.default_rng(0).standard_normal((4, 100, 12))
    >>> KSICCovariance().fit(scans).correlation_.shape
    (12, 12)
    """

    def generate_report(self) -> "SiteReport":
        """Make the site report, which shows itself in a notebook and has ``save_as_html``."""
        from ksic_connect.report import SiteReport

        return SiteReport(self._result)


def load_model(path: str | os.PathLike[str]) -> KSICCovariance:
    """Read a ``model.npz`` from `ksic-connect run` or from `KSICCovariance.save`. Nothing is unpickled.

    Parameters
    ----------
    path : path

    Returns
    -------
    KSICCovariance
        Fitted, and usable as another site's ``prior``.
    """
    return KSICCovariance._load(path)
