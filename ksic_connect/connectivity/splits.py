"""Splits by subject: the runs of one person are never on both sides."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from ksic_connect.core.choice_of_m import n_validation

N_FOLDS = 3


def subject_folds(subjects: Sequence[str], rng: np.random.Generator) -> list[list[int]]:
    """Deal the scans' positions into up to three folds; by run where there is only one subject."""
    units: Sequence[Hashable] = subjects if len(set(subjects)) > 1 else range(len(subjects))
    distinct = list(dict.fromkeys(units))
    fold_of = dict(zip(distinct, rng.permutation(len(distinct)) % N_FOLDS, strict=True))
    folds = [[at for at, unit in enumerate(units) if fold_of[unit] == fold] for fold in range(N_FOLDS)]
    return [fold for fold in folds if fold]


def hold_out(
    subjects: Sequence[str], timings: Sequence[Hashable], rng: np.random.Generator
) -> tuple[list[str], list[str]]:
    """Split the subjects into a training pool, in random order, and a third for testing.

    Where it can, the pool keeps a scan of every length, so that each test scan has a band of its own.
    """
    own: dict[str, Counter[Hashable]] = {subject: Counter() for subject in sorted(set(subjects))}
    for subject, timing in zip(subjects, timings, strict=True):
        own[subject][timing] += 1
    pool, test, in_pool = rng.permutation(list(own)).tolist(), [], Counter(timings)
    for _ in range(n_validation(len(own))):
        spare = (name for name in pool if all(in_pool[timing] > count for timing, count in own[name].items()))
        test.append(next(spare, pool[0]))
        pool.remove(test[-1])
        in_pool -= own[test[-1]]
    return rng.permutation(pool).tolist(), test


def training_sizes(n_pool: int) -> list[int]:
    """2, 5, 10, 20, 40, ... subjects, and the whole pool unless it is close to the last of those."""
    sizes = [size for size in (2, 5, *(10 * 2**step for step in range(12))) if size <= n_pool]
    return [*sizes, n_pool] if n_pool >= 1.5 * sizes[-1] else sizes
