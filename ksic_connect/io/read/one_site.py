"""Read the scans of each site, and record those that cannot be used."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from ksic_connect.data.atlas import Atlas, table_for
from ksic_connect.data.read_options import BUILT_IN_ATLASES, ReadOptions
from ksic_connect.data.scans import LeftOut, Scan, Site
from ksic_connect.errors import InputError
from ksic_connect.io import limits
from ksic_connect.io.atlases.extract import Cache, RegionExtractor, VoxelExtractor, plan_voxels
from ksic_connect.io.atlases.load_atlas import (
    atlas_from_names,
    open_atlas,
    recognise_atlas,
    voxel_atlas,
    with_labels,
)
from ksic_connect.io.atlases.spaces import LabelSpace, VoxelSpace
from ksic_connect.io.find import path_names as layout
from ksic_connect.io.find.path_names import Source
from ksic_connect.io.find.where import select
from ksic_connect.io.formats.text import checksum
from ksic_connect.io.formats.text_series import Matrix, is_count
from ksic_connect.io.notes import Notes, some
from ksic_connect.io.read import align
from ksic_connect.io.read.one_scan import finish_scan, read_matrix
from ksic_connect.io.read.orient import count_regions, orient
from ksic_connect.io.read.sidecars import SideFiles

_T = TypeVar("_T")


def _is_image(source: Source) -> bool:
    return layout.ending(source.path) == "nii"


class SiteReader:
    """Takes scans through the steps of reading, and records those that fail one."""

    def __init__(self, options: ReadOptions, atlas_images: list[Path], progress: bool, notes: Notes) -> None:
        self.left_out: list[LeftOut] = []
        self._options, self._atlas_images, self._progress, self._notes = (
            options,
            atlas_images,
            progress,
            notes,
        )
        self._side = SideFiles()
        self._seen: dict[int, Path] = {}

    def _leave_out(self, source: Source, reason: str, unreadable: bool) -> None:
        reason = reason.removeprefix(f"{source.path}: ")
        self.left_out.append(LeftOut(source.site, source.subject, source.path, reason, unreadable))

    def _each(
        self, sources: Iterable[Source], step: Callable[[Source], _T], title: str = ""
    ) -> dict[Source, _T]:
        results = {}
        # None leaves the bar to terminals.
        hidden = None if self._progress and title else True
        for source in tqdm(list(sources), title, unit="scan", leave=False, disable=hidden):
            try:
                results[source] = step(source)
            except InputError as error:
                self._leave_out(source, str(error), unreadable=True)
        return results

    def selected(self, sources: list[Source]) -> list[Source]:
        """Give the sources that meet ``--where``."""
        if (condition := self._options.where) is None:
            return sources
        verdicts = select(condition, [source.facts for source in sources], self._notes)
        for source, verdict in zip(sources, verdicts, strict=True):
            if not verdict:
                cause = "has no value for" if verdict is None else "does not meet"
                self._leave_out(source, f"{cause} --where {condition}", unreadable=False)
        return [source for source, verdict in zip(sources, verdicts, strict=True) if verdict]

    def read(self, sources: list[Source]) -> dict[str, Site]:
        """Give the sites that have a usable scan."""
        if not sources:
            return {}
        options, images = self._options, [source for source in sources if _is_image(source)]
        if options.voxels and len(images) < len(sources):
            table = next(source.path for source in sources if not _is_image(source))
            raise InputError(f"{table}: is a table, and --voxels needs 4D NIfTI images. Drop --voxels.")
        if options.mask and not images:
            raise InputError(
                f"--mask {options.mask} needs 4D NIfTI images, and the input has tables. Drop --mask."
            )
        sizes = [s.path.stat().st_size for s in sources if not _is_image(s) and s.path.is_file()]
        limits.require_memory(sum(sizes) / 2, f"Reading {len(sizes):,} tables")
        cache = Cache(options.cache, self._notes)
        sites: list[Site | None]
        if options.voxels:
            plan = plan_voxels(sources, options.mask, cache, self._each, self._notes)
            sites = [self._voxel_site(group, plan[group[0]]) for group in _by_site(plan)]
        else:
            atlas = self._stated_atlas(sources)
            if images and not (atlas and atlas.image):
                raise InputError(
                    f"{images[0].path}: is an image, and there is no atlas image to cut it into regions. "
                    "Give --atlas IMAGE, or --voxels."
                )
            extractor = (
                RegionExtractor(atlas.image, options.mask, cache)
                if images and atlas and atlas.image
                else None
            )
            sites = [self._region_site(group, atlas, extractor) for group in _by_site(sources)]
        usable = [site for site in sites if site and site.scans]
        _check_alike(usable, self._notes)
        return {site.name: site for site in usable}

    def _stated_atlas(self, sources: list[Source]) -> Atlas | None:
        """Give the atlas of the options, or else of the file names."""
        named = {name: source.path for source in sources if (name := layout.named_atlas(source.path))}
        if len(named) > 1:
            raise InputError(f"The input mixes atlases: {some(named.values())}. Give the files of one.")
        atlas = open_atlas(self._options.atlas) if self._options.atlas else None
        for name, path in named.items():
            if atlas and atlas.name in BUILT_IN_ATLASES and atlas.name != name:
                raise InputError(f"{path}: is named for the atlas {name}, not {atlas.name}. Drop --atlas.")
            atlas = atlas or open_atlas(name)
        return atlas and self._completed(atlas)

    def _completed(self, atlas: Atlas | None) -> Atlas | None:
        """Add the atlas's image if it lies in the input, and the user's labels."""
        for path in self._atlas_images if atlas and not atlas.image else ():
            with suppress(InputError):
                if atlas and (candidate := open_atlas(path)).name == atlas.name:
                    atlas = candidate
                    break
        labels = self._options.atlas_labels
        return with_labels(atlas, labels, self._notes) if labels else atlas

    def _voxel_site(self, sources: list[Source], extractor: VoxelExtractor) -> Site:
        atlas = voxel_atlas(extractor.grid)
        regions = tuple(atlas.table.index)

        def read(source: Source) -> Scan:
            digest = checksum(source.path)
            return self._scan(source, extractor(source.path, digest), regions, [digest, *extractor.checksums])

        scans = self._each(sources, read, f"Reading {sources[0].site}")
        return Site(sources[0].site, tuple(scans.values()), VoxelSpace(regions, atlas, grid=extractor.grid))

    def _region_site(
        self, sources: list[Source], atlas: Atlas | None, extractor: RegionExtractor | None
    ) -> Site | None:
        name, notes, checksums = sources[0].site, self._notes, {}

        def read(source: Source) -> Matrix:
            checksums[source] = [checksum(source.path)]
            if extractor and _is_image(source):
                checksums[source] += extractor.checksums
                return extractor(source.path, checksums[source][0])
            matrix = read_matrix(source.path, notes)
            by_convention = (
                matrix.time_axis is None and matrix.columns and layout.is_standard_scan(source.path)
            )
            return replace(matrix, time_axis=0) if by_convention and not self._options.transpose else matrix

        matrices = self._each(sources, read, f"Reading {name}")
        if not matrices:
            return None
        if atlas is None:
            headers = {
                matrix.columns for matrix in matrices.values() if matrix.columns and matrix.time_axis != 1
            }
            atlas = self._completed(next(filter(None, map(recognise_atlas, sorted(headers))), None))
        n_regions = count_regions(list(matrices.values()), len(atlas.table) if atlas else None)

        def label(source: Source) -> align.Ids | int:
            force = self._options.transpose and layout.ending(source.path) not in ("nii", "ptseries")
            matrix = orient(matrices[source], n_regions, force, source.path, notes)
            matrix = matrices[source] = align.without_nuisance(matrix, source.path, notes)
            return align.region_ids(matrix, atlas, source.path, notes) or matrix.values.shape[1]

        ids = self._each(matrices, label)
        if not ids:
            return None
        regions = align.common_regions(ids.values())

        def finish(source: Source) -> Scan:
            matrix, order = matrices.pop(source), align.column_order(ids[source], regions, source.path)
            matrix = replace(matrix, values=align.in_time(matrix, source.path, notes)[:, order])
            return self._scan(source, matrix, regions, checksums[source])

        scans = self._each(ids, finish)
        _refuse_versions(scans)
        return Site(name, tuple(scans.values()), LabelSpace(regions, _site_atlas(atlas, regions, notes)))

    def _scan(self, source: Source, matrix: Matrix, regions: align.Ids, checksums: list[str]) -> Scan:
        with np.errstate(over="ignore"):
            content = hash(np.where(np.isnan(matrix.values), 0, matrix.values).astype(np.float32).tobytes())
        if content in self._seen:
            raise InputError(f"{source.path}: is a duplicate of {self._seen[content]}. Remove one of them.")
        scan = finish_scan(
            source, matrix.values, regions, matrix.t_r, checksums, self._side, self._options, self._notes
        )
        self._seen[content] = source.path
        return scan


def _by_site(sources: Iterable[Source]) -> list[list[Source]]:
    groups = defaultdict(list)
    for source in sources:
        groups[source.site].append(source)
    return [groups[name] for name in sorted(groups)]


def _site_atlas(atlas: Atlas | None, regions: align.Ids, notes: Notes) -> Atlas | None:
    """Give the atlas with one row per region of the site, in the same order."""
    if atlas is None:
        if is_count(regions) and (same := {116: "aal or ez", 200: "cc200", 392: "cc400"}.get(len(regions))):
            notes.add(
                f"Nothing says which atlas has these {len(regions)} regions. If it is {same}, give --atlas."
            )
        return atlas_from_names(regions)
    if unknown := [region for region in regions if region not in atlas.table.index]:
        notes.add(f"The atlas {atlas.name} lacks the regions {some(unknown)}, so they have no name or place.")
    if len(absent := atlas.table.index.difference(regions, sort=False)):
        notes.add(f"The scans lack the regions {some(absent)} of the atlas {atlas.name}.")
    if atlas.image and atlas.name not in BUILT_IN_ATLASES:
        notes.add(f"The places and networks of the regions assume that {atlas.image.name} is in MNI space.")
    return replace(atlas, table=table_for(atlas.table, regions))


def _refuse_versions(sources: Iterable[Source]) -> None:
    """Refuse two files of one ABIDE or BIDS run with other values: they come from different pipelines."""
    first: dict[tuple[str, ...], Path] = {}
    for source in sources:
        if not source.listed and layout.is_standard_scan(source.path):
            sessions = (folder.name for folder in source.path.parents if layout.is_run_folder(folder))
            other = first.setdefault((*layout.run_key(source.path), *sessions), source.path)
            if other != source.path:
                raise InputError(
                    f"{other} and {source.path} are one scan with different values, as two pipelines give. "
                    "Choose with --match, or list the scans in a manifest."
                )


def _check_alike(sites: list[Site], notes: Notes) -> None:
    atlases = {site.atlas.name: site.name for site in sites if site.atlas}
    if len(atlases) > 1:
        listing = some(f"{atlas} at {site}" for atlas, site in atlases.items())
        raise InputError(f"The input mixes atlases: {listing}. Run them apart, with --site.")
    if len({frozenset(site.regions) for site in sites}) > 1:
        listing = some(f"{site.name} ({len(site.regions)})" for site in sites)
        notes.add(f"The sites do not all have the same regions, so their scores do not compare: {listing}.")
