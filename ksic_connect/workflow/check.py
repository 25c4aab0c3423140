"""What the input holds and what is wrong with it. Fits nothing."""

from collections import Counter
from typing import Any

import numpy as np

from ksic_connect.connectivity.inputs import read_site
from ksic_connect.connectivity.scans import find_bands
from ksic_connect.data.scans import Site, Study


def inventory(study: Study) -> dict[str, Any]:
    """Describe each site, and list every problem, as plain data."""
    return {
        "sites": {name: _site_inventory(site) for name, site in study.sites.items()},
        "left_out": [{**vars(scan), "file": str(scan.file)} for scan in study.left_out],
        "notes": study.notes,
    }


def _site_inventory(site: Site) -> dict[str, Any]:
    scans = read_site(site).standardized()
    missing, counts = np.array([scan.missing for scan in scans]), Counter(scan.timing for scan in scans)
    return {
        "n_scans": len(scans),
        "n_subjects": len(set(site.subjects)),
        "n_regions": len(site.regions),
        "atlas": site.atlas and site.atlas.name,
        "n_scans_with_missing_regions": int(missing.any(axis=1).sum()),
        "most_missing_regions": int(missing.sum(axis=1).max()),
        "n_censored_volumes": int(sum(scan.censored.sum() for scan in scans)),
        "groups": [
            {
                "n_volumes": b.n_volumes,
                "t_r": b.t_r,
                "n_scans": counts[b.n_volumes, b.t_r],
                "temporal_rank": b.rank,
            }
            for b in find_bands(scans)
        ],
    }


def as_text(found: dict[str, Any]) -> str:
    """The `inventory` for a person to read."""
    lines = []
    for name, site in found["sites"].items():
        lines.append(
            f"{name}: {site['n_scans']} scans of {site['n_subjects']} subjects, {site['n_regions']} regions, "
            f"atlas {site['atlas'] or 'unknown'}"
        )
        for group in site["groups"]:
            t_r = f", TR {group['t_r']:g} s" if group["t_r"] else ""
            length = f"{group['n_scans']} x {group['n_volumes']} volumes{t_r}"
            lines.append(f"  {length}, temporal rank {group['temporal_rank']}")
        if site["n_scans_with_missing_regions"]:
            n_scans, most = site["n_scans_with_missing_regions"], site["most_missing_regions"]
            lines.append(f"  missing regions in {n_scans} of the scans, at most {most}")
        if site["n_censored_volumes"]:
            lines.append(f"  {site['n_censored_volumes']} censored volumes")
    lines += [f"Note: {note}" for note in found["notes"]]
    deselected = Counter(scan["reason"] for scan in found["left_out"] if not scan["unreadable"])
    lines += [f"Left out {count}: {reason}" for reason, count in deselected.items()]
    unreadable = [
        f"Unreadable: {scan['file']}: {scan['reason']}" for scan in found["left_out"] if scan["unreadable"]
    ]
    return "\n".join([*lines, *(unreadable or ["Every scan is readable."])])
