"""Brain maps show each column where it lies. They are read back from the pixels of the finished figure."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from nilearn import datasets, surface
from scipy.spatial.distance import cdist, pdist

from ksic_connect.data.atlas import NETWORKS, STRUCTURES
from ksic_connect.data.footprint import N_FSAVERAGE5, NO_COLUMN, Footprint
from ksic_connect.data.results import Networks
from ksic_connect.io.atlases import nilearn_files
from ksic_connect.io.atlases.load_atlas import load_atlas
from ksic_connect.io.atlases.nilearn_files import fsaverage5_arrays, mni_template
from ksic_connect.report.brain import slices, surface_views
from ksic_connect.report.brain.cortex import cortex
from ksic_connect.report.brain.nearest_centroid import approximate_footprint
from ksic_connect.report.brain.paints import LabelPaint, ValuePaint
from ksic_connect.report.brain.placement import place_columns
from ksic_connect.report.figures import brain_maps
from ksic_connect.report.figures.palette import as_perceived, network_colors
from ksic_connect.report.figures.style import BARE_BRAIN, diverging
from ksic_connect.report.figures.tiles import add_cells, add_tile

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LEFT_FRONTAL = (-40.0, 40.0, 20.0)
LEFT_PUTAMEN = (-26.0, 2.0, 8.0)


def table(points, **columns):
    known = {"size": 4000.0, "hemisphere": "", "yeo_network": "", "structure": "", "cluster": 1}
    return pd.DataFrame(points, columns=["x", "y", "z"]).assign(**known | columns)


def networks_of(regions, footprint=None):
    """One cluster, which is drawn in red."""
    cluster = {"cluster": [1], "network": "Default", "n_regions": 1, "overlap": 1.0, "stability": np.nan}
    return Networks(regions, pd.DataFrame(cluster), np.zeros((1, 1)), np.nan, footprint=footprint)


def in_volume(points, flipped, **options):
    """Balls around points, in an image that is stored from left to right or from right to left."""
    affine = np.diag([-4.0 if flipped else 4.0, 4, 4, 1])
    affine[:3, 3] = (80 if flipped else -80, -100, -60)
    centres = np.indices((41, 46, 36)).reshape(3, -1).T @ affine[:3, :3] + affine[:3, 3]
    distances = cdist(centres, points)
    voxels = np.where(distances.min(axis=1) < 10, distances.argmin(axis=1), NO_COLUMN)
    return Footprint(voxels=voxels.reshape(41, 46, 36), affine=affine, **options)


def red_places(ax):
    """The data coordinates of the red pixels inside the Axes."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1].astype(int)
    places = np.argwhere(pixels[..., 0] > pixels[..., 1] + 70)[:, ::-1] + 0.5
    places = places[[ax.bbox.contains(*place) for place in places]]
    return ax.transData.inverted().transform(places)


def overview(networks):
    ax = Figure((7, 4)).add_subplot()
    brain_maps.draw_overview(ax, networks, place_columns(networks, "region"))
    return ax


def tiles_with(ax, places):
    """The images that hold any of the places: by their position, the places' mean in shares of the image."""
    found = {}
    for at, image in enumerate(ax.images):
        left, right, bottom, top = image.get_extent()
        shares = (places - (left, bottom)) / (right - left, top - bottom)
        if (is_inside := ((shares > 0) & (shares < 1)).all(axis=1)).any():
            found[at] = shares[is_inside].mean(axis=0)
    return found


@pytest.mark.parametrize("known", ["centroids", "vertices", "voxels", "flipped voxels"])
@pytest.mark.parametrize(("side", "sign"), [("L", 1), ("R", -1)])
def test_a_frontal_region_is_drawn_by_the_letter_of_its_side(known, side, sign):
    point = np.multiply(LEFT_FRONTAL, (sign, 1, 1))
    is_near = np.linalg.norm(cortex().points - point, axis=1) < 10
    assert (np.flatnonzero(is_near) < N_FSAVERAGE5).all() == (side == "L")
    footprint = None
    if known == "vertices":
        footprint = Footprint(np.where(is_near, 0, NO_COLUMN))
    elif "voxels" in known:
        footprint = in_volume([point], flipped="flipped" in known)
    ax = overview(networks_of(table([point], yeo_network="Default"), footprint))
    places = red_places(ax)
    letters = {text.get_text(): text.get_position() for text in ax.texts}
    assert min(letters, key=lambda letter: np.linalg.norm(places.mean(axis=0) - letters[letter])) == side

    # In the upper, lateral row. Seen from the left, a head looks to the left.
    [(at, (across, upward))] = tiles_with(ax, places).items()
    assert at == "LR".index(side)
    assert across < 0.3 if side == "L" else across > 0.7
    assert upward > 0.4


