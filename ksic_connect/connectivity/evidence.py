"""What a site's scans say about regions, once time is whitened and missing regions are completed.

`ksic-shrunk`, `ksic-pooled`, Ledoit-Wolf and the graphical lasso all start from this.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.connectivity.blocks import blocks_of_time
from ksic_connect.connectivity.completion import mean_pearson, pair_sums
from ksic_connect.connectivity.pilot import Pilot
from ksic_connect.connectivity.scans import BandScan
from ksic_connect.connectivity.splits import subject_folds
from ksic_connect.core.array_types import Floats
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.threads import thread_map


@dataclass(frozen=True, eq=False)
class Moments:
    """Weighted sums over scans, which can be added and subtracted.

    Attributes
    ----------
    count : float
        The number of whitened rows.
    gram : array of shape (n_regions, n_regions)
        The sum of their expected outer products.
    pairs : array of shape (2, n_regions, n_regions)
        As from `pair_sums`.
    """

    count: float
    gram: Floats
    pairs: Floats

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.count + other.count, self.gram + other.gram, self.pairs + other.pairs)

    def __sub__(self, other: "Moments") -> "Moments":
        return Moments(self.count - other.count, self.gram - other.gram, self.pairs - other.pairs)

    @property
    def covariance(self) -> Floats:
        """The region pseudo-covariance."""
        return self.gram / self.count

    def pearson(self) -> Floats:
        """The mean Pearson correlation; the completed one for pairs that no scan has."""
        return mean_pearson(self.pairs, to_correlation(self.gram))


@dataclass(frozen=True, eq=False)
class Fold:
    """A validation fold.

    Attributes
    ----------
    training, validation : arrays of shape (n_regions, n_regions)
        The pseudo-covariances without and of the fold.
    share : float
        The share of all rows that ``training`` holds.
    rows : array of shape (n_rows, n_regions)
        The whitened, completed rows of the fold.
    """

    training: Floats
    validation: Floats
    share: float
    rows: Floats


class Evidence:
    """The region moments of some scans, and their validation folds.

    Parameters
    ----------
    scans : sequence of BandScan
    coords : array of shape (n_regions, 3) or None
    seed : int

    Attributes
    ----------
    pilot : Pilot
    total : Moments
    folds : list of Fold
        By subject; by run for one subject; by blocks of time for one scan. Empty if that is too short.
    """

    def __init__(self, scans: Sequence[BandScan], coords: Floats | None, seed: int) -> None:
        self._scans, self.pilot = scans, Pilot(scans, coords)
        self._completions = [self.pilot.region.complete(*rows) for rows in self.pilot.rows]
        groups = subject_folds([scan.subject for scan in scans], np.random.default_rng(seed))
        parts = list(thread_map(self.moments, groups))
        self.total = sum(parts[1:], parts[0])
        if len(groups) > 1:
            self.folds = _folds(
                [(p.gram, p.count, self._rows(g)) for p, g in zip(parts, groups, strict=True)]
            )
        else:
            rows = self._rows([0])
            uncertainty = (self.total.gram - rows.T @ rows) / self.total.count
            blocks = blocks_of_time(scans[0], rows, self.pilot.kernel)
            self.folds = _folds([(b.T @ b + len(b) * uncertainty, len(b), b) for b in blocks])

    @property
    def training_share(self) -> float:
        """The mean share of the rows that a fold trains on; one without folds."""
        return float(np.mean([fold.share for fold in self.folds])) if self.folds else 1.0

    def moments(self, positions: Sequence[int]) -> Moments:
        """The moments of the scans at these positions."""
        scans = [self._scans[at] for at in positions]
        counts = self.pilot.weights[list(positions)] * [scan.n_directions for scan in scans]
        rows = self._rows(positions)
        gram = rows.T @ rows
        for at, scan, count in zip(positions, scans, counts, strict=True):
            gram[np.ix_(scan.missing, scan.missing)] += count * self._completions[at][1]
        return Moments(
            float(counts.sum()), gram, pair_sums([(scan.values, scan.missing) for scan in scans], counts)
        )

    def _rows(self, positions: Sequence[int]) -> Floats:
        return np.concatenate(
            [np.sqrt(self.pilot.weights[at]) * self._completions[at][0] for at in positions]
        )


def _folds(parts: Sequence[tuple[Floats, float, Floats]]) -> list[Fold]:
    """Hold out each part in turn. A part is a sum of outer products, their number, and the rows."""
    total, n_total = sum(gram for gram, _, _ in parts), sum(count for _, count, _ in parts)
    return [Fold((total - gram) / (n_total - n), gram / n, 1 - n / n_total, rows) for gram, n, rows in parts]
