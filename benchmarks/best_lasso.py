"""The graphical lasso as a rival, with all that it could tune chosen on the test subjects."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize

from ksic_connect.baselines.marginal_factors import dense_factor
from ksic_connect.connectivity.compare.glasso import penalty_at
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.model.site_model import SiteModel
from ksic_connect.connectivity.prepare.band_scan import BandScan
from ksic_connect.connectivity.shrunk.kernel_blend import blend_with_kernel
from ksic_connect.connectivity.shrunk.moments import SiteMoments
from ksic_connect.connectivity.shrunk.tuning import tune
from ksic_connect.core.array_types import Floats

# Judged on ABIDE: the first and the last step of the search, in logarithms. The last gains under 1e-4 nats.
_SEARCH = {"initial_tr_radius": 0.5, "final_tr_radius": 0.05}
# A judgement: 400 times the start, or a 400th, is as good as all or nothing.
_REACH = 6
# Judged on ABIDE: the blend needs about this share of the plain penalty. It is only where the search starts.
_PENALTY_SHARE_ON_BLEND = 0.5
# Lets a cached solution be found although sums round differently from run to run.
_DECIMALS = 6


@dataclass(eq=False)
class BestLasso:
    """The lasso on one split, with the time model and scan weights of `ksic-shrunk`.

    Attributes
    ----------
    moments : SiteMoments
        Of the training subjects.
    test : list of BandScan
    solve : callable
        `fast_lasso.graphical_lasso`, or a cached form of it.
    """

    moments: SiteMoments
    test: list[BandScan]
    solve: Callable[[Floats, float, Floats | None], Floats]
    _latest: Floats | None = field(default=None, init=False)

    def plain(self) -> float:
        """The lowest test score over penalties and overall scales."""
        total = self.moments.total
        deviations = np.sqrt(np.diagonal(total.covariance()))
        return _lowest(
            lambda penalty: self.score(total.correlation(), deviations, penalty), penalty_at(0, total.n_rows)
        )

    def on_blend(self, seed: int) -> float:
        """The same on our blend with the kernel and our shrunk variances, over the kernel's weights too."""
        total = self.moments.total
        ours = tune(self.moments, None, seed).shrinkage

        def score(penalty: float, kernel_ratio: float) -> float:
            shrinkage = replace(ours, kernel_ratio=kernel_ratio)
            blend = blend_with_kernel(total, shrinkage)
            return self.score(blend.correlation, shrinkage.deviations(total.covariance()), penalty)

        return _lowest(score, _PENALTY_SHARE_ON_BLEND * penalty_at(0, total.n_rows), ours.kernel_ratio)

    def score(self, correlation: Floats, deviations: Floats, penalty: float) -> float:
        """The test score of one fit, at its best overall scale."""
        correlation = correlation.round(_DECIMALS)
        penalty = round(penalty, _DECIMALS)
        self._latest = self.solve(correlation, penalty, self._latest)
        factor = dense_factor((correlation + penalty * self._latest) * np.outer(deviations, deviations))
        plain, doubled = (
            SiteModel(RegionModel.sparse(factor.scaled(scale)), self.moments.whitened.time).log_score(
                self.test
            )
            for scale in (1, 2)
        )
        # The score is a constant plus (log(scale) + variance_ratio / scale) / 2, so two scales fix it.
        variance_ratio = 4 * (plain - doubled) + 2 * math.log(2)
        return plain + (math.log(variance_ratio) + 1 - variance_ratio) / 2


def _lowest(score: Callable[..., float], *start: float) -> float:
    """The minimum of a smooth function of positive numbers, from quadratic models of it."""
    first = np.log(start)
    found = optimize.minimize(
        lambda logs: score(*np.exp(logs)),
        first,
        method="COBYQA",
        bounds=optimize.Bounds(first - _REACH, first + _REACH),
        options=_SEARCH,
    )
    return float(found.fun)
