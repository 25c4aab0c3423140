"""The fast ways from a figure to its files, each against the library's own."""

import gc
import io
import weakref

import numpy as np
import pytest
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

from ksic_connect.report.document import Document, Margins, Picture, Size
from ksic_connect.report.figures.style import DPI, literal
from ksic_connect.report.region_facts import strongest_pairs
from ksic_connect.report.render.canvas import ReportCanvas
from ksic_connect.report.render.image_files import encode, two_thirds
from ksic_connect.report.render.moving_ticks import use_moving_ticks
from ksic_connect.report.render.pixels import STYLE, make_figure, render_pictures
from ksic_connect.report.site_outline import site_document


@pytest.fixture
def pixels(rng):
    """Several bands of rows, and sides that three does not divide."""
    noise = rng.integers(256, size=(401, 50, 4), dtype=np.uint8)
    noise[:9] = 255
    noise[..., 3] = 255
    return noise


def test_the_png_has_every_pixel(pixels):
    png = encode(pixels).png
    Image.open(io.BytesIO(png)).verify()
    np.testing.assert_array_equal(Image.open(io.BytesIO(png)), pixels[..., :3])


def test_the_jpegs_show_the_figure_for_print_and_for_the_screen():
    pixels = np.full((90, 120, 4), 255, np.uint8)
    pixels[:45, :60, 1:3] = 0
    encoded = encode(pixels)
    for jpeg, size in ((encoded.for_print, (120, 90)), (encoded.for_screen, (80, 60))):
        image = Image.open(io.BytesIO(jpeg))
        assert image.size == size
        assert image.getpixel((10, 10)) == pytest.approx((255, 0, 0), abs=3)


def test_two_thirds_interpolates_linearly(pixels):
    expected = ndimage.zoom(
        pixels[:399, :48].astype(float), (2 / 3, 2 / 3, 1), order=1, mode="nearest", grid_mode=True
    )
    assert np.abs(two_thirds(pixels) - expected).max() <= 1.5
    assert (two_thirds(pixels)[:6] == 255).all()


@pytest.mark.parametrize("text", ["jÅ Wqf", literal("$a_b$"), "$10^{-3}$", "two\nlines"])
def test_labels_look_as_on_matplotlib_s_canvas(text):
    def ink(canvas_type, **options):
        figure = Figure((1, 1), DPI)
        figure.text(0.503, 0.498, text, ha="center", **options)
        canvas = canvas_type(figure)
        canvas.draw()
        return 255.0 - np.asarray(canvas.buffer_rgba())[..., :3]

    # Each differs from the first in one way, which a remembered label must not hide.
    variants = [{}, {"color": "red"}, {"weight": "bold"}, {"size": 5}, {"rotation": 90}, {"rotation": 45}]
    with style.context(["default", STYLE]):
        for options in variants:
            ours, theirs = (ink(canvas_type, **options) for canvas_type in (ReportCanvas, FigureCanvasAgg))
            assert ours.sum(axis=(0, 1)) == pytest.approx(theirs.sum(axis=(0, 1)), rel=0.01)
            assert ndimage.center_of_mass(ours) == pytest.approx(ndimage.center_of_mass(theirs), abs=1.1)


def assert_same_with_moving_ticks(picture):
    drawn = []
    with style.context(["default", STYLE]):
        for is_moving in (False, True):
            figure = make_figure(picture, simulated=False)
            if is_moving:
                use_moving_ticks(figure)
            canvas = ReportCanvas(figure)
            canvas.draw()
            drawn.append(np.asarray(canvas.buffer_rgba()))
    assert np.array_equal(*drawn), picture.name


def test_moving_ticks_change_no_pixel_of_a_site_s_plots(site):
    pictures = {picture.name: picture for picture in site_document(site).pictures()}
    for name in ("correlation", "edges", "distance", "log_scores", "spectrum", "convergence"):
        assert_same_with_moving_ticks(pictures[name])


@pytest.mark.parametrize(
    "options", [{"ylim": (0, 3e-9)}, {"yscale": "log", "ylim": (1, 30)}, {"ylim": (0.3, 0.1)}]
)
def test_moving_ticks_keep_factors_minor_ticks_and_shared_or_flipped_axes(options):
    def draw(figure):
        for ax in figure.subplots(1, 2, sharey=True):
            ax.set(ylabel="Name", **options)
            ax.set_xticks([0.2, 0.8], ["first", "second"], rotation=45, ha="right", rotation_mode="anchor")

    assert_same_with_moving_ticks(Picture("plot", "", "", Size(3, 2), draw, Margins(0.7, 0.5, 0.1, 0.3)))


def test_a_figure_is_freed_once_it_is_drawn():
    figures = []

    def draw(figure):
        figures.append(weakref.ref(figure))
        figure.add_subplot().plot([0, 1])

    picture = Picture("line", "", "", Size(1, 1), draw, Margins())
    render_pictures(Document("", "", False, {}, [], [], opening=picture))
    assert figures[0]() is None
    assert gc.isenabled()


@pytest.mark.parametrize("most", [1, 10, 1000])
def test_the_strongest_pairs_are_the_first_of_all_in_order(most, rng):
    matrix = rng.uniform(-1, 1, (20, 20)).round(1)
    matrix[3] = np.nan
    pairs = [(row, column) for row in range(20) for column in range(row + 1, 20) if row != 3]
    expected = sorted(pairs, key=lambda pair: -abs(matrix[pair]))[:most]
    assert list(zip(*strongest_pairs(matrix, most), strict=True)) == expected
