"""Regions and voxels from simulated 4D images, and maps back into images."""

import pickle

import nibabel as nib
import numpy as np
import pytest
from nilearn.maskers import NiftiLabelsMasker

from ksic_connect.data.missing import censored_volumes, missing_regions
from ksic_connect.errors import InputError
from ksic_connect.io.atlases.load_atlas import load_atlas
from ksic_connect.io.atlases.spaces import LabelSpace

IDS = [1, 2, 5, 40]
AFFINE = np.diag([2.0, 2, 2, 1])


@pytest.fixture
def labels():
    labels = np.zeros((18, 8, 6), np.int16)
    labels[1:17, 1:7, 1:5] = np.repeat(IDS, 4)[:, None, None]
    return labels


@pytest.fixture
def atlas(labels, save_image):
    return save_image("atlas.nii.gz", labels)


@pytest.fixture
def noise(labels, rng):
    return lambda: rng.normal(100, 1, (*labels.shape, 20)).astype(np.float32) * (labels > 0)[..., None]


def turned(data):
    image = nib.Nifti1Image(data, AFFINE).as_reoriented([[1, -1], [2, 1], [0, -1]])
    return np.asarray(image.dataobj), image.affine


@pytest.mark.parametrize("name", ["Lab_0000001_func_preproc.nii.gz", "sub-1_space-MNI_bold.nii", "any.nii"])
def test_a_painted_image_gives_its_series(name, labels, atlas, simulate, save_image, read, only):
    series, painted = simulate(20, 4), np.zeros((41, 20))
    painted[IDS] = series.T
    save_image(name, *turned(painted[labels]))
    site = only(read(atlas=atlas))
    assert site.regions == ("1", "2", "5", "40")
    np.testing.assert_allclose(site.series[0], series, atol=1e-12)


def test_means_on_another_grid_equal_nilearns(atlas, rng, save_image, read, only):
    affine = np.diag([-3.0, 2.5, 1.5, 1])
    affine[:3, 3] = 36.2, -1.1, 0.3
    path = save_image("a.nii.gz", rng.normal(size=(14, 8, 8, 20)), affine)
    expected = NiftiLabelsMasker(atlas, standardize=None).fit_transform(path)
    np.testing.assert_allclose(only(read(atlas=atlas)).series[0], expected, atol=1e-6)


@pytest.mark.parametrize(("edge", "missing"), [(14, True), (16, False)])
@pytest.mark.parametrize("outside", ["cropped", 0, np.nan])
def test_a_region_mostly_out_of_view_is_missing(edge, missing, outside, atlas, noise, save_image, read, only):
    data = noise()
    if outside != "cropped":
        data[edge:] = outside
    save_image("a.nii", data[:edge] if outside == "cropped" else data)
    series = only(read(atlas=atlas)).series[0]
    assert missing_regions(series).tolist() == [False, False, False, missing]
    assert np.nanmin(series) > 99


def test_a_region_lost_in_resampling_is_missing(labels, noise, save_image, read, only):
    labels[3, 3, 3] = 3
    save_image("a.nii", noise()[::2, ::2, ::2], np.diag([4.0, 4, 4, 1]))
    site = only(read(atlas=save_image("atlas.nii", labels)))
    assert np.array(site.regions)[missing_regions(site.series[0])].tolist() == ["3"]


@pytest.mark.parametrize("voxels", [False, True])
def test_a_volume_of_nan_is_censored(voxels, atlas, noise, save_image, read, only):
    data = noise()
    data[..., 4] = np.nan
    save_image("a.nii", data)
    series = only(read(atlas=None if voxels else atlas, voxels=voxels)).series[0]
    assert np.flatnonzero(censored_volumes(series)).tolist() == [4] and not missing_regions(series).any()