@pytest.mark.parametrize("known", ["centroids", "voxels", "flipped voxels", "own space"])
def test_the_left_putamen_is_on_the_side_of_a_slice_that_says_l(known):
    points = [LEFT_PUTAMEN, (60.0, -60.0, 8.0), (-60.0, 40.0, 8.0)]
    regions = table(points, structure=["Subcortex", "", ""], cluster=[1, 0, 0])
    footprint = in_volume(points, "flipped" in known, in_mni=known != "own space")
    ax = overview(networks_of(regions, None if known == "centroids" else footprint))
    labels = [text.get_text() for text in ax.texts if "=" in text.get_text()]
    n_views = len(ax.images) - len(labels)
    found = {labels[at - n_views]: place for at, place in tiles_with(ax, red_places(ax)).items()}
    across, upward = found["L  z=8  R"]
    assert across < 0.42
    assert upward > 0.5


def test_images_in_their_own_space_get_their_own_mean_and_no_template(monkeypatch):
    monkeypatch.setattr(slices, "_template", pytest.fail)
    footprint = in_volume([LEFT_PUTAMEN], flipped=False, in_mni=False)
    brighter_in_front = np.broadcast_to(np.arange(46.0)[:, None] + 1, footprint.voxels.shape)
    networks = networks_of(table([LEFT_PUTAMEN]), replace(footprint, background=brighter_in_front))
    placement = place_columns(networks, "voxel")
    assert placement.vertices is None
    top_to_bottom = slices.cut(placement.grid, slices.Plane(slices.AXIAL, 8), 1).grey[:, 70]
    assert top_to_bottom[0] > top_to_bottom[60] > top_to_bottom[-1]
    assert place_columns(networks_of(table([LEFT_PUTAMEN]), Footprint(in_mni=False)), "voxel") is None


@pytest.mark.parametrize("view", [view for row in surface_views.VIEWS for view in row])
def test_a_pixel_shows_the_nearest_point_of_the_mesh_on_its_line_of_sight(view, rng):
    raster = surface_views.rasterise(view, 2.0)
    mesh = cortex()
    own = mesh.faces[mesh.hemisphere[mesh.faces[:, 0]] == view.hemisphere]
    triangles = surface_views.in_view(mesh.inflated.astype(float), view)[own]
    pixels = np.argwhere(raster.is_brain)
    errors = []
    for at in rng.choice(len(pixels), 12):
        row, column = pixels[at]
        ray = np.array([column + 0.5, -row - 0.5]) / 2 + (-112, 76)
        near = triangles[np.abs(triangles[:, 0, :2] - ray).max(axis=1) < 10]
        matrices = np.concatenate([near[..., :2], np.ones((len(near), 3, 1))], axis=2).transpose(0, 2, 1)
        weights = np.linalg.inv(matrices) @ [*ray, 1]
        depths = (weights * near[..., 2]).sum(axis=1)[(weights >= 0).all(axis=1)]
        corners = raster.faces[:, raster.face_at[at]]
        shown = raster.weights[:, at] @ surface_views.in_view(mesh.inflated[corners], view)
        errors += [np.linalg.norm(shown - [*ray, depths.max()])] if len(depths) else []
    # Corners are rounded to pixels, which are half a millimetre wide.
    assert np.median(errors) < 0.15
    assert max(errors) < 2


def test_a_tile_is_drawn_as_imshow_draws_it():
    pixels = np.full((20, 30, 4), 255, np.uint8)
    pixels[:8, :10, 1:3] = 0
    for limits in ((0, 10), (10, 0), (2.5, 10)):
        ours, theirs = (Figure((2, 2)).add_subplot(xlim=limits, ylim=(0, 10)) for _ in range(2))
        add_tile(ours, pixels, (5, 5), 6, 4)
        theirs.imshow(pixels, extent=(2, 8, 3, 7), aspect="auto")
        assert red_places(ours).mean(axis=0) == pytest.approx(red_places(theirs).mean(axis=0), abs=0.1)


