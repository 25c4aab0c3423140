"""Read series from parcellated CIFTI files, ``.ptseries.nii``."""

from pathlib import Path

import numpy as np

from ksic_connect.errors import InputError
from ksic_connect.io.formats.binary_arrays import check_shape, real_matrix
from ksic_connect.io.formats.nifti import open_image
from ksic_connect.io.formats.series_matrix import Matrix, region_id
from ksic_connect.io.notes import Notes


def read_ptseries(path: Path, notes: Notes) -> Matrix:
    """Read a parcellated time series, with the parcels' names and the repetition time."""
    from nibabel.cifti2 import Cifti2Image, ParcelsAxis, SeriesAxis

    with open_image(path) as image:
        axes = []
        if isinstance(image, Cifti2Image):
            axes = [image.header.get_axis(k) for k in range(image.ndim)]
        if [type(axis) for axis in axes] != [SeriesAxis, ParcelsAxis]:
            raise InputError(f"{path}: is not time x parcels. Make it with wb_command -cifti-parcellate.")
        check_shape(image.shape, path)
        time, parcels = axes
        names = tuple(region_id(str(name)) for name in parcels.name)
        t_r = float(time.step) if time.unit == "SECOND" else None
        return Matrix(real_matrix(np.asarray(image.dataobj), path), names, time_axis=0, t_r=t_r)
