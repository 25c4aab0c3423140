import nibabel
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ksic_connect import load_model, load_sites
from ksic_connect.connectivity.summarize.seed_places import locate_seeds
from ksic_connect.data.space import Space
from ksic_connect.io.atlases.load_atlas import load_atlas
from ksic_connect.io.store.model_file import load_result
from tests.scans import small_atlas

QUICK = ["--trials", 0, "--jobs", 1, "--no-report"]
AFFINE = np.diag([4.0, 4.0, 4.0, 1.0])


@pytest.fixture
def image(tmp_path, rng):
    """Simulated: the two ends of a bar share a signal, and one voxel repeats its neighbour."""
    volumes = rng.standard_normal((12, 4, 4, 80))
    volumes[[0, 1, 10, 11]] += rng.standard_normal(80)
    volumes[5, 0, 0] = volumes[5, 0, 1]
    path = tmp_path / "images/sub-01_bold.nii.gz"
    path.parent.mkdir()
    nibabel.Nifti1Image(100 + volumes.astype(np.float32), AFFINE).to_filename(path)
    return path


def table_in(folder):
    (path,) = folder.glob("sites/*/seed_at.tsv")
    return pd.read_csv(path, sep="\t", dtype={"region": str}, index_col="region")


def test_a_voxel_seed_gives_the_models_row_and_pearsons(command, image, tmp_path):
    out = tmp_path / "out"
    command("run", image, "-o", out, "--voxels", "--seed-at", "-1,5,8.5", "--seed-at", "20,4,4", *QUICK)
    (folder,) = (out / "sites").iterdir()
    (site,) = load_sites(image, voxels=True).values()
    seed = site.regions.index("0_1_2")
    pearson = np.corrcoef(site.series[0].T)
    correlation = load_model(folder / "model.npz").correlation_
    table = table_in(out)
    assert_allclose(table["model -1,5,8.5"], correlation[seed], atol=1e-5)
    assert_allclose(table["pearson -1,5,8.5"], pearson[seed], atol=1e-5)
    maps = nibabel.load(folder / "seed_at.nii.gz").get_fdata()
    assert maps[0, 1, 2, 0] == maps[5, 1, 1, 1] == pytest.approx(1)
    assert maps[10:, ..., 0].mean() > 0.35

    result = load_result(folder / "model.npz")
    assert result.settings.method == "ksic-lowrank"
    assert result.chosen_seeds.places["distance"].tolist() == pytest.approx([1.5, 0])
    seeds = [site.regions.index(region) for region in result.networks.clusters["seed"]]
    assert_allclose(result.pearson_seed_maps, pearson[seeds], atol=1e-5)
    others = np.arange(len(pearson)) != np.array(seeds)[:, None]
    slope = np.polyfit(pearson[seeds][others], correlation[seeds][others], 1)[0]
    assert result.pearson_agreement.slope == pytest.approx(slope, abs=1e-4)
    assert any(text.startswith("1 of the 192 series are exact copies") for text in result.warnings)


def test_a_rerun_leaves_no_map_of_an_earlier_run(command, image, tmp_path):
    run = ["run", image, "-o", tmp_path / "out", "--voxels", *QUICK]
    command(*run, "--seed-at", "20,4,4")
    (folder,) = (tmp_path / "out/sites").iterdir()
    for name in (
        "networks.lh.mgz",
        "networks.dlabel.nii",
        "seed_maps_hemi-R.func.gii",
        "seed_at_mine.nii.gz",
    ):
        (folder / name).touch()
    command(*run)
    kept = {"model.npz", "networks.tsv", "networks.nii.gz", "seed_maps.nii.gz", "seed_at_mine.nii.gz"}
    assert {file.name for file in folder.glob("[!.]*")} == kept


def test_a_seed_belongs_to_the_region_that_holds_it_and_not_to_the_nearest_centroid(command, image, tmp_path):
    labels = np.ones((12, 4, 4), np.int16)
    labels[10] = 2
    labels[11] = 3
    nibabel.Nifti1Image(labels, AFFINE).to_filename(tmp_path / "atlas.nii.gz")
    options = ["--atlas", tmp_path / "atlas.nii.gz", "--seed-at", "36,4,4"]
    command("run", image, "-o", tmp_path / "out", *options, *QUICK)
    assert table_in(tmp_path / "out")["model 36,4,4"].idxmax() == "1"


def test_with_a_table_alone_the_nearest_centroid_stands_for_a_seed(quick_run, tmp_path):
    region = small_atlas(20).iloc[7]
    place = f"{region.x + 1:.0f},{region.y:.0f},{region.z:.0f}"
    quick_run("--atlas", "cc200", "--site", "Basel", "--trials", 0, "--seed-at", place)
    correlation = pd.read_csv(tmp_path / "out/sites/Basel/correlation.tsv", sep="\t", index_col=0)
    assert_allclose(table_in(tmp_path / "out")[f"model {place}"], correlation[region.name], atol=1e-5)


@pytest.mark.parametrize(("place", "side"), [([7, -96, 15], "R"), ([-3, 50, -23], "L")])
def test_a_seed_stays_in_its_hemisphere_though_a_centroid_across_is_nearer(place, side):
    atlas = load_atlas("schaefer100-7")
    table = atlas.table
    assert (
        table["hemisphere"].iloc[np.linalg.norm(table[["x", "y", "z"]].values - place, axis=1).argmin()]
        != side
    )
    found = locate_seeds([place], Space(tuple(table.index), atlas), np.ones(len(table), bool))
    assert table["hemisphere"][found["region"][0]] == side


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--seed-at", "1,2"], "not three numbers"),
        (["--seed-at", "1,2,nan"], "not three numbers"),
        (["--seed-at", "0,0,0"], "have no coordinates"),
        (["--seed-at", "0,0,300", "--atlas", "cc200"], "mm from the nearest region"),
    ],
)
def test_a_seed_that_cannot_be_placed_is_refused_before_any_work(quick_run, tmp_path, options, message):
    assert message in quick_run(*options, status=2).output
    assert not (tmp_path / "out/sites").exists()


def test_voxels_that_many_scans_lack_get_a_warning(command, image, tmp_path, rng):
    volumes = 100 + rng.standard_normal((12, 4, 4, 80)).astype(np.float32)
    volumes[:2] = 0
    nibabel.Nifti1Image(volumes, AFFINE).to_filename(image.with_name("sub-02_bold.nii.gz"))
    nibabel.Nifti1Image(np.ones((12, 4, 4), np.uint8), AFFINE).to_filename(tmp_path / "mask.nii.gz")
    command(
        "run", image.parent, "-o", tmp_path / "out", "--voxels", "--mask", tmp_path / "mask.nii.gz", *QUICK
    )
    (model,) = tmp_path.glob("out/sites/*/model.npz")
    assert any("lack 32 of the 192 series" in text for text in load_result(model).warnings)
