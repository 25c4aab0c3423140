"""The nonparametric fit: the KSIC projection of the empirical covariance, with m chosen on samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.choice_of_m import ValidationCurve, ValidationSplit, choose_m, n_held_out
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.kronecker_projection import Factors, KroneckerProjection, project_kronecker
from ksic_connect.core.mode_design import ModeDesign
from ksic_connect.core.nugget import Nugget, with_nugget
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.pseudo_covariance import needed_pairs, pseudo_covariance
from ksic_connect.core.thresholds import existence_threshold

# A judgement, which the tests check on single simulated samples of 30 x 60.
_NUGGET_AGAINST_COLLAPSE = Nugget(0.05)


@dataclass(frozen=True, eq=False)
class EmpiricalFit:
    """The outcome of `fit_samples`.

    Attributes
    ----------
    projection : KroneckerProjection
    patterns : list of Pattern
    curves : list of ValidationCurve or None
        One for each mode whose m was chosen.
    nugget : float
    """

    projection: KroneckerProjection
    patterns: list[Pattern]
    curves: list[ValidationCurve | None]
    nugget: float


def fit_samples(
    X: Samples,
    designs: Sequence[ModeDesign],
    candidates: Sequence[Sequence[int]],
    nugget_share: float | None,
    tol: float,
    max_iter: int,
    rng: np.random.Generator,
) -> EmpiricalFit:
    """Fit KSIC to X of shape (n, p_1, ..., p_K).

    A mode with several ``candidates`` has its m chosen on validation samples. A ``nugget_share`` of None is
    chosen by `with_nugget`, and raised if the descent collapses.
    """
    split = split_if_choosing(X, candidates, rng)

    def fit_with(nugget: Nugget) -> EmpiricalFit:
        choice = choose_sizes(split, designs, candidates, nugget, coupled=True)
        target = SampleTarget(X, designs, choice.sizes)
        projection = project_kronecker(target, target.patterns, nugget, tol, max_iter, choice.factors)
        return EmpiricalFit(projection, target.patterns, choice.curves, nugget.share)

    fit = with_nugget(fit_with, nugget_share, X.shape)
    if nugget_share is None and fit.projection.collapsed and len(X) <= existence_threshold(X.shape[1:]):
        return fit_with(_NUGGET_AGAINST_COLLAPSE)
    return fit


class SampleTarget:
    """The empirical covariance of X, as patterns and pseudo-covariances.

    Parameters
    ----------
    X : array of shape (n, p_1, ..., p_K)
    designs : sequence of ModeDesign
    n_neighbors : sequence of int
        Each is trimmed to the algorithmic threshold.
    """

    def __init__(self, X: Samples, designs: Sequence[ModeDesign], n_neighbors: Sequence[int]) -> None:
        self.X = X
        self.patterns: list[Pattern] = []
        self._marginals: dict[int, Floats] = {}
        for mode, (design, wanted) in enumerate(zip(designs, n_neighbors, strict=True)):
            if design.needs_covariance:
                self._marginals[mode] = pseudo_covariance(X, mode)
            limit = design.neighbor_limit(n_fibres=math.prod(X.shape) // design.size)
            pattern = design.pattern(min(wanted, limit), self._marginals.get(mode), X, mode)
            self.patterns.append(pattern.truncated(limit))

    def __call__(self, mode: int, factors: Factors) -> Covariance:
        """The pseudo-covariance of ``mode``."""
        others = [factor for other, factor in enumerate(factors) if other != mode]
        if mode in self._marginals and not any(others):
            return self._marginals[mode]
        return pseudo_covariance(self.X, mode, factors, needed_pairs(self.patterns[mode]))


@dataclass(frozen=True, eq=False)
class SizeChoice:
    """The outcome of `choose_sizes`, with one entry for each mode.

    Attributes
    ----------
    sizes : list of int
    curves : list of ValidationCurve or None
        None where there was nothing to choose.
    factors : list of ModeFactor or None
        Those of the training samples, which are a good start for the fit to all.
    """

    sizes: list[int]
    curves: list[ValidationCurve | None]
    factors: list[ModeFactor | None]


def choose_sizes(
    split: tuple[Samples, Samples] | None,
    designs: Sequence[ModeDesign],
    candidates: Sequence[Sequence[int]],
    nugget: Nugget,
    coupled: bool,
) -> SizeChoice:
    """Apply `choose_m` to each mode in turn.

    If ``coupled``, each choice whitens its mode for the next ones, and after 2K - 1 of them every mode has
    chosen with all the others whitened. Otherwise each mode takes the others for white.
    """
    n_modes = len(designs)
    choice = SizeChoice([max(sizes) for sizes in candidates], [None] * n_modes, [None] * n_modes)
    if split is None:
        return choice
    training, validation = split
    target = SampleTarget(training, designs, choice.sizes)
    for step in range(2 * n_modes - 1 if coupled else n_modes):
        mode = step % n_modes
        pattern = target.patterns[mode]
        covariance = target(mode, choice.factors)
        if len(candidates[mode]) > 1:
            held_out = pseudo_covariance(validation, mode, choice.factors, needed_pairs(pattern))
            curve = choose_m([ValidationSplit(covariance, held_out, pattern)], candidates[mode], nugget)
            choice.curves[mode] = curve
            choice.sizes[mode] = curve.best
        if coupled:
            factor = nugget.project(covariance, pattern.truncated(choice.sizes[mode]))
            choice.factors[mode] = factor.normalized()
    return choice


def split_if_choosing(
    X: Samples, candidates: Sequence[Sequence[int]], rng: np.random.Generator
) -> tuple[Samples, Samples] | None:
    """`split_samples`, or None where no mode has more than one candidate m."""
    return split_samples(X, rng) if any(len(sizes) > 1 for sizes in candidates) else None


def split_samples(X: Samples, rng: np.random.Generator) -> tuple[Samples, Samples]:
    """Split into training and validation samples without copying."""
    held_out, kept = np.split(rng.permutation(len(X)), [n_held_out(len(X))])
    return _Subset(X, np.sort(kept)), _Subset(X, np.sort(held_out))  # type: ignore[return-value]


class _Subset:
    """Some samples of an array, read a batch at a time rather than copied."""

    def __init__(self, X: Samples, positions: Indices) -> None:
        self._X = X
        self._positions = positions
        self.shape = (len(positions), *X.shape[1:])

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, batch: slice) -> Samples:
        return self._X[self._positions[batch]]
