"""Load a built-in atlas by its name, or the user's own from its image."""

import os
import warnings
from pathlib import Path

from ksic_connect.data.atlas import Atlas
from ksic_connect.data.read_options import BUILT_IN_ATLASES
from ksic_connect.errors import InputError
from ksic_connect.io.atlases.add_labels import with_labels
from ksic_connect.io.atlases.anatomy import describe_regions, region_networks
from ksic_connect.io.atlases.built_in import built_in_atlas, recognise_regions
from ksic_connect.io.formats.nifti import read_labels_image
from ksic_connect.io.notes import Notes


def load_atlas(name_or_image: str | os.PathLike[str], labels: str | os.PathLike[str] | None = None) -> Atlas:
    """Load a built-in atlas, or describe a label image in MNI space.

    Parameters
    ----------
    name_or_image : str or path
        ``cc400``, ``cc200``, ``aal``, ``ho``, ``ez``, ``tt``, ``dosenbach160``, or a 3D NIfTI image.
    labels : path, optional
        A table of region ids and names.

    Returns
    -------
    Atlas
        Rows are in ascending order of id, as the columns of ABIDE's files are.
    """
    notes = Notes()
    atlas = open_atlas(name_or_image)
    if labels is not None:
        atlas = with_labels(atlas, Path(labels), notes)
    for line in notes.lines():
        warnings.warn(line, stacklevel=2)
    return atlas


def open_atlas(name_or_image: str | os.PathLike[str]) -> Atlas:
    """Give a built-in atlas, or describe an image. An image of a built-in atlas gets that atlas's table."""
    name = str(name_or_image).casefold()
    if name in BUILT_IN_ATLASES:
        return built_in_atlas(name)
    path = Path(name_or_image).absolute()
    if not path.is_file():
        raise InputError(
            f"The atlas {str(name_or_image)!r} is neither a file nor one of {', '.join(BUILT_IN_ATLASES)}."
        )
    labels = read_labels_image(path)
    table = describe_regions(labels)
    if known := recognise_regions(table):
        return built_in_atlas(known, image=path)
    table["network"] = region_networks(labels)
    return Atlas(path.name.removesuffix(".gz").removesuffix(".nii"), table, path)
