"""Decide which atlas a site's regions belong to: by the options, the file names or the headers."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from ksic_connect.data.atlas import Atlas, atlas_for
from ksic_connect.data.read_options import BUILT_IN_ATLASES, ReadOptions
from ksic_connect.errors import InputError
from ksic_connect.io.atlases.add_labels import ListedAtlas, with_labels
from ksic_connect.io.atlases.built_in import recognise_atlas
from ksic_connect.io.atlases.load_atlas import open_atlas
from ksic_connect.io.atlases.region_names import atlas_from_names
from ksic_connect.io.find.entry import Entry
from ksic_connect.io.find.path_names import named_atlas
from ksic_connect.io.formats.series_matrix import Matrix, is_count
from ksic_connect.io.notes import Notes, some

# Derived: the number of rows in the tables of these atlases.
_ATLASES_OF_SIZE = {116: "aal or ez", 200: "cc200", 392: "cc400"}


def stated_atlas(entries: list[Entry], options: ReadOptions) -> Atlas | None:
    """Give the atlas of the options, or else of the file names."""
    file_named = {name: entry.file for entry in entries if (name := named_atlas(entry.file))}
    if len(file_named) > 1:
        raise InputError(f"The input mixes atlases: {some(file_named.values())}. Give the files of one.")
    name = next(iter(file_named), None)
    if not options.atlas:
        return open_atlas(name) if name else None
    atlas = open_atlas(options.atlas)
    if name and atlas.name in BUILT_IN_ATLASES and atlas.name != name:
        raise InputError(
            f"{file_named[name]}: is named for the atlas {name}, not {atlas.name}. Drop --atlas."
        )
    return atlas


def atlas_of_headers(matrices: Iterable[Matrix]) -> Atlas | None:
    """Give the built-in atlas whose ids a header has."""
    headers = {matrix.columns for matrix in matrices if matrix.columns and matrix.time_axis != 1}
    for header in sorted(headers):
        if atlas := recognise_atlas(header):
            return atlas
    return None


def complete_atlas(
    atlas: Atlas | None, images: list[Path], labels: Path | None, notes: Notes, widths: Collection[int] = ()
) -> Atlas | None:
    """Add the atlas's image if it is among ``images``, and the user's labels, as `with_labels` does."""
    if atlas and not atlas.image:
        atlas = _with_image(atlas, images)
    return with_labels(atlas, labels, notes, widths) if labels else atlas


def _with_image(atlas: Atlas, images: list[Path]) -> Atlas:
    for path in images:
        with suppress(InputError):  # Tables can be analysed without the image.
            candidate = open_atlas(path)
            if candidate.name == atlas.name:
                return candidate
    return atlas


def atlas_of_site(atlas: Atlas | None, regions: tuple[str, ...], notes: Notes) -> Atlas | None:
    """Give the atlas with one row per region of the site, in the same order."""
    if atlas is None:
        likely = _ATLASES_OF_SIZE.get(len(regions))
        if likely and is_count(regions):
            notes.add(
                f"Nothing says which atlas has these {len(regions)} regions. If it is {likely}, give --atlas."
            )
        return atlas_from_names(regions)
    if isinstance(atlas, ListedAtlas):
        has_row_for_each = len(regions) == len(atlas.table) and all(map(str.isdecimal, regions))
        atlas = Atlas(atlas.name, atlas.table.set_axis(list(regions)) if has_row_for_each else atlas.table)
    unknown = [region for region in regions if region not in atlas.table.index]
    if unknown:
        notes.add(f"The atlas {atlas.name} lacks the regions {some(unknown)}, so they have no name or place.")
    absent = atlas.table.index.difference(regions, sort=False)
    if len(absent):
        notes.add(f"The scans lack the regions {some(absent)} of the atlas {atlas.name}.")
    if atlas.image and atlas.name not in BUILT_IN_ATLASES:
        notes.add(f"The places and networks of the regions assume that {atlas.image.name} is in MNI space.")
    return atlas_for(atlas, regions)
