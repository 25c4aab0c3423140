"""The files that each release wrote, from simulated scans, still open and mean the same.

What a stored model gives is held tightly. A new fit is not, since a later release may improve an estimator.
"""

import html
import json
import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

from ksic_connect import KSICCovariance, load_model, plotting
from ksic_connect.errors import InputError
from tests.release.record import MODEL_ARRAYS
from tests.release.runs import QUICK, RUN_OPTIONS, files_in, invoke, succeed
from tests.release.simulated_scans import REGIONS, simulate, with_region_ids, write_site, write_voxel_scans

HERE = Path(__file__).parent
OBSERVED = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(HERE.glob("*/observed.json"))
}
# A judgement: far above the rounding that differs between machines, far below any change of meaning.
TOLERANCE = 1e-8


@dataclass(frozen=True)
class ReleasedModel:
    """A release's model file, and what that release made of it."""

    version: str
    name: str
    path: Path

    @property
    def observed(self):
        return OBSERVED[self.version]["models"][self.name]

    def __str__(self):
        return f"{self.version}/{self.name}"

    def computed(self, quantity):
        return self._array(f"{self.name}:{quantity}")

    def new_scans(self):
        return list(self._array(self.observed["new_scans"]))

    def _array(self, entry):
        with np.load(HERE / self.version / "computed.npz") as arrays:
            return arrays[entry]


MODELS = [
    ReleasedModel(version, name, HERE / version / "results" / name)
    for version in OBSERVED
    for name in OBSERVED[version]["models"]
]
PRIORS = [model for model in MODELS if "prior" not in model.observed["refusals"]]
REFUSED_PRIORS = [model for model in MODELS if model not in PRIORS]
FOLDERS = [(version, name) for version in OBSERVED for name in OBSERVED[version]["report_files"]]


def each(models):
    return pytest.mark.parametrize("released", models, ids=str, indirect=True)


@pytest.fixture
def released(request, tmp_path_factory):
    """The model, with its file copied out of harm's way."""
    copy = shutil.copy(request.param.path, tmp_path_factory.mktemp("released"))
    return replace(request.param, path=Path(copy))


def copy_of(version, name, tmp_path):
    return shutil.copytree(HERE / version / "results" / name, tmp_path / "out")


def read_text_table(path):
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)


def read_matrix(path):
    return pd.read_csv(path, sep="\t", index_col=0).to_numpy()


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def site_files(out):
    return {name: (out / "sites" / name).read_bytes() for name in files_in(out / "sites")}


def leaves(content, keys=()):
    """Nested dicts as one dict, whose keys are tuples."""
    if not isinstance(content, dict):
        return {keys: content}
    found = {}
    for key, item in content.items():
        found |= leaves(item, (*keys, key))
    return found


def stored_content(path):
    """Every array of a model file, and every value in its two JSON texts, read without the package."""
    with np.load(path) as entries:
        content = dict(entries)
    content["description"] = json.loads(content["description"].tobytes())
    content["result.model.description"] = json.loads(content["result.model.description"].item())
    return leaves(content)


def is_type_of_empty_table(key, content):
    """Which columns hold floats means nothing without rows, and 0.1.0 itself does not keep it."""
    if key[-1] != "floats":
        return False
    columns = (*key[:-1], "columns")
    return not any(values for other, values in content.items() if other[:-1] == columns)


def stored_warnings(path):
    return stored_content(path)["description", "result", "parts", "items", "warnings", "value"]


def assert_is_report(page, pdf, phrases):
    page_text = html.unescape(page.read_text(encoding="utf-8"))
    assert [phrase for phrase in phrases if phrase not in page_text] == []
    assert any(sheet.images for sheet in PdfReader(pdf).pages)


def assert_prior_took_effect(released, pooled, alone):
    """The prior moves the estimate at least halfway to where it moved the release's."""
    target = released.computed("pooled_correlation")
    assert np.linalg.norm(pooled - target) < np.linalg.norm(alone - target) / 2