def test_cells_are_drawn_as_imshow_draws_them():
    colors = np.full((5, 5, 4), 255, np.uint8)
    colors[1, 3, 1:3] = 0
    ours, theirs = (Figure((2, 2)).add_subplot(xlim=(0, 1), ylim=(1, 0)) for _ in range(2))
    add_cells(ours, colors, is_smooth=False)
    theirs.imshow(colors, extent=(0, 1, 1, 0), interpolation="none")
    for corner in (np.min, np.max):
        assert corner(red_places(ours), axis=0) == pytest.approx(corner(red_places(theirs), axis=0), abs=0.01)


@pytest.fixture(scope="module")
def vertex_by_vertex():
    """A placement with a column for each vertex, a view, and the corners of the triangle at each pixel."""
    networks = networks_of(table(cortex().points), Footprint(np.arange(2 * N_FSAVERAGE5)))
    raster = surface_views.rasterise(surface_views.VIEWS[0][0], 1.0)
    return place_columns(networks, "vertex"), raster, raster.faces[:, raster.face_at]


def test_a_pixel_has_the_shaded_colour_of_the_label_with_most_support(vertex_by_vertex, rng):
    placement, raster, corners = vertex_by_vertex
    labels = rng.integers(3, size=2 * N_FSAVERAGE5)
    image = LabelPaint(placement, labels, ["red", "blue"]).on_cortex(raster)

    has_label = np.eye(3)[labels]
    support = 0.8 * has_label + 0.2 * cortex().neighbor_mean @ has_label
    at_pixels = (support[corners] * raster.weights[..., None]).sum(axis=0)
    winners = np.full(raster.is_brain.shape, -1)
    winners[raster.is_brain] = (at_pixels * has_label[corners].any(axis=0)).argmax(axis=1)
    is_border = (np.diff(winners, axis=0, prepend=-1) != 0) | (np.diff(winners, axis=1, prepend=-1) != 0)
    shade = raster.shade * np.where(is_border, 0.62, 1)
    expected = to_rgba_array([BARE_BRAIN, "red", "blue"])[winners, :3] * shade[..., None]
    # Labels tie at a few pixels.
    assert np.mean(np.abs(image[..., :3] - expected).max(axis=2) > 1.5) < 0.002
    assert (image[..., 3] == 255 * raster.is_brain).all()


def test_a_pixel_has_the_shaded_colour_of_its_interpolated_value(vertex_by_vertex, rng):
    placement, raster, corners = vertex_by_vertex
    values = rng.uniform(-1, 1, 2 * N_FSAVERAGE5)
    values[::7] = np.nan
    image = ValuePaint(placement, values, diverging(1)).on_cortex(raster)

    between = (values[corners] * raster.weights).sum(axis=0)
    nearest = values[corners][raster.weights.argmax(axis=0), np.arange(len(between))]
    shown = np.where(np.isnan(between), nearest, between)
    colors = np.where(np.isnan(shown)[:, None], 0x9A / 255, diverging(1).to_rgba(shown)[:, :3])
    assert np.abs(image[raster.is_brain, :3] - colors * raster.shade[raster.is_brain, None]).max() < 5


def test_sites_share_a_placement_only_if_their_regions_lie_alike():
    def place(footprint=None, **columns):
        return place_columns(networks_of(table([LEFT_FRONTAL], **columns), footprint), "region")

    assert place() is place(cluster=2)
    for change in ({"x": 40.0}, {"size": 500.0}, {"hemisphere": "R"}, {"structure": "Subcortex"}):
        assert place() is not place(**change)
    left, right = (in_volume([(x, 40, 20)], flipped=False) for x in (-40, 40))
    assert place(left) is place(replace(left))
    assert place(left) is not place(right)


@pytest.mark.parametrize("has_moved", [False, True])
def test_meshes_and_templates_are_those_that_nilearn_loads(has_moved, monkeypatch, tmp_path):
    if has_moved:
        monkeypatch.setattr(nilearn_files, "_DATA", tmp_path)
        monkeypatch.setattr(nilearn_files, "_GLASS_BRAIN", tmp_path / "glass_brain.py")
    assert nilearn_files.brain_schematics().__name__ == "plot_brain_schematics"
    files = datasets.fetch_surf_fsaverage("fsaverage5")
    mesh = surface.load_surf_mesh(files["infl_right"])
    points, faces = fsaverage5_arrays("infl", "R")
    np.testing.assert_array_equal(points, mesh.coordinates)
    np.testing.assert_array_equal(faces, mesh.faces)
    np.testing.assert_array_equal(*fsaverage5_arrays("sulc", "L"), surface.load_surf_data(files["sulc_left"]))
    for kind, image in (("t1", datasets.load_mni152_template()), ("gm", datasets.load_mni152_gm_template())):
        voxels, affine = mni_template(kind)
        assert np.array_equal(voxels, image.dataobj)
        assert np.array_equal(affine, image.affine)


