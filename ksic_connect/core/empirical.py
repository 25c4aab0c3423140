"""The nonparametric fit: patterns, their sizes and the descent, all from samples."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.choice_of_m import ValidationCurve, n_validation, validation_curve
from ksic_connect.core.column_regression import SINGULAR, Covariance, project
from ksic_connect.core.descent import Descent, descend
from ksic_connect.core.factor import ModeFactor
from ksic_connect.core.mode_design import ModeDesign
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.pseudo_covariance import needed_pairs, pseudo_covariance
from ksic_connect.core.thresholds import existence_threshold, most_neighbors
from ksic_connect.errors import NotEstimableError

Fit = TypeVar("Fit")
AUTO_NUGGET = 1e-6
_NUGGET_AGAINST_COLLAPSE = 0.05
# Without a nugget, conditional variances this small make the factor depend on rounding error.
NEARLY_SINGULAR = 1e-10


class Subset:
    """Some samples of an array, read a batch at a time rather than copied."""

    def __init__(self, X: Samples, rows: Indices) -> None:
        self._X, self._rows = X, rows
        self.shape = (len(rows), *X.shape[1:])

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, batch: slice) -> Samples:
        return self._X[self._rows[batch]]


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
        self._marginals: dict[int, Floats] = {}
        self.patterns: list[Pattern] = []
        for mode, (design, wanted) in enumerate(zip(designs, n_neighbors, strict=True)):
            if design.needs_covariance:
                self._marginals[mode] = pseudo_covariance(X, mode)
            limit = most_neighbors(math.prod(X.shape) // design.size, design.size)
            pattern = design.pattern(min(wanted, limit), self._marginals.get(mode), X, mode)
            self.patterns.append(pattern.truncated(limit))

    def __call__(self, mode: int, factors: Sequence[ModeFactor | None]) -> Covariance:
        """The pseudo-covariance of ``mode``."""
        others = [factor for other, factor in enumerate(factors) if other != mode]
        if mode in self._marginals and not any(others):
            return self._marginals[mode]
        return pseudo_covariance(self.X, mode, factors, needed_pairs(self.patterns[mode]))


@dataclass(frozen=True, eq=False)
class EmpiricalFit:
    """The outcome of `fit_samples`.

    Attributes
    ----------
    descent : Descent
    patterns : list of Pattern
    curves : list of ValidationCurve or None
        One for each mode whose m was chosen.
    nugget : float
    """

    descent: Descent
    patterns: list[Pattern]
    curves: list[ValidationCurve | None]
    nugget: float


def split_samples(X: Samples, rng: np.random.Generator) -> tuple[Samples, Samples]:
    """Split into training and validation samples without copying."""
    held_out, kept = np.split(rng.permutation(len(X)), [n_validation(len(X))])
    return Subset(X, np.sort(kept)), Subset(X, np.sort(held_out))  # type: ignore[return-value]


def fit_samples(
    X: Samples,
    designs: Sequence[ModeDesign],
    candidates: Sequence[Sequence[int]],
    nugget: float | None,
    tol: float,
    max_iter: int,
    rng: np.random.Generator,
) -> EmpiricalFit:
    """Fit KSIC to X of shape (n, p_1, ..., p_K).

    A mode with several ``candidates`` has its m chosen on validation samples. A ``nugget`` of None is chosen
    by `with_nugget`, and raised if the descent collapses.
    """
    split = split_samples(X, rng) if any(len(sizes) > 1 for sizes in candidates) else None

    def attempt(nugget: float, singular: float) -> EmpiricalFit:
        curves: list[ValidationCurve | None] = [None] * len(designs)
        start = None
        if split is not None:
            curves, start = _choose_sizes(*split, designs, candidates, nugget, singular)
        sizes = [curve.best if curve else given[0] for curve, given in zip(curves, candidates, strict=True)]
        target = SampleTarget(X, designs, sizes)
        descent = descend(target, target.patterns, nugget, tol, max_iter, start, singular)
        return EmpiricalFit(descent, target.patterns, curves, nugget)

    fit = with_nugget(attempt, nugget, X.shape)
    if nugget is None and fit.descent.collapsed and len(X) <= existence_threshold(X.shape[1:]):
        return attempt(_NUGGET_AGAINST_COLLAPSE, SINGULAR)
    return fit


def with_nugget(attempt: Callable[[float, float], Fit], nugget: float | None, shape: Sequence[int]) -> Fit:
    """Call ``attempt(nugget, singular)`` for samples of this shape.

    A ``nugget`` of None is zero, unless n is below the existence threshold or a regression is singular.
    """
    if nugget is None and shape[0] > existence_threshold(shape[1:]):
        with suppress(NotEstimableError):
            return attempt(0.0, NEARLY_SINGULAR)
    return attempt(AUTO_NUGGET if nugget is None else nugget, SINGULAR)


def _choose_sizes(
    training: Samples,
    validation: Samples,
    designs: Sequence[ModeDesign],
    candidates: Sequence[Sequence[int]],
    nugget: float,
    singular: float,
) -> tuple[list[ValidationCurve | None], list[ModeFactor | None]]:
    """Descend on the training samples, taking the best m at each update.

    After 2K - 1 updates every mode has made its choice with all the others whitened.
    """
    target = SampleTarget(training, designs, [max(sizes) for sizes in candidates])
    factors: list[ModeFactor | None] = [None] * len(designs)
    curves: list[ValidationCurve | None] = [None] * len(designs)
    for update in range(2 * len(designs) - 1):
        mode = update % len(designs)
        pattern, covariance = target.patterns[mode], target(mode, factors)
        added = nugget * covariance.diagonal().mean()
        if len(candidates[mode]) > 1:
            held_out = pseudo_covariance(validation, mode, factors, needed_pairs(pattern))
            curves[mode] = curve = validation_curve(
                covariance, held_out, pattern, candidates[mode], added, singular
            )
            pattern = pattern.truncated(curve.best)
        factors[mode] = project(covariance, pattern, added, singular=singular).normalized()
    return curves, factors