@each(MODELS)
def test_a_model_opens_with_the_released_values(released):
    model = load_model(released.path)
    for name in MODEL_ARRAYS:
        np.testing.assert_allclose(
            getattr(model, name), released.computed(name), rtol=TOLERANCE, atol=TOLERANCE, err_msg=name
        )
    assert model.settings_.items() >= released.observed["settings"].items()
    regions = released.observed["regions"]
    assert model.regions_ == (None if regions is None else tuple(regions))


@each(MODELS)
def test_a_model_scores_new_scans_as_released(released):
    model = load_model(released.path)
    scans = released.new_scans()
    assert model.score(scans) == pytest.approx(released.computed("score"), rel=TOLERANCE)
    refusal = released.observed["refusals"].get("log_score")
    if refusal:
        with pytest.raises(InputError, match=re.escape(refusal)):
            model.log_score(scans)
    else:
        assert model.log_score(scans) == pytest.approx(released.computed("log_score"), rel=TOLERANCE)


@each(MODELS)
def test_saving_a_loaded_model_keeps_every_entry_and_value(released, tmp_path):
    load_model(released.path).save(tmp_path / "model.npz")
    saved = stored_content(tmp_path / "model.npz")
    original = stored_content(released.path)
    for key, value in original.items():
        assert key in saved
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(saved[key], value, err_msg=str(key), strict=True)
        elif not is_type_of_empty_table(key, original):
            np.testing.assert_equal(saved[key], value, err_msg=str(key))


@each(MODELS)
def test_a_new_model_file_has_the_released_entries_and_keys(released, today):
    written = stored_content(today / "results" / released.name)
    for key, value in stored_content(released.path).items():
        # Checksums are filed under the scans' paths, and these scans lie elsewhere.
        if any(part.startswith("/") for part in key):
            continue
        assert key in written
        if isinstance(value, np.ndarray):
            assert written[key].ndim == value.ndim, key
            assert written[key].dtype.kind == value.dtype.kind, key


@pytest.mark.parametrize(("version", "name"), FOLDERS)
def test_report_redraws_a_folder(version, name, tmp_path):
    original = HERE / version / "results" / name
    out = copy_of(version, name, tmp_path)
    (out / "scores.tsv").unlink()
    (out / "scans.tsv").unlink()
    succeed("report", out, "--jobs", 1)

    assert set(OBSERVED[version]["report_files"][name]) <= set(files_in(out))
    site_names = [folder.name for folder in (out / "sites").iterdir()]
    assert_is_report(out / "index.html", out / "report.pdf", site_names)
    for model in out.glob("sites/*/model.npz"):
        site = model.parent
        assert_is_report(site / "report.html", site / "report.pdf", [site.name, *stored_warnings(model)])

    for table in ("scores.tsv", "scans.tsv"):
        expected = read_text_table(original / table)
        pd.testing.assert_frame_equal(read_text_table(out / table)[expected.columns], expected)
    record = read_json(original / "run.json")
    del record["versions"]
    assert leaves(read_json(out / "run.json")).items() >= leaves(record).items()
    assert site_files(out).items() >= site_files(original).items()


@each(MODELS)
def test_a_loaded_model_generates_its_report(released, tmp_path):
    report = load_model(released.path).generate_report()
    report.save_as_html(tmp_path / "report.html")
    report.save_as_pdf(tmp_path / "report.pdf")
    phrases = [released.observed["settings"]["method"], *stored_warnings(released.path)]
    assert_is_report(tmp_path / "report.html", tmp_path / "report.pdf", phrases)


@each(MODELS)
def test_a_loaded_model_is_plotted(released):
    model = load_model(released.path)
    for name in released.observed["plots"]:
        ax = Figure().add_subplot()
        assert getattr(plotting, name)(model, ax) is ax
        assert ax.has_data() or ax.child_axes or len(ax.figure.axes) > 1, name


