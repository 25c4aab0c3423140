from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pytest

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.io.find.index import index_study
from ksic_connect.io.read.study_reader import StudyReader


@pytest.fixture
def simulate(rng):
    """Simulated series that are smooth in time, with four decimals."""

    def simulate(n_volumes=40, n_regions=6):
        noise = rng.normal(size=(n_volumes + 3, n_regions))
        return (noise[3:] + noise[2:-1] + noise[1:-2] + noise[:-3]).round(4)

    return simulate


@pytest.fixture
def write(tmp_path, simulate):
    """Write text, bytes or a series (by default a simulated one) below tmp_path."""

    def write(name, content=None, header=None):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            return path
        values = simulate() if content is None else content
        if header is None and path.suffix == ".1D":
            header = [f"#{k + 1}" for k in range(values.shape[1])]
        delimiter = "," if path.suffix == ".csv" else "\t"
        np.savetxt(path, values, "%.10g", delimiter, header=delimiter.join(header or []), comments="")
        return path

    return write


@pytest.fixture
def read(tmp_path):
    """Read every site: the usable `sites` by name, the scans `left_out`, and the `notes`."""

    def read(*inputs, **given):
        options = ReadOptions(**given)
        index = index_study([tmp_path / path for path in inputs or [""]], options)
        reader = StudyReader(index, options)
        readings = [reader.read_site(name) for name in index.site_names]
        return SimpleNamespace(
            sites={reading.name: reading.site for reading in readings if reading.site},
            left_out=[scan for reading in readings for scan in reading.left_out],
            notes=reader.notes(),
        )

    return read


@pytest.fixture
def only():
    """The one site of a study that left nothing out."""

    def only(study):
        assert study.left_out == []
        (site,) = study.sites.values()
        return site

    return only


@pytest.fixture
def save_image(tmp_path):
    def save_image(name, data, affine=None, t_r=None, unit="sec"):
        image = nib.Nifti1Image(data, np.diag([2.0, 2, 2, 1]) if affine is None else affine)
        if t_r:
            image.header.set_zooms((*image.header.get_zooms()[:3], t_r))
            image.header.set_xyzt_units("mm", unit)
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        image.to_filename(tmp_path / name)
        return tmp_path / name

    return save_image
