"""Write a site's files."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ksic_connect.data.results import SCAN_COLUMNS, SCORE_COLUMNS
from ksic_connect.data.scans import LeftOut
from ksic_connect.errors import InputError
from ksic_connect.io.store.model_file import FORMAT_VERSION, load_result, save_result
from ksic_connect.io.store.output_folder import MODEL, STATUS, Output, write_json
from ksic_connect.io.store.tsv import write_matrix, write_table
from ksic_connect.workflow.tasks import SiteFit, SiteJob


def is_current(output: Output, job: SiteJob) -> bool:
    """Whether the folder already holds this job's result."""
    folder = output.site_folder(job.site.name)
    try:
        return (
            not (folder / STATUS).exists()
            and load_result(folder / MODEL).provenance.get("fingerprint") == job.fingerprint()
        )
    except InputError:
        return False


def store_site(output: Output, job: SiteJob, fit: SiteFit, rows: list[dict[str, Any]]) -> None:
    """Join a site's model and trials, and replace its files."""
    site, result, regions = job.site, fit.result, list(job.site.regions)
    scores = pd.DataFrame(rows, columns=SCORE_COLUMNS).assign(site=site.name)
    used = result.scans.assign(
        n_volumes=[len(series) for series in site.series],
        file=[str(scan.file) for scan in site.scans],
        motion=np.array([scan.motion for scan in site.scans], float),
    )
    n_unreadable = sum(scan.unreadable for scan in job.left_out)
    unreadable = f"{n_unreadable} of this site's files could not be used. The table of scans says why."
    provenance = {
        "fingerprint": job.fingerprint(),
        "options": job.options,
        "inputs": job.inputs,
        "checksums": {str(scan.file): scan.checksum for scan in site.scans},
        "named_regions": True,
    }
    result = replace(
        result,
        scans=pd.concat([used, unused_scans(job.left_out)], ignore_index=True) if job.left_out else used,
        scores=scores.sort_values(["n_train", "trial"], kind="stable", ignore_index=True),
        warnings=[*([unreadable] if n_unreadable else []), *result.warnings],
        provenance=provenance,
    )
    matrices = {
        "correlation": result.correlation,
        "partial_correlation": result.partial_correlation,
        "pooled_correlation": fit.pooled_correlation,
    }
    with output.replacing(site.name) as folder:
        for name, matrix in matrices.items():
            if matrix is not None:
                write_matrix(folder / f"{name}.tsv", matrix, regions)
        write_table(folder / "networks.tsv", result.networks.regions)
        if site.grid is not None or (site.atlas is not None and site.atlas.image is not None):
            site.space.write_map(folder / "networks.nii.gz", result.networks.regions["cluster"].to_numpy())
        if site.grid is not None:
            site.space.write_map(folder / "seed_maps.nii.gz", np.nan_to_num(result.seed_maps.T))
        if fit.connectomes is not None:
            labels: dict[str, Any] = {
                "subjects": site.subjects,
                "files": used["file"].tolist(),
                "regions": regions,
            }
            np.savez(
                folder / "connectomes.npz",
                format_version=FORMAT_VERSION,
                correlation=fit.connectomes,
                **labels,
            )
        save_result(folder / MODEL, result)


def store_status(output: Output, name: str, reason: str, scans: Sequence[LeftOut], like: SiteJob) -> None:
    """Record why a site has no result. An earlier result stays on disk, but is no longer reported.

    The options and inputs are those of the job ``like``.
    """
    rows = [[scan.site, scan.subject, str(scan.file), scan.reason] for scan in scans]
    write_json(
        output.site_folder(name) / STATUS,
        {"site": name, "reason": reason, "scans": rows, "options": like.options, "inputs": like.inputs},
    )


def unused_scans(scans: Sequence[LeftOut]) -> pd.DataFrame:
    """The rows of ``scans.tsv`` for scans that were left out."""
    rows = [[scan.site, scan.subject, str(scan.file), np.nan, np.nan, False, scan.reason] for scan in scans]
    return pd.DataFrame(rows, columns=SCAN_COLUMNS)
