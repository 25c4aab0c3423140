"""Marginal covariances that take the other modes for independent replicates."""

from dataclasses import replace
from typing import Any, Self

from ksic_connect.baselines.marginal_factors import count_variance_once
from ksic_connect.core.empirical import SampleTarget, choose_sizes, split_if_choosing
from ksic_connect.core.estimator_options import as_generator, candidate_sizes, check_nugget
from ksic_connect.core.kronecker_model import KroneckerModel, check_samples
from ksic_connect.core.mode_design import ModeDesign, mode_designs
from ksic_connect.core.nugget import Nugget, with_nugget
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
        designs = list(map(_untrimmed_if_full, designs))
        candidates = candidate_sizes(X, designs, self.n_neighbors)
        split = split_if_choosing(X, candidates, rng)

        def fit_with(nugget: Nugget) -> None:
            choice = choose_sizes(split, designs, candidates, nugget, coupled=False)
            target = SampleTarget(X, designs, choice.sizes)
            marginals = [
                nugget.project(target(mode, ()), pattern) for mode, pattern in enumerate(target.patterns)
            ]
            self._factors = count_variance_once(marginals, X)
            self.n_neighbors_ = tuple(pattern.n_neighbors for pattern in target.patterns)
            self.nugget_ = nugget.share

        with own_threads():
            with_nugget(fit_with, check_nugget(self.nugget), X.shape)
        return self


def _untrimmed_if_full(design: ModeDesign) -> ModeDesign:
    if isinstance(design.conditioning, str) and design.conditioning == "full":
        return replace(design, ordering="natural", may_trim=False)
    return design
