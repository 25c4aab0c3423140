"""From a mode's named ordering and conditioning to its pattern."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ksic_connect.core import neighbors
from ksic_connect.core.array_types import Floats, Indices, Samples
from ksic_connect.core.factor import to_correlation
from ksic_connect.core.neighbor_search import most_correlated
from ksic_connect.core.ordering import maximin_in_coordinates, maximin_in_similarity
from ksic_connect.core.pattern import Pattern
from ksic_connect.core.pseudo_covariance import DENSE_LIMIT
from ksic_connect.core.thresholds import most_neighbors
from ksic_connect.errors import InputError

ORDERINGS = ("natural", "random", "maximin", "maximin-correlation")
CONDITIONINGS = ("correlation", "nearest", "preceding", "random", "full", "diagonal")
# Any large bound would do, but another would change what a seed gives.
_MODE_SEED_BOUND = 2**32


@dataclass(frozen=True, eq=False)
class ModeDesign:
    """How one mode is ordered and conditioned. `KSIC` describes the choices.

    Attributes
    ----------
    size : int
    ordering : str or int array of shape (size,)
    conditioning : str or sequence of index sequences
    coords : array of shape (size, d) or None
    seed : int
    may_trim : bool
        Whether m is cut down to what the observations allow.
    """

    size: int
    ordering: Any = "random"
    conditioning: Any = "correlation"
    coords: Floats | None = None
    seed: int = 0
    may_trim: bool = True

    def __post_init__(self) -> None:
        for option, known in (("ordering", ORDERINGS), ("conditioning", CONDITIONINGS)):
            value = getattr(self, option)
            if isinstance(value, str) and value not in known:
                raise InputError(f"Unknown {option} {value!r}. Choose from {', '.join(known)}.")
        if not isinstance(self.ordering, str) and not np.array_equal(
            np.sort(self.ordering), range(self.size)
        ):
            raise InputError(f"A given ordering must hold each of 0 to {self.size - 1} once.")
        if self.coords is None:
            if self._uses("maximin") or self._uses("nearest"):
                raise InputError("'maximin' and 'nearest' need the mode's coordinates: pass `coords`.")
            return
        coords = np.asarray(self.coords, np.float64)
        if coords.ndim not in (1, 2) or len(coords) != self.size or not np.isfinite(coords).all():
            raise InputError(f"`coords` must be finite, of shape ({self.size}, d); got shape {coords.shape}.")
        object.__setattr__(self, "coords", coords.reshape(self.size, -1))

    @property
    def fixed_n_neighbors(self) -> int | None:
        """The number of neighbours, where the conditioning itself settles it."""
        if isinstance(self.conditioning, str):
            return {"full": self.size - 1, "diagonal": 0}.get(self.conditioning)
        return max((int(np.count_nonzero(np.asarray(row) >= 0)) for row in self.conditioning), default=0)

    @property
    def needs_covariance(self) -> bool:
        """Whether `pattern` must be given the mode's dense covariance."""
        return self._uses("maximin-correlation") or (self._uses("correlation") and self.size <= DENSE_LIMIT)

    def neighbor_limit(self, n_fibres: int) -> int:
        """The largest m for ``n_fibres`` observations."""
        return most_neighbors(n_fibres, self.size) if self.may_trim else self.size - 1

    def pattern(
        self, n_neighbors: int, covariance: Floats | None = None, X: Samples | None = None, mode: int = 0
    ) -> Pattern:
        """Order the mode and find its conditioning sets.

        Parameters
        ----------
        n_neighbors : int
            Ignored where there is a `fixed_n_neighbors`.
        covariance : array of shape (size, size), optional
            The source of correlations.
        X : array of shape (n, p_1, ..., p_K), optional
            Their source where there is no ``covariance``.
        mode : int
            This mode's place in X.
        """
        rng = np.random.default_rng(self.seed)
        strength = None if covariance is None else np.abs(to_correlation(covariance))
        order = self._order(strength, rng)
        n_neighbors = min(n_neighbors, self.size - 1)
        if not isinstance(self.conditioning, str):
            return neighbors.given(order, self.conditioning)
        match self.conditioning:
            case "correlation" if strength is not None:
                return neighbors.most_similar(order, n_neighbors, strength)
            case "correlation" if X is not None:
                return most_correlated(X, mode, order, n_neighbors, self.coords, rng)
            case "nearest" if self.coords is not None:
                return neighbors.nearest(order, n_neighbors, self.coords)
            case "random":
                return neighbors.random_earlier(order, n_neighbors, rng)
            case "preceding":
                return neighbors.preceding(order, n_neighbors)
            case "full":
                return neighbors.preceding(order, self.size - 1)
            case "diagonal":
                return neighbors.preceding(order, 0)
        raise InputError("Conditioning by correlation needs samples or a dense covariance; use 'nearest'.")

    def _uses(self, name: str) -> bool:
        return any(isinstance(value, str) and value == name for value in (self.ordering, self.conditioning))

    def _order(self, strength: Floats | None, rng: np.random.Generator) -> Indices:
        if not isinstance(self.ordering, str):
            return np.asarray(self.ordering, np.int64)
        match self.ordering:
            case "natural":
                return np.arange(self.size)
            case "random":
                return rng.permutation(self.size)
            case "maximin" if self.coords is not None:
                return maximin_in_coordinates(self.coords)
            case "maximin-correlation" if strength is not None:
                return maximin_in_similarity(strength)
        raise InputError("Ordering by correlation needs samples or a dense covariance; use 'maximin'.")


def per_mode(value: Any, n_modes: int, name: str) -> list[Any]:
    """Repeat a single option for every mode, or check that there is one for each."""
    if not isinstance(value, Sequence | np.ndarray) or isinstance(value, str):
        return [value] * n_modes
    if len(value) != n_modes:
        raise InputError(f"`{name}` has {len(value)} entries for {n_modes} modes: give one for each mode.")
    return list(value)


def mode_designs(
    shape: Sequence[int], ordering: Any, conditioning: Any, coords: Any, rng: np.random.Generator
) -> list[ModeDesign]:
    """One design per mode from options that are each a single value or one per mode."""
    orderings = per_mode(ordering, len(shape), "ordering")
    conditionings = per_mode(conditioning, len(shape), "conditioning")
    coordinates = per_mode(coords, len(shape), "coords")
    seeds = rng.integers(_MODE_SEED_BOUND, size=len(shape)).tolist()
    return list(map(ModeDesign, shape, orderings, conditionings, coordinates, seeds))
