"""The meshes, templates and outlines that nilearn ships.

They are read where they lie, because `nilearn.datasets` takes longer to import than a report to draw. That
place is not public, so nilearn's own loaders stand in wherever it has changed.
"""

from collections.abc import Callable
from pathlib import Path
from runpy import run_path
from typing import Any

import nibabel
import nilearn
import numpy as np
from numpy.typing import NDArray

_DATA = Path(nilearn.__file__).parent / "datasets" / "data"
_GLASS_BRAIN = Path(nilearn.__file__).parent / "plotting" / "glass_brain.py"
_SIDES = {"L": "left", "R": "right"}


def fsaverage5_arrays(kind: str, hemisphere: str) -> list[np.ndarray]:
    """Read one file of fsaverage5.

    Parameters
    ----------
    kind : str
        A mesh ("white", "pial", "infl", "sphere", "flat") or a measure ("sulc", "thick").
    hemisphere : {"L", "R"}

    Returns
    -------
    list of arrays
        A mesh's points (n_vertices, 3) and faces (n_faces, 3), or a measure's values (n_vertices,).
    """
    name = f"{kind}_{_SIDES[hemisphere]}"
    path = _DATA / "fsaverage5" / f"{name}.gii.gz"
    if not path.exists():
        from nilearn.datasets import fetch_surf_fsaverage

        path = fetch_surf_fsaverage("fsaverage5")[name]
    return [np.asarray(array.data) for array in nibabel.GiftiImage.from_filename(path).darrays]


def mni_template(kind: str) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Read ICBM152's "t1" or its grey matter, "gm": voxels of 1 mm from 0 to 1, and their affine."""
    path = _DATA / f"mni_icbm152_{kind}_tal_nlin_sym_09a_converted.nii.gz"
    if path.exists():
        image = nibabel.Nifti1Image.from_filename(path)
    else:
        from nilearn.datasets import load_mni152_gm_template, load_mni152_template

        image = {"t1": load_mni152_template, "gm": load_mni152_gm_template}[kind](resolution=1)
    voxels = np.asarray(image.dataobj).astype(np.float32)
    voxels /= voxels.max()
    return voxels, np.asarray(image.affine)


def brain_schematics() -> Callable[..., Any]:
    """Give nilearn's ``plot_brain_schematics``, if possible without all of `nilearn.plotting` and pyplot."""
    try:
        return run_path(str(_GLASS_BRAIN))["plot_brain_schematics"]
    except (OSError, ImportError, KeyError):
        from nilearn.plotting.glass_brain import plot_brain_schematics

        return plot_brain_schematics