def test_centroids_fill_the_cortex_as_a_search_of_all_regions_does():
    regions = load_atlas("cc200").table.rename(columns={"network": "yeo_network"})
    vertices = approximate_footprint(regions, is_voxels=False).vertices
    mesh = cortex()
    in_radii = cdist(mesh.points, regions[["x", "y", "z"]]) / np.cbrt(
        regions["size"].to_numpy() * 3 / 4 / np.pi
    )
    sides = regions["hemisphere"].to_numpy(str)
    in_radii[(mesh.hemisphere[:, None] != sides) & (sides != "M")] = np.inf
    in_radii[:, regions["structure"] != ""] = np.inf
    is_painted = (in_radii.min(axis=1) <= 1.6) & ~mesh.is_wall
    assert (vertices == np.where(is_painted, in_radii.argmin(axis=1), NO_COLUMN)).all()
    assert 0.85 < is_painted.mean() < 0.95


@pytest.mark.parametrize("size", [500.0, np.nan])
def test_a_few_spheres_do_not_paint_the_brain(size):
    seeds = [(0, -52, 18), (-46, -68, 32), (46, -68, 32), (1, 50, -5)]
    vertices = approximate_footprint(table(seeds, size=size, yeo_network="Default"), False).vertices
    assert set(vertices) == {NO_COLUMN, 0, 1, 2, 3}
    assert np.mean(vertices != NO_COLUMN) < 0.03


def test_each_of_dosenbach_s_spheres_is_drawn():
    regions = load_atlas("dosenbach160").table.rename(columns={"network": "yeo_network"}).assign(cluster=1)
    is_drawn = place_columns(networks_of(regions), "region").is_drawn
    # One "sphere" of ABIDE's image is a single voxel.
    assert is_drawn[regions["size"] > 27].all()


def test_a_table_of_the_first_release_keeps_the_cerebellum_off_the_cortex():
    atlas = load_atlas("aal").table
    footprint = approximate_footprint(
        atlas.rename(columns={"network": "yeo_network"}).drop(columns="structure"), is_voxels=False
    )
    on_cortex, on_slices = (
        set(atlas["name"].iloc[np.unique(columns)[1:]]) for columns in (footprint.vertices, footprint.voxels)
    )
    assert {"Cerebelum_Crus2_L", "Thalamus_R", "Putamen_L"} <= on_slices - on_cortex
    assert {"Precentral_L", "Insula_R"} <= on_cortex - on_slices


def test_a_lone_vertex_is_seen():
    vertex = np.linalg.norm(cortex().points - LEFT_FRONTAL, axis=1).argmin()
    regions = table(cortex().points, cluster=(np.arange(2 * N_FSAVERAGE5) == vertex).astype(int))
    assert len(red_places(overview(networks_of(regions, Footprint(np.arange(len(regions))))))) > 0


def test_a_seed_is_marked_where_its_map_is_red():
    points = [LEFT_FRONTAL, (6.0, -55.0, 30.0), (20.0, -60.0, -44.0)]
    networks = networks_of(table(points, structure=["", "", "Cerebellum"]))
    grid = brain_maps.BrainGrid(place_columns(networks, "region"), n_columns=2, n_title_lines=1)
    for seed, point in enumerate(points):
        ax = Figure((7, 3)).add_subplot()
        values = np.where(np.arange(3) == seed, 1.0, -0.3)
        brain_maps.draw_seed_maps(ax, networks, grid, [brain_maps.SeedMap("", seed, values)])
        [marks] = ax.lines
        marks.set_visible(False)
        assert cdist(marks.get_xydata(), red_places(ax)).min(axis=1).max() < 3, point


@pytest.mark.parametrize(
    ("names", "least"),
    [
        ([*NETWORKS, *STRUCTURES] * 2 + ["Default", "Visual", "Other"], 0.07),
        (["Default"] * 12, 0.07),
        ([""] * 12, 0.09),
        ([*NETWORKS] * 6, 0.05),
        ([""] * 200, 0.02),
    ],
)
def test_all_clusters_differ_in_colour(names, least):
    assert pdist(as_perceived(to_rgba_array(network_colors(names))[:, :3])).min() > least


def test_a_network_s_first_cluster_has_one_colour_whatever_its_number():
    visual, default = network_colors(["Visual", "Default"])
    assert network_colors(["", "Other", "Default", "Default", "Visual"])[2::2] == [default, visual]
