"""Step 2: a scan that is unlike the others counts less."""

import numpy as np

from ksic_connect.connectivity.model.missing_regions import MaskedRows
from ksic_connect.connectivity.model.pearson import mean_pearson, unit_columns
from ksic_connect.connectivity.model.region_model import RegionModel
from ksic_connect.connectivity.shrunk.time_whitening import WhitenedSite
from ksic_connect.core.array_types import Floats
from ksic_connect.core.threads import thread_map

# Judged on ABIDE: how many times the median scan's each measure may be at full weight.
_USUAL_VARIANCE_RATIO = 1.4
_USUAL_DISTANCE = 2.0
# Derived: with fewer scans, no median can tell which is the odd one.
_FEWEST_SCANS = 3


def weigh_scans(whitened: WhitenedSite) -> Floats:
    """Each scan's weight 1 / max(1, e)², of shape (n_scans,).

    The excess e is the larger of two measures, each over its usual limit: how badly the group predicts the
    scan, as with noise, and how far its correlations lie from the group's, as with an artefact.
    """
    scans = whitened.first_rows
    if len(scans) < _FEWEST_SCANS:
        return np.ones(len(scans))
    group = mean_pearson(scans, otherwise=0.0)
    typical_rows = float(np.median([len(scan.rows) for scan in scans]))

    def measure(scan: MaskedRows) -> tuple[float, float]:
        return _variance_ratio(scan, whitened.first_model), _distance(scan, group, typical_rows)

    measures = np.array(list(thread_map(measure, scans)))
    excess = measures / np.median(measures, axis=0) / [_USUAL_VARIANCE_RATIO, _USUAL_DISTANCE]
    return 1 / np.maximum(excess.max(axis=1), 1) ** 2


def _variance_ratio(scan: MaskedRows, region: RegionModel) -> float:
    """The variance of the scan's values, once the group's model has whitened them."""
    completed = region.complete(scan.rows, scan.missing).rows
    n_values = len(scan.rows) * np.count_nonzero(~scan.missing)
    return float(region.squared_distances(completed).sum() / n_values)


def _distance(scan: MaskedRows, group: Floats, typical_rows: float) -> float:
    """The mean squared difference between the scan's correlations R = Zᵀ Z and the group's M."""
    observed = (~scan.missing).astype(float)
    unit = unit_columns(scan)
    # ‖R - M‖² = ‖R‖² - 2 <Z M, Z> + ‖M‖², and Z Zᵀ has the norm of R, so the smaller of the two will do.
    smaller = unit @ unit.T if len(unit) < len(group) else unit.T @ unit
    squared = np.square(smaller).sum() - 2 * np.vdot(unit @ group, unit) + observed @ group**2 @ observed
    # Chance adds 1 / n_rows. A short scan gets the typical scan's share, since its length limits its weight.
    return float(max(squared / observed.sum() ** 2 - 1 / len(scan.rows), 0) + 1 / typical_rows)
