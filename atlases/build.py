"""Compute the region tables of the built-in atlases.

Usage: python atlases/build.py FOLDER OUT, where FOLDER holds the files named in README.md.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from ksic_connect.io.atlases.anatomy import (
    MIN_NETWORK_SHARE,
    cell_indices,
    describe_regions,
    main_label,
    network_names,
)
from ksic_connect.io.atlases.label_tables import read_labels
from ksic_connect.io.formats.nifti import Volume, read_labels_image
from ksic_connect.io.notes import Notes

IMAGES = {
    "cc400": "cc400_roi_atlas.nii.gz",
    "cc200": "CC200.nii.gz",
    "aal": "aal_roi_atlas.nii.gz",
    "ho": "ho_mask_pad.nii.gz",
    "ez": "ez_mask_pad.nii.gz",
    "tt": "tt_mask_pad.nii.gz",
    "dosenbach160": "rois_3mm.nii.gz",
}
YEO = "Yeo-7-liberal_space-MNI152NLin6_res-2x2x2.nii.gz"

# Harvard-Oxford's cortical area k has the id 100 k + 1 on the right and 100 k + 2 on the left.
CORTEX = (
    "frontal pole",
    "insular cortex",
    "superior frontal gyrus",
    "middle frontal gyrus",
    "inferior frontal gyrus, pars triangularis",
    "inferior frontal gyrus, pars opercularis",
    "precentral gyrus",
    "temporal pole",
    "superior temporal gyrus, anterior",
    "superior temporal gyrus, posterior",
    "middle temporal gyrus, anterior",
    "middle temporal gyrus, posterior",
    "middle temporal gyrus, temporooccipital",
    "inferior temporal gyrus, anterior",
    "inferior temporal gyrus, posterior",
    "inferior temporal gyrus, temporooccipital",
    "postcentral gyrus",
    "superior parietal lobule",
    "supramarginal gyrus, anterior",
    "supramarginal gyrus, posterior",
    "angular gyrus",
    "lateral occipital cortex, superior",
    "lateral occipital cortex, inferior",
    "intracalcarine cortex",
    "frontal medial cortex",
    "supplementary motor cortex",
    "subcallosal cortex",
    "paracingulate gyrus",
    "cingulate gyrus, anterior",
    "cingulate gyrus, posterior",
    "precuneus",
    "cuneal cortex",
    "frontal orbital cortex",
    "parahippocampal gyrus, anterior",
    "parahippocampal gyrus, posterior",
    "lingual gyrus",
    "temporal fusiform cortex, anterior",
    "temporal fusiform cortex, posterior",
    "temporal occipital fusiform cortex",
    "occipital fusiform gyrus",
    "frontal operculum",
    "central opercular cortex",
    "parietal operculum",
    "planum polare",
    "Heschl's gyrus",
    "planum temporale",
    "supracalcarine cortex",
    "occipital pole",
)
# Its subcortical areas have these ids, on the right and on the left.
SUBCORTEX = {
    "thalamus": (49, 10),
    "caudate": (50, 11),
    "putamen": (51, 12),
    "pallidum": (52, 13),
    "hippocampus": (53, 17),
    "amygdala": (54, 18),
    "accumbens": (58, 26),
}
# Convention: AAL numbers the cerebellum from the first, and its vermis from the second.
FIRST_AAL_CEREBELLUM = 9000
FIRST_AAL_VERMIS = 9100
# Judgement: a region is named only if this share of it lies in named areas.
MIN_NAMED_SHARE = 0.25


def anatomy(harvard_oxford: Volume, aal: Volume, aal_names: pd.Series) -> tuple[Volume, dict[int, str]]:
    """Give Harvard-Oxford with AAL's cerebellum, which it lacks, and the name of each label."""
    pairs = {name: (100 * k + 1, 100 * k + 2) for k, name in enumerate(CORTEX, 1)} | SUBCORTEX
    names = {}
    for name, (right, left) in pairs.items():
        names[right] = f"Right {name}"
        names[left] = f"Left {name}"
    for label, name in aal_names.items():
        if int(label) >= FIRST_AAL_VERMIS:
            names[int(label)] = "Cerebellar vermis"
        elif int(label) >= FIRST_AAL_CEREBELLUM:
            names[int(label)] = "Left cerebellum" if name.endswith("_L") else "Right cerebellum"
    cerebellum = aal.on_grid(harvard_oxford.data.shape, harvard_oxford.affine)
    labels = np.where(cerebellum >= FIRST_AAL_CEREBELLUM, cerebellum, harvard_oxford.data)
    return Volume(labels, harvard_oxford.affine), names


def overlap(atlas: Volume, other: Volume, min_share: float) -> pd.Series:
    """Give, for each region, the label of ``other`` that covers most of it."""
    inside = atlas.data > 0
    resampled = other.on_grid(atlas.data.shape, atlas.affine)
    return main_label(atlas.data[inside], resampled[inside], min_share)


def network_cells(yeo: Volume) -> pd.DataFrame:
    """Give the indices and main network (1 to 7) of each coarse cell of cortex."""
    points = yeo.points(np.ones(yeo.data.shape, bool))
    cells, cell_of_voxel = np.unique(cell_indices(points), axis=0, return_inverse=True)
    network = main_label(cell_of_voxel.ravel(), yeo.data.ravel(), MIN_NETWORK_SHARE).to_numpy()
    table = pd.DataFrame(cells, columns=["i", "j", "k"]).assign(network=network)
    return table[network > 0]


def main(folder: Path, out: Path) -> None:
    """Write one table per atlas, and the coarse network table."""
    atlases = {name: read_labels_image(folder / file) for name, file in IMAGES.items()}
    yeo = read_labels_image(folder / YEO)
    aal_names = read_labels(folder / "aal_labels.csv", Notes())["name"]
    areas, area_names = anatomy(atlases["ho"], atlases["aal"], aal_names)
    for name, atlas in atlases.items():
        table = describe_regions(atlas)
        table["network"] = network_names(overlap(atlas, yeo, MIN_NETWORK_SHARE))
        if name in ("aal", "ez"):
            labels = overlap(atlas, atlases["aal"], MIN_NAMED_SHARE)
            table["name"] = [aal_names.get(str(label), "") for label in labels]
        elif name == "ho":
            table["name"] = [area_names.get(int(label), "") for label in table.index]
        else:
            labels = overlap(atlas, areas, MIN_NAMED_SHARE)
            table["name"] = [area_names.get(label, "") for label in labels]
        table.to_csv(out / f"{name}.tsv", sep="\t", float_format="%.1f", lineterminator="\n")
    network_cells(yeo).to_csv(out / "network_cells.tsv", sep="\t", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
