"""What the input holds and what is wrong with it. Fits nothing."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ksic_connect.connectivity.prepare.find_band import find_bands
from ksic_connect.connectivity.prepare.prepared_site import prepare_site
from ksic_connect.data.read_options import ReadOptions
from ksic_connect.data.scans import LeftOut, Site
from ksic_connect.io.find.index import index_study
from ksic_connect.io.read.study_reader import StudyReader


def inventory(inputs: Sequence[Path], options: ReadOptions, progress: bool) -> dict[str, Any]:
    """Describe each site, and list every problem, as ``check --json`` prints it."""
    index = index_study(inputs, options)
    reader = StudyReader(index, options)
    sites = {}
    left_out = []
    for name in index.site_names:
        reading = reader.read_site(name, progress)
        left_out += reading.left_out
        if reading.site is not None:
            sites[name] = _site_inventory(reading.site)
    return {"sites": sites, "left_out": list(map(_left_out_entry, left_out)), "notes": reader.notes()}


def is_usable(found: dict[str, Any]) -> bool:
    """Whether an `inventory` has a site, and no unreadable scan."""
    return bool(found["sites"]) and not any(scan["unreadable"] for scan in found["left_out"])


def _left_out_entry(scan: LeftOut) -> dict[str, Any]:
    return {
        "site": scan.site,
        "subject": scan.subject,
        "file": str(scan.file),
        "reason": scan.reason,
        "unreadable": scan.unreadable,
    }


def _site_inventory(site: Site) -> dict[str, Any]:
    scans = prepare_site(site).scans
    missing = np.array([scan.missing for scan in scans])
    n_scans_with = Counter(scan.timing for scan in scans)
    return {
        "n_scans": len(scans),
        "n_subjects": len(set(site.subjects)),
        "n_regions": len(site.regions),
        "atlas": site.atlas.name if site.atlas else None,
        "n_scans_with_missing_regions": int(missing.any(axis=1).sum()),
        "most_missing_regions": int(missing.sum(axis=1).max()),
        "n_censored_volumes": int(sum(scan.censored.sum() for scan in scans)),
        "groups": [
            {
                "n_volumes": band.n_volumes,
                "t_r": band.t_r,
                "n_scans": n_scans_with[band.timing],
                "temporal_rank": band.rank,
            }
            for band in find_bands(scans)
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
        if n_scans := site["n_scans_with_missing_regions"]:
            most = site["most_missing_regions"]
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
