"""Marginal covariances that take the other modes for independent replicates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

from ksic_connect.baselines.factors import count_variance_once, full_pattern
from ksic_connect.core.array_types import Samples
from ksic_connect.core.choice_of_m import validation_curve
from ksic_connect.core.column_regression import project
from ksic_connect.core.empirical import SampleTarget, split_samples, with_nugget
from ksic_connect.core.kronecker_model import KroneckerModel, as_generator, check_samples
from ksic_connect.core.ksic import candidate_sizes, check_nugget
from ksic_connect.core.mode_design import ModeDesign, mode_designs, per_mode
from ksic_connect.core.pseudo_covariance import needed_pairs, pseudo_covariance
from ksic_connect.core.threads import own_threads


class Naive(KroneckerModel):
    """The paper's Naive-Vecchia: each mode's marginal covariance, projected once and on its own.

    With ``conditioning="full"`` it is the paper's Naive. Full conditioning is never trimmed: below the
    threshold it takes the nugget.

    Parameters
    ----------
    n_neighbors, nugget, random_state, ordering, conditioning, coords
        As in `KSIC`.

    Attributes
    ----------
    n_neighbors_ : tuple of int
    nugget_ : float
    """

    def __init__(
        self,
        n_neighbors: Any = "auto",
        *,
        nugget: str | float = "auto",
        random_state: Any = 0,
        ordering: Any = "random",
        conditioning: Any = "correlation",
        coords: Any = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.nugget = nugget
        self.random_state = random_state
        self.ordering = ordering
        self.conditioning = conditioning
        self.coords = coords

    def fit(self, X: Any, y: None = None) -> Self:
        """Fit to X of shape (n, p_1, ..., p_K), which has mean zero."""
        X = check_samples(X)
        rng = as_generator(self.random_state)
        designs = mode_designs(X.shape[1:], self.ordering, self.conditioning, self.coords, rng)
        # `SampleTarget` would trim a full mode, so it is given a stand-in for each.
        for mode in self._full_modes(len(designs)):
            designs[mode] = replace(designs[mode], conditioning="diagonal")
        candidates = candidate_sizes(X, designs, self.n_neighbors)
        split = split_samples(X, rng) if any(len(sizes) > 1 for sizes in candidates) else None

        def attempt(nugget: float, singular: float) -> None:
            sizes = [given[0] for given in candidates]
            with own_threads():
                if split is not None:
                    sizes = _choose_sizes(*split, designs, candidates, nugget, singular)
                self._project(SampleTarget(X, designs, sizes), nugget, singular)

        with_nugget(attempt, check_nugget(self.nugget), X.shape)
        return self

    def _full_modes(self, n_modes: int) -> list[int]:
        kinds = per_mode(self.conditioning, n_modes, "conditioning")
        return [mode for mode, kind in enumerate(kinds) if isinstance(kind, str) and kind == "full"]

    def _project(self, target: SampleTarget, nugget: float, singular: float) -> None:
        for mode in self._full_modes(len(target.patterns)):
            target.patterns[mode] = full_pattern(target.patterns[mode].size)
        marginals = []
        for mode, pattern in enumerate(target.patterns):
            covariance = target(mode, ())
            marginals.append(
                project(covariance, pattern, nugget * covariance.diagonal().mean(), singular=singular)
            )
        self._factors = count_variance_once(marginals, target.X)
        self.n_neighbors_ = tuple(pattern.n_neighbors for pattern in target.patterns)
        self.nugget_ = nugget


def _choose_sizes(
    training: Samples,
    validation: Samples,
    designs: Sequence[ModeDesign],
    candidates: Sequence[Sequence[int]],
    nugget: float,
    singular: float,
) -> list[int]:
    """Each mode's m with the best validation score of that mode's own fibres."""
    sizes = [max(given) for given in candidates]
    target = SampleTarget(training, designs, sizes)
    for mode, pattern in enumerate(target.patterns):
        if len(candidates[mode]) > 1:
            fitted = target(mode, ())
            held_out = pseudo_covariance(validation, mode, pairs=needed_pairs(pattern))
            added = nugget * fitted.diagonal().mean()
            sizes[mode] = validation_curve(fitted, held_out, pattern, candidates[mode], added, singular).best
    return sizes
