"""Find scans that have the very same volumes, wherever these stand and whichever were deleted."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

Digests = NDArray[np.uint64]

# Judgement: where more volumes of one scan are alike, its values are so coarse that others match by chance.
_LEAST_DISTINCT_SHARE = 0.75
# A bound on memory, for scans of voxels.
_BLOCK_VALUES = 2**20


def volume_digests(values: NDArray[np.floating]) -> Digests:
    """Give a number for each row that copies share: in any column order or precision, and with 0 for NaN.

    A row of zeros gets 0.
    """
    blocks = np.array_split(values, values.size // _BLOCK_VALUES + 1)
    return np.concatenate([_digests_of_block(block) for block in blocks])


def _digests_of_block(values: NDArray[np.floating]) -> Digests:
    with np.errstate(over="ignore"):
        single = np.where(np.isnan(values), 0, values).astype(np.float32, order="C")
    bits = (single + np.float32(0)).view(np.uint32).astype(np.uint64)  # Adding zero turns -0 into 0.
    # The first steps of SplitMix64, so that sums of different values differ.
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    return bits.sum(axis=1)


def shared_spans(scans: Sequence[Digests], n_earlier: int) -> dict[tuple[int, int], tuple[int, int]]:
    """Give the pairs of scans in which most volumes of the shorter are in the longer, and where they are.

    Parameters
    ----------
    scans : sequence of arrays of shape (n_volumes,)
    n_earlier : int
        So many scans at the start are not compared with each other.

    Returns
    -------
    dict
        For the positions of two scans, in order, the first and last shared volume of the longer.
    """
    telling = [_telling(digests) for digests in scans]
    digests, counts = np.unique(np.concatenate(telling), return_counts=True)
    repeated = digests[counts > 1]
    holders = defaultdict(list)
    for k, own in enumerate(telling if len(repeated) else ()):
        for digest in np.intersect1d(own, repeated, assume_unique=True).tolist():
            holders[digest].append(k)

    groups = set(map(tuple, holders.values()))
    spans = {}
    for first, second in {pair for group in groups for pair in combinations(group, 2)}:
        short, long = sorted((first, second), key=lambda k: len(scans[k]))
        places = np.flatnonzero(np.isin(scans[long], telling[short]))
        if second >= n_earlier and 2 * len(places) > len(telling[short]):
            spans[first, second] = (int(places[0]), int(places[-1]))
    return spans


def _telling(digests: Digests) -> Digests:
    filled = digests[digests != 0]
    distinct = np.unique(filled)
    return distinct if len(distinct) >= _LEAST_DISTINCT_SHARE * len(filled) else distinct[:0]
