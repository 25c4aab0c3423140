"""Find the arrays that are one recording. They must not validate each other.

For files, the reader finds copies by the same fingerprints, and leaves them out.
"""

import numpy as np

from ksic_connect.connectivity.prepare.prepared_site import PreparedSite
from ksic_connect.core.threads import own_threads, thread_map
from ksic_connect.data.scans import Site
from ksic_connect.io.read.fingerprint import COPY, RELATED, best_overlap, ends, fingerprint, likeness_of_ends


@own_threads()
def find_originals(site: Site, prepared: PreparedSite) -> tuple[list[int], list[int]]:
    """Match exact copies, as in a bootstrap sample, and versions that were trimmed, censored or cleaned.

    Returns
    -------
    originals : list of int
        For each scan, the position of the first one of its recording.
    near_copies : list of int
        The positions of the scans that repeat an earlier one, but not exactly.
    """
    signatures = prepared.signatures
    fingerprints = list(thread_map(fingerprint, site.series))
    all_ends = np.stack(list(map(ends, fingerprints)))
    have_like_ends = likeness_of_ends(all_ends, all_ends) > RELATED

    def first_version(position: int) -> int:
        for earlier in np.flatnonzero(have_like_ends[position, :position]).tolist():
            if best_overlap(fingerprints[earlier], fingerprints[position]).correlation >= COPY:
                return earlier
        return position

    originals: list[int] = []
    near_copies = []
    for position, scan in enumerate(prepared.scans):
        match = scan.position_among(signatures[:position])
        if match is None:
            match = first_version(position)
            if match < position:
                near_copies.append(position)
        originals.append(originals[match] if match < position else position)
    return originals, near_copies
