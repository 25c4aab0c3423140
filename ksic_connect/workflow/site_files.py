"""Write a site's files."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ksic_connect.connectivity.compare.trials import Score
from ksic_connect.connectivity.summarize.seed_places import place_name
from ksic_connect.data.atlas import COORDINATE_COLUMNS
from ksic_connect.data.results import SCORE_COLUMNS, ChosenSeeds, SiteResult
from ksic_connect.data.scans import LeftOut
from ksic_connect.data.space import Space
from ksic_connect.errors import InputError
from ksic_connect.io.notes import some
from ksic_connect.io.store.checksum_lists import changed_files, checksums_in, save_checksums
from ksic_connect.io.store.connectome_file import is_whole_archive, save_parts
from ksic_connect.io.store.model_file import load_result, save_result
from ksic_connect.io.store.output_folder import (
    CONNECTOME_PARTS,
    CONNECTOMES,
    MODEL,
    RESULT_CHECKSUMS,
    STATUS,
    Output,
)
from ksic_connect.io.store.status_file import Status, save_status
from ksic_connect.io.store.tsv import write_matrix, write_table
from ksic_connect.workflow.plan import SitePlan
from ksic_connect.workflow.request import Request
from ksic_connect.workflow.survey import SiteOutline
from ksic_connect.workflow.tasks import SiteOutput


def is_current(output: Output, plan: SitePlan, say: Callable[[str], None]) -> bool:
    """Whether the folder already holds this plan's result, with all its files as they were written."""
    folder = output.site_folder(plan.site.name)
    if (folder / STATUS).exists():
        return False
    try:
        stored = load_result(folder / MODEL)
    except InputError:
        return False
    if plan.connectomes and not is_whole_archive(folder / CONNECTOME_PARTS):
        return False
    if stored.provenance.fingerprint != plan.origin.provenance.fingerprint:
        return False
    changed = changed_files(folder / RESULT_CHECKSUMS)
    # No list has this file, which each join may write anew.
    if (folder / CONNECTOMES).exists() and not is_whole_archive(folder / CONNECTOMES):
        changed.append(CONNECTOMES)
    if changed:
        say(
            f"Note: {plan.site.name} is fitted again, since files of it are lost or changed: {some(changed)}."
        )
    return not changed


def store_site(output: Output, site: SiteOutline, fitted: SiteOutput, scores: Sequence[Score]) -> None:
    """Join a site's model and trials, and replace its files."""
    table = pd.DataFrame([(site.name, *score) for score in scores], columns=SCORE_COLUMNS)
    table = table.sort_values(["n_train", "trial"], kind="stable", ignore_index=True)
    result = replace(fitted.result, scores=table)
    regions = list(site.space.regions)
    matrices = {
        "correlation.tsv": result.correlation,
        "partial_correlation.tsv": result.partial_correlation,
        "pooled_correlation.tsv": fitted.pooled_correlation,
    }
    with output.replacing(site.name) as folder:
        for name, matrix in matrices.items():
            if matrix is not None:
                write_matrix(folder / name, matrix, regions)
        write_table(folder / "networks.tsv", result.networks.regions)
        _write_maps(folder, result, site.space)
        if result.chosen_seeds:
            _write_chosen_seeds(folder, result.chosen_seeds, site.space)
        if fitted.connectome_parts is not None:
            save_parts(folder / CONNECTOME_PARTS, fitted.connectome_parts)
        save_result(folder / MODEL, result)
        save_checksums(folder / RESULT_CHECKSUMS, checksums_in(folder, sorted(folder.iterdir())))


def store_status(output: Output, name: str, reason: str, scans: Sequence[LeftOut], request: Request) -> None:
    """Record why a site has no result. An earlier result stays on disk, but is no longer reported."""
    status = Status(name, reason, list(scans), request.options, request.resolved_inputs)
    save_status(output.site_folder(name) / STATUS, status)


def _write_chosen_seeds(folder: Path, seeds: ChosenSeeds, space: Space) -> None:
    columns: dict[str, object] = {"region": space.regions}
    for number, name in enumerate(map(place_name, seeds.places[COORDINATE_COLUMNS].to_numpy())):
        columns[f"model {name}"] = seeds.maps[number]
        columns[f"pearson {name}"] = seeds.pearson_maps[number]
    write_table(folder / "seed_at.tsv", pd.DataFrame(columns))
    if space.can_write_maps:
        space.write_map(folder / space.map_name("seed_at", is_labels=False), np.nan_to_num(seeds.maps.T))


def _write_maps(folder: Path, result: SiteResult, space: Space) -> None:
    if space.can_write_maps:
        clusters = result.networks.regions["cluster"].to_numpy()
        space.write_map(folder / space.map_name("networks", is_labels=True), clusters)
    if space.is_voxels:
        seed_maps = np.nan_to_num(result.seed_maps.T)
        space.write_map(folder / space.map_name("seed_maps", is_labels=False), seed_maps)