@each(PRIORS)
def test_a_model_is_a_prior_in_python(released):
    scans = released.new_scans()
    pooled = KSICCovariance(prior=load_model(released.path)).fit(scans)
    assert pooled.settings_["method"] == "ksic-pooled"
    assert pooled.settings_["prior_weight"] > released.computed("pooled_prior_weight") / 2
    assert_prior_took_effect(released, pooled.correlation_, KSICCovariance().fit(scans).correlation_)

    from_path = KSICCovariance(prior=released.path).fit(scans)
    np.testing.assert_allclose(from_path.correlation_, pooled.correlation_, atol=TOLERANCE)


@each([model for model in PRIORS if model.observed["regions"]])
def test_a_prior_is_matched_by_region_id(released):
    backwards = [scan[REGIONS[::-1]] for scan in with_region_ids(released.new_scans())]
    pooled = KSICCovariance(prior=released.path).fit(backwards).correlation_
    alone = KSICCovariance().fit(backwards).correlation_
    assert_prior_took_effect(released, np.flip(pooled), np.flip(alone))


@each(PRIORS)
def test_a_model_is_a_prior_on_the_command_line(released, tmp_path):
    scans = write_site(tmp_path / "scans", "SIMULATED_N", released.new_scans())
    succeed("run", scans, "-o", tmp_path / "out", "--prior", released.path, *QUICK)
    site = tmp_path / "out" / "sites" / "SIMULATED_N"
    pooled = read_matrix(site / "pooled_correlation.tsv")
    assert_prior_took_effect(released, pooled, read_matrix(site / "correlation.tsv"))


@each(REFUSED_PRIORS)
def test_a_model_of_voxels_or_the_papers_protocol_is_refused_as_a_prior(released, today, tmp_path):
    refusal = released.observed["refusals"]["prior"]
    with pytest.raises(InputError, match=re.escape(refusal)):
        KSICCovariance(prior=released.path).fit(released.new_scans())
    result = invoke("run", today / "scans" / "pooled", "-o", tmp_path, "--prior", released.path, *QUICK)
    assert result.exit_code == 2
    assert refusal in result.stderr


@each([model for model in PRIORS if model.name.startswith("pooled/")])
def test_a_prior_recognises_the_scans_that_it_was_fitted_to(released, today, tmp_path):
    result = invoke("run", today / "scans" / "pooled", "-o", tmp_path, "--prior", released.path, *QUICK)
    assert result.exit_code == 2
    assert f"was fitted to scans of site {Path(released.name).parent.name}" in result.stderr


@pytest.mark.parametrize(("version", "name"), FOLDERS)
def test_a_run_on_another_site_joins_the_released_ones(version, name, tmp_path):
    original = HERE / version / "results" / name
    out = copy_of(version, name, tmp_path)
    if name == "voxels":
        scans = write_voxel_scans(tmp_path / "scans", "SIMULATED_N", seed=13)
    else:
        scans = write_site(tmp_path / "scans", "SIMULATED_N", simulate(6, seed=13, n_volumes=30))
    succeed("run", scans, "-o", out, *RUN_OPTIONS[name], *QUICK)

    assert site_files(out).items() >= site_files(original).items()
    for table in ("scores.tsv", "scans.tsv"):
        expected = read_text_table(original / table)
        joined = read_text_table(out / table)
        is_new = joined["site"] == "SIMULATED_N"
        assert is_new.any()
        pd.testing.assert_frame_equal(joined.loc[~is_new, expected.columns].reset_index(drop=True), expected)


@pytest.mark.parametrize(("version", "name"), FOLDERS)
def test_a_run_on_the_same_sites_leaves_every_file_and_row(version, name, today, tmp_path):
    original = HERE / version / "results" / name
    out = copy_of(version, name, tmp_path)
    notes = next(out.glob("sites/*/model.npz")).with_name("notes.txt")
    notes.write_text("the user's own", encoding="utf-8")
    succeed("run", today / "scans" / name, "-o", out, *RUN_OPTIONS[name], *QUICK)

    assert set(files_in(original)) <= set(files_in(out))
    assert notes.read_text(encoding="utf-8") == "the user's own"
    columns = ["site", "subject", "used"]
    expected = read_text_table(original / "scans.tsv")[columns]
    pd.testing.assert_frame_equal(read_text_table(out / "scans.tsv")[columns], expected)
