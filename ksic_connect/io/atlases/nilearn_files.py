"""The meshes and templates that nilearn ships.

They are read where they lie, because `nilearn.datasets` takes longer to import than a report to draw.
"""

from pathlib import Path

import nibabel
import nilearn
import numpy as np
from numpy.typing import NDArray

NILEARN_FOLDER = Path(nilearn.__file__).parent
_DATA = NILEARN_FOLDER / "datasets" / "data"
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
    image = nibabel.GiftiImage.from_filename(_DATA / "fsaverage5" / f"{kind}_{_SIDES[hemisphere]}.gii.gz")
    return [np.asarray(array.data) for array in image.darrays]


def mni_template(kind: str) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Read ICBM152's "t1" or its grey matter, "gm": voxels of 1 mm from 0 to 1, and their affine."""
    image = nibabel.Nifti1Image.from_filename(_DATA / f"mni_icbm152_{kind}_tal_nlin_sym_09a_converted.nii.gz")
    voxels = np.asarray(image.dataobj).astype(np.float32)
    voxels /= voxels.max()
    return voxels, np.asarray(image.affine)
