"""Checks of the options that the tensor estimators share."""

import math
import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ksic_connect.core.array_types import Samples
from ksic_connect.core.choice_of_m import FEWEST_TO_VALIDATE, default_candidates, m_without_validation
from ksic_connect.core.mode_design import ModeDesign, per_mode
from ksic_connect.errors import InputError

# The bound on drawn seeds, which NumPy's legacy generator accepts on every platform.
_SEED_BOUND = 2**31


def as_generator(random_state: Any) -> np.random.Generator:
    """Accept a seed, None, or either kind of NumPy generator."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(_SEED_BOUND - 1)
    return np.random.default_rng(random_state)


def as_seed(random_state: Any) -> int:
    """A seed as it is, or one drawn from a generator."""
    if isinstance(random_state, Integral):
        return int(random_state)
    return int(as_generator(random_state).integers(_SEED_BOUND))


def check_max_iter(max_iter: Any) -> None:
    """Check that ``max_iter`` allows at least one iteration."""
    if not (isinstance(max_iter, Integral) and int(max_iter) >= 1):
        raise InputError(f"`max_iter` must be a whole number of at least 1; got {max_iter!r}.")


def check_nugget(nugget: Any) -> float | None:
    """`KSIC`'s ``nugget`` as a number, or None for "auto"."""
    if isinstance(nugget, str) and nugget == "auto":
        return None
    if not (isinstance(nugget, Real) and 0 <= float(nugget) < math.inf):
        raise InputError(f"`nugget` must be 'auto' or a number of at least 0; got {nugget!r}.")
    return float(nugget)


def candidate_sizes(X: Samples, designs: Sequence[ModeDesign], n_neighbors: Any) -> list[list[int]]:
    """The values of m to try in each mode, given `KSIC`'s ``n_neighbors``. Warns of any that is trimmed."""
    candidates = []
    wishes = per_mode(n_neighbors, len(designs), "n_neighbors")
    for mode, (design, wish) in enumerate(zip(designs, wishes, strict=True)):
        n_fibres = math.prod(X.shape) // design.size
        limit = design.neighbor_limit(n_fibres)
        fixed = design.fixed_n_neighbors
        sizes = _sizes(wish, design.size) if fixed is None else [fixed]
        if len(sizes) > 1 and len(X) < FEWEST_TO_VALIDATE:
            by_rule = max(m_without_validation(n_fibres), min(sizes))
            sizes = [min(by_rule, max(sizes), limit)]
        smallest = min(*sizes, design.size - 1)
        if smallest > limit:
            warnings.warn(
                f"Mode {mode} has {n_fibres} observations, too few for {smallest} "
                f"neighbours (the algorithmic threshold): trimmed to {limit}.",
                stacklevel=3,
            )
        candidates.append(sizes)
    return candidates


def _sizes(wish: Any, size: int) -> list[int]:
    if isinstance(wish, str) and wish == "auto":
        return default_candidates(size)
    sizes = list(wish) if hasattr(wish, "__len__") else [wish]
    if not sizes or not all(isinstance(m, Integral) and int(m) >= 0 for m in sizes):
        raise InputError(f"`n_neighbors` must be 'auto' or whole numbers of at least 0; got {wish!r}.")
    return [int(m) for m in sizes]
