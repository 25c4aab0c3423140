"""The nonparametric fit: the KSIC projection of the empirical covariance, with m chosen on samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.choice_of_m import ValidationCurve, ValidationSplit, choose_m, n_held_out
from ksic_connect.core.column_regression import Covariance
from ksic_connect.core.drafts import Drafting, Projected, in_near_ties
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
    drafting = Drafting.for_fit(X, tol)

    # A second try with a nugget often has the same sizes, and then needs no second search for neighbours.
    @lru_cache(maxsize=1)
    def target_for(*sizes: int) -> SampleTarget:
        return SampleTarget(X, designs, sizes, drafting)

    def fit_with(nugget: Nugget) -> EmpiricalFit:
        choice = choose_sizes(split, designs, candidates, nugget, coupled=True, drafting=drafting)
        target = target_for(*choice.sizes)
        projection = project_kronecker(
            target, target.patterns, nugget, tol, max_iter, choice.factors, target.draft
        )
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
    drafting : Drafting, optional
        By default off. The patterns are the same either way.

    Attributes
    ----------
    patterns : list of Pattern
    pairs : list of sparse arrays or None
        The `needed_pairs` of each pattern.
    """

    def __init__(
        self,
        X: Samples,
        designs: Sequence[ModeDesign],
        n_neighbors: Sequence[int],
        drafting: Drafting | None = None,
    ) -> None:
        self.X = X
        self.drafting = drafting or Drafting()
        self._exact_marginals: dict[int, Floats] = {}
        self._marginals: dict[int, Floats] = {}
        self.patterns = [
            self._pattern(mode, designs[mode], wanted) for mode, wanted in enumerate(n_neighbors)
        ]
        self.pairs = [needed_pairs(pattern) for pattern in self.patterns]

    def __call__(self, mode: int, factors: Factors) -> Covariance:
        """The exact pseudo-covariance of ``mode``."""
        if mode in self._exact_marginals and _others_are_white(mode, factors):
            return self._exact_marginals[mode]
        return pseudo_covariance(self.X, mode, factors, self.pairs[mode])

    def draft(self, mode: int, factors: Factors, nugget: Nugget) -> Projected | None:
        """The pseudo-covariance of ``mode`` and its factor from float32, or None once drafting is off."""
        if not self.drafting.is_on:
            return None
        if mode in self._marginals and _others_are_white(mode, factors):
            covariance: Covariance = self._marginals[mode]
        else:
            covariance = self.drafting.covariance(self.X, mode, factors, self.pairs[mode])
        return self.drafting.project(covariance, self.patterns[mode], nugget)

    def _pattern(self, mode: int, design: ModeDesign, wanted: int) -> Pattern:
        limit = design.neighbor_limit(n_fibres=math.prod(self.X.shape) // design.size)

        def pattern_from(marginal: Floats | None) -> Pattern:
            return design.pattern(min(wanted, limit), marginal, self.X, mode).truncated(limit)

        if not design.needs_covariance:
            return pattern_from(None)
        # One near tie could change a whole ordering, so an ordering by correlation is never drafted.
        orders_by_correlation = isinstance(design.ordering, str) and design.ordering == "maximin-correlation"
        drafting = Drafting() if orders_by_correlation else self.drafting
        marginal = self._marginals[mode] = np.asarray(drafting.covariance(self.X, mode))
        pattern = pattern_from(marginal)
        if not drafting.is_on:
            self._exact_marginals[mode] = marginal
            return pattern
        tied = in_near_ties(marginal, pattern)
        if not len(tied):
            return pattern
        marginal[np.ix_(tied, tied)] = pseudo_covariance(_subset(self.X, tied, axis=mode + 1), mode)
        return pattern_from(marginal)


def _others_are_white(mode: int, factors: Factors) -> bool:
    return not any(factor for other, factor in enumerate(factors) if other != mode)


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
    drafting: Drafting | None = None,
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
    target = SampleTarget(training, designs, choice.sizes, drafting)
    for step in range(2 * n_modes - 1 if coupled else n_modes):
        mode = step % n_modes
        pattern = target.patterns[mode]
        # The draft has the largest m, so its check of rounding covers every candidate.
        drafted = target.draft(mode, choice.factors, nugget)
        covariance = drafted.covariance if drafted else target(mode, choice.factors)
        if len(candidates[mode]) > 1:
            held_out = target.drafting.covariance(validation, mode, choice.factors, target.pairs[mode])
            curve = choose_m([ValidationSplit(covariance, held_out, pattern)], candidates[mode], nugget)
            choice.curves[mode] = curve
            choice.sizes[mode] = curve.best
        if coupled:
            chosen = pattern.truncated(choice.sizes[mode])
            factor = drafted.factor if drafted and chosen is pattern else nugget.project(covariance, chosen)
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
    return _subset(X, np.sort(kept), axis=0), _subset(X, np.sort(held_out), axis=0)


def _subset(X: Samples, positions: Indices, axis: int) -> Samples:
    return _Subset(X, positions, axis)  # type: ignore[return-value]


class _Subset:
    """Some positions along one axis of an array, read a batch of samples at a time rather than copied."""

    def __init__(self, X: Samples, positions: Indices, axis: int) -> None:
        self._X = X
        self._positions = positions
        self._axis = axis
        self.shape = (*X.shape[:axis], len(positions), *X.shape[axis + 1 :])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, batch: slice) -> Samples:
        if self._axis == 0:
            return self._X[self._positions[batch]]
        return self._X[batch].take(self._positions, self._axis)
