"""What the tangent space takes of a scan, and what it keeps of the result."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.connectivity.connectomes.amplitudes import relative_deviations
from ksic_connect.connectivity.connectomes.kinds import Ridged
from ksic_connect.connectivity.connectomes.reliability import entry_reliability
from ksic_connect.connectivity.connectomes.steady_scan import SteadyScan, unit_halves
from ksic_connect.connectivity.connectomes.tangent_space import (
    geometric_mean,
    logarithm,
    map_eigenvalues,
    working_type,
)
from ksic_connect.core.array_types import Floats, Samples
from ksic_connect.core.threads import own_threads, thread_map

# Judged on ABIDE and CNI. A region's amplitude says something of the person, but in full it outweighs the
# connections, so its logarithm is taken halfway to the group's.
_AMPLITUDE_POWER = 0.5


@dataclass(frozen=True, eq=False)
class TangentInput:
    """Ridged covariances in units of the group's deviations, since a scan's own level is arbitrary.

    Attributes
    ----------
    ridged : Ridged
    deviations : array of shape (n_regions,)
        Each region's typical standard deviation, in the units of the input.
    """

    ridged: Ridged
    deviations: Floats

    def covariance_of(self, scan: SteadyScan) -> Samples:
        """Of shape (n_regions, n_regions), in its `working_type`."""
        covariance = self.ridged.scaled(scan, self._amplitudes(scan))
        return covariance.astype(working_type(covariance, self.ridged.floor), copy=False)

    def whitened_halves(self, scan: SteadyScan, whitening: Samples) -> list[Floats]:
        """The two halves' whitened covariances, with zeros for the missing regions.

        To first order the logarithm of a whitened covariance is that covariance, so the halves need none.
        """
        amplitudes = self._amplitudes(scan)
        halves = [(half * amplitudes) @ whitening.T * scan.own.observed for half in unit_halves(scan.volumes)]
        return [half.T @ half for half in halves]

    def _amplitudes(self, scan: SteadyScan) -> Floats:
        return relative_deviations(scan.scan, self.deviations) ** _AMPLITUDE_POWER


@dataclass(frozen=True, eq=False)
class Tangent:
    """The outcome of `fit_tangent`. Each matrix is of shape (n_regions, n_regions).

    Attributes
    ----------
    given : TangentInput
    mean, whitening : arrays
        The geometric mean and its inverse square root, in the units of the input.
    unitless_whitening : array
        The same whitening, for the covariances of ``given``.
    reliability : array
    converged : bool
        Whether the search for the mean did.
    """

    given: TangentInput
    mean: Floats
    whitening: Floats
    unitless_whitening: Samples
    reliability: Floats
    converged: bool

    def connectome_of(self, scan: SteadyScan) -> Floats:
        """Each entry is shrunk toward the group, which is zero, and all the way for a missing region."""
        tangent = logarithm(self.given.covariance_of(scan), self.unitless_whitening) * self.reliability
        missing = ~scan.own.observed
        tangent[missing] = 0
        tangent[:, missing] = 0
        return tangent

    def covariances_of(self, tangents: Floats) -> Floats:
        """From logarithms of shape (n_scans, n_regions, n_regions) back to the units of the input."""
        root = map_eigenvalues(np.sqrt, self.mean)
        return np.array([root @ map_eigenvalues(np.exp, tangent) @ root for tangent in tangents])


@own_threads()
def fit_tangent(scans: Sequence[SteadyScan], given: TangentInput) -> Tangent:
    """Find the group's point, and how far to trust each entry there."""
    floor = given.ridged.floor
    unitless_mean, converged = geometric_mean(list(thread_map(given.covariance_of, scans)), floor)
    mean = unitless_mean * np.outer(given.deviations, given.deviations)
    whitening = map_eigenvalues(lambda variances: 1 / np.sqrt(variances), mean)
    unitless_whitening = whitening * given.deviations

    halves = thread_map(lambda scan: given.whitened_halves(scan, unitless_whitening), scans)
    reliability = entry_reliability(halves, np.array([scan.own.observed for scan in scans]), mean)
    unitless_whitening = unitless_whitening.astype(working_type(unitless_mean, floor))
    return Tangent(given, mean, whitening, unitless_whitening, reliability, converged)