def test_bad_images_are_left_out(atlas, noise, save_image, write, read):
    name = "Lab_000000{}_func_preproc.nii.gz".format
    good = save_image(name(0), noise()).read_bytes()
    save_image(name(1), noise(), nib.affines.from_matvec(2 * np.eye(3), [500, 0, 0]))
    save_image(name(2), noise()[..., 0])
    write(name(3), good[: len(good) // 2])
    write(name(4), good[:-8] + bytes(8))
    write(name(5), "")
    header = nib.Nifti1Image(noise(), AFFINE).header
    header.set_data_shape((3000, 3000, 3000, 100))
    write(name(6), header.binaryblock + bytes(4))
    write(name(7), nib.Nifti1Image(noise(), None).to_bytes())
    study = read(atlas=atlas)
    causes = ["overlap", "3D image", "cut off", "damaged", "not a NIfTI", "the limit is", "left from right"]
    for scan, cause in zip(study.left_out, causes, strict=True):
        assert cause in scan.reason
    assert study.sites["Lab"].subjects == ["0000000"]


def test_images_need_an_atlas_of_labels(noise, save_image, read):
    save_image("a.nii", noise())
    with pytest.raises(InputError, match="--atlas IMAGE, or --voxels"):
        read(atlas="cc200")
    with pytest.raises(InputError, match="not a label image"):
        read(atlas=save_image("smooth.nii", noise()[..., 0]))


def test_an_fmriprep_tree(atlas, labels, noise, save_image, read, only):
    run = "prep/sub-1/func/sub-1_task-rest"
    wanted = save_image(f"{run}_space-MNI152NLin6Asym_desc-preproc_bold.nii.gz", noise())
    for name in ("space-T1w_desc-preproc_bold", "desc-preproc_bold"):
        save_image(f"{run}_{name}.nii.gz", noise())
    for name in (f"{run}_desc-brain_mask", f"{run}_boldref", "prep/sub-1/anat/sub-1_desc-preproc_T1w"):
        save_image(f"{name}.nii.gz", labels)
    save_image("prep/sub-1/dwi/sub-1_dwi.nii.gz", noise())
    assert [scan.file for scan in only(read(atlas=atlas)).scans] == [wanted]
    save_image(f"{run}_space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz", noise())
    with pytest.raises(InputError, match="--match space-MNI152NLin"):
        read(atlas=atlas)
    assert [scan.file for scan in only(read(atlas=atlas, match=("NLin6",))).scans] == [wanted]


def test_repetition_time(atlas, noise, save_image, write, read, only):
    for k, header in enumerate([{}, {"t_r": 0.72}, {"t_r": 800, "unit": "msec"}, {"t_r": 2000}, {"t_r": 1}]):
        save_image(f"sub-{k}/func/sub-{k}_task-{'b' if k == 4 else 'a'}_bold.nii", noise(), **header)
    write("task-b_bold.json", '{"RepetitionTime": 3}')
    assert [scan.t_r for scan in only(read(atlas=atlas)).scans] == [None, 0.72, 0.8, None, 3]
    assert {scan.t_r for scan in only(read(atlas=atlas, t_r=1.5)).scans} == {1.5}


@pytest.mark.parametrize("voxels", [False, True])
def test_the_cache_follows_the_content(voxels, atlas, noise, tmp_path, save_image, read, only, monkeypatch):
    def series():
        options = {"voxels": True} if voxels else {"atlas": atlas}
        return only(read("a.nii", cache=tmp_path / "cache", **options)).series[0]

    save_image("a.nii", noise())
    first = series()
    with monkeypatch.context() as patch:
        patch.delattr("ksic_connect.io.atlases.spaces.read_volume")
        patch.delattr("ksic_connect.io.atlases.voxel_grids.read_volume")
        np.testing.assert_array_equal(series(), first)
    for entry in (tmp_path / "cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:100])
    np.testing.assert_array_equal(series(), first)
    save_image("a.nii", noise())
    assert not np.array_equal(series(), first)


def test_voxels_are_those_active_in_every_scan_of_every_site(labels, noise, save_image, read):
    first, second = noise(), noise()
    first[2, 2, 2, :4] = second[3, 3, 3, :5] = 0
    save_image("A/s1.nii", first)
    save_image("B/s2.nii", *turned(second))
    save_image("A/s3.nii", noise()[1:])
    expected = labels > 0
    expected[3, 3, 3] = False
    study = read(voxels=True)
    assert "another voxel grid" in study.left_out[0].reason
    for site, data in zip(study.sites.values(), (first, second), strict=True):
        np.testing.assert_array_equal(site.grid.mask, expected)
        np.testing.assert_array_equal(site.series[0], data[expected].T, strict=True)
        np.testing.assert_array_equal(site.atlas.table[["x", "y", "z"]], 2 * np.argwhere(expected))


def test_a_mask_chooses_the_voxels(labels, noise, save_image, read, only):
    data = noise()
    save_image("a.nii", data)
    site = only(read(voxels=True, mask=save_image("mask.nii", *turned((labels == 5).astype(np.uint8)))))
    np.testing.assert_array_equal(site.series[0], data[labels == 5].T)


def test_voxels_that_cannot_fit_are_refused(noise, save_image, read, monkeypatch):
    for k in range(10):
        save_image(f"s{k}.nii", noise())
    monkeypatch.setattr("ksic_connect.io.limits.memory_limit", lambda: 200_000)
    with pytest.raises(InputError, match="Reading 200 volumes of 384 voxels needs about"):
        read(voxels=True)


def test_maps_are_painted_by_id(atlas, labels, simulate, tmp_path, write, read, only):
    write("a.tsv", simulate(20, 4), ["40", "1", "5", "6"])
    site = only(read("a.tsv", atlas=atlas))
    site.space.write_map(tmp_path / "map.nii.gz", [10 * int(region) for region in site.regions])
    np.testing.assert_array_equal(nib.load(tmp_path / "map.nii.gz").dataobj, 10 * labels * (labels != 2))


def test_a_stack_of_voxel_maps_restores_the_image(noise, tmp_path, save_image, read, only):
    data, affine = turned(noise())
    site = only(read(save_image("a.nii", data, affine), voxels=True))
    site.space.write_map(tmp_path / "map.nii", site.series[0].T)
    image = nib.load(tmp_path / "map.nii")
    np.testing.assert_array_equal(image.dataobj, data)
    np.testing.assert_array_equal(image.affine, affine)


@pytest.mark.parametrize("voxels", [False, True])
def test_a_pickled_space_extracts_its_sites_series(voxels, atlas, noise, save_image, read, only):
    path = save_image("a.nii", noise())
    mask = np.ones((18, 8, 6), np.uint8)
    mask[:, 1] = 0
    site = only(read(path, atlas=None if voxels else atlas, voxels=voxels, mask=save_image("m.nii", mask)))
    space = pickle.loads(pickle.dumps(site.space))
    np.testing.assert_array_equal(space.extract(path), site.series[0])


def test_a_label_space_keeps_to_the_order_of_its_regions(atlas, labels, noise, tmp_path, save_image):
    space = LabelSpace(("40", "0", "2", "unknown"), load_atlas(atlas))
    data = noise()
    series = space.extract(save_image("a.nii", data))
    expected = [data[labels == label].mean(axis=0, dtype=float) for label in (40, 2)]
    np.testing.assert_allclose(series[:, [0, 2]].T, expected)
    assert np.isnan(series[:, [1, 3]]).all()
    space.write_map(tmp_path / "map.nii", [0.5, 9, 1.5, 9])
    painted = np.select([labels == 40, labels == 2], [0.5, 1.5])
    np.testing.assert_array_equal(nib.load(tmp_path / "map.nii").dataobj, painted)


def test_without_an_image_no_map_is_written(tmp_path, write, read, only):
    write("A_0000001_rois_cc200.1D")
    space = only(read()).space
    assert not space.can_write_maps
    with pytest.raises(InputError, match="--atlas IMAGE"):
        space.write_map(tmp_path / "map.nii", np.ones(6))


def test_region_means_follow_the_mask_and_the_atlas_despite_the_cache(
    labels, noise, tmp_path, save_image, read, only
):
    data = noise()
    scan = save_image("a.nii", data)
    whole = np.ones_like(labels)
    part = whole.copy()
    part[:, 1] = 0
    for regions, mask in ((labels, whole), (labels, part), (labels[::-1], part)):
        images = {"atlas": save_image("atlas.nii", regions), "mask": save_image("mask.nii", mask)}
        series = only(read(scan, cache=tmp_path / "cache", **images)).series[0]
        expected = [data[regions * mask == label].mean(axis=0, dtype=float) for label in IDS]
        np.testing.assert_allclose(series.T, expected)


def test_scaled_integers_are_read_as_the_values_they_stand_for(labels, noise, tmp_path, read, only):
    data = noise()
    nib.Nifti1Image(data, AFFINE, dtype=np.int16).to_filename(tmp_path / "a.nii")
    np.testing.assert_allclose(only(read(voxels=True)).series[0], data[labels > 0].T, atol=0.01)
