"""Training and test subjects. The runs of one person are never on both sides."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from ksic_connect.core.choice_of_m import n_held_out

# Judgements: the training sizes start with these and then double. All training subjects are one more size,
# if they are this many times the last.
_FIRST_SIZES = (2, 5, 10)
_WORTH_ANOTHER_SIZE = 1.5


def hold_out(
    subjects: Sequence[str], timings: Sequence[Hashable], rng: np.random.Generator
) -> tuple[list[str], list[str]]:
    """Split the subjects into those for training, in random order, and a third for testing.

    Where it can, training keeps a scan of every length, so that each test scan has a band of its own.
    """
    timings_of: dict[str, Counter[Hashable]] = {subject: Counter() for subject in sorted(set(subjects))}
    for subject, timing in zip(subjects, timings, strict=True):
        timings_of[subject][timing] += 1
    training = rng.permutation(list(timings_of)).tolist()
    in_training = Counter(timings)
    test = []

    def can_be_spared(subject: str) -> bool:
        return all(in_training[timing] > count for timing, count in timings_of[subject].items())

    for _ in range(n_held_out(len(timings_of))):
        chosen = next(filter(can_be_spared, training), training[0])
        test.append(chosen)
        training.remove(chosen)
        in_training -= timings_of[chosen]
    return rng.permutation(training).tolist(), test


def training_sizes(n_subjects: int) -> list[int]:
    """2, 5, 10, 20, 40, ... subjects, and all of them unless that is close to the last of those."""
    sizes = list(_FIRST_SIZES)
    while sizes[-1] < n_subjects:
        sizes.append(2 * sizes[-1])
    sizes = [size for size in sizes if size <= n_subjects]
    if n_subjects >= _WORTH_ANOTHER_SIZE * sizes[-1]:
        sizes.append(n_subjects)
    return sizes
