"""MATLAB in both of its formats, CONN's files and plain HDF5, all with simulated series."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat


def cell_array(cells):
    array = np.empty((1, len(cells)), object)
    for k, cell in enumerate(cells):
        array[0, k] = cell
    return array


def as_matlab(value):
    if isinstance(value, dict):
        return {name: as_matlab(part) for name, part in value.items()}
    return cell_array(value) if isinstance(value, list) else value


def save_7(path, variables):
    savemat(path, as_matlab(variables))


def save_73(path, variables):
    """Write as MATLAB does: axes reversed, text as UTF-16, and cells as references."""

    def put(file, name, value):
        if isinstance(value, dict):
            return [put(file, f"{name}/{field}", part) for field, part in value.items()]
        if isinstance(value, list):
            references = [[put(file, f"#refs#/{name}{k}", cell).ref] for k, cell in enumerate(value)]
            data, kind = np.array(references, h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            data, kind = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None], "char"
        elif np.asarray(value).dtype == bool:
            data, kind = value.T.astype("u1"), "logical"
        else:
            data, kind = np.atleast_2d(value).T, "double"
        dataset = file.create_dataset(name, data=data if data.size else np.array(data.shape, "u8"))
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        if not data.size:
            dataset.attrs["MATLAB_empty"] = np.uint8(1)
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=[save_7, save_73])
def save(request, tmp_path):
    return lambda name, **variables: request.param(tmp_path / name, variables)


@pytest.mark.parametrize("name", ["ROISignals", "tc"])
@pytest.mark.parametrize("shape", [(40, 6), (12, 12)])
def test_both_versions_give_the_same_matrix(name, shape, save, simulate, read, only):
    series = simulate(*shape)
    save("a.mat", TR=2.0, who="anna", mask=np.eye(3, dtype=bool), parts=[np.eye(3)], **{name: series})
    np.testing.assert_array_equal(only(read()).series[0], series)


@pytest.fixture(params=["7", "7.3", "7 struct", "7.3 struct", "h5", "npz"])
def save_any(request, tmp_path):
    def save_any(stem, **arrays):
        if request.param == "npz":
            np.savez(tmp_path / stem, **arrays)
        elif request.param == "h5":
            with h5py.File(tmp_path / f"{stem}.h5", "w") as file:
                file.create_group("rest").update(arrays)
        else:
            variables = {"out": {"tr": 2.0, "rest": arrays}} if "struct" in request.param else arrays
            (save_73 if "7.3" in request.param else save_7)(tmp_path / f"{stem}.mat", variables)

    return save_any


@pytest.mark.parametrize(
    ("key", "names", "is_turned"),
    [
        ("roi_names", ["Précunéus", "PCC", "Insula L", "V1"], False),
        ("Labels", ["a", "b", "c", "d"], True),
        ("shen", ["a", "b", "c", "d"], False),
        ("ids", np.array([4, 17, 30, 31]), False),
    ],
)
def test_a_list_names_the_regions(key, names, is_turned, save_any, simulate, read, only):
    truth = [simulate(40, 4) for _ in range(3)]
    for k, series in enumerate(truth):
        order = np.roll(range(4), k)
        listed = np.array(names)[order].tolist() if isinstance(names, list) else names[order]
        save_any(f"sub-{k}", bold=series[:, order].T if is_turned else series[:, order], **{key: listed})
    site = only(read())
    assert site.regions == tuple(map(str, names))
    np.testing.assert_array_equal(site.series, truth)


def test_a_list_does_not_part_scans_from_the_atlas_or_each_other(save_any, simulate, read, only):
    truth = [simulate(20, 116), simulate(20, 116)]
    save_any("sub-1", bold=truth[0], labels=[f"mine{k}" for k in range(116)])
    study = read(atlas="aal")
    np.testing.assert_array_equal(only(study).series, truth[:1])
    assert "not those of the atlas aal" in str(study.notes)
    save_any("sub-2", bold=truth[1])
    study = read()
    np.testing.assert_array_equal(only(study).series, truth)
    assert "other scans have none" in str(study.notes)


def test_series_among_other_matrices(save_any, simulate, read, only):
    series = simulate(40, 6)
    others = {"fc": np.corrcoef(series.T), "where": simulate(6, 3), "motion_params": simulate(40, 6)}
    save_any("a", motion_corrected=series, **others)
    study = read()
    np.testing.assert_array_equal(only(study).series[0], series)
    assert "beside the series" in study.notes[0]


def test_three_regions_are_no_coordinates(save_any, simulate, read):
    save_any("a", x=simulate(40, 3), y=simulate(40, 6))
    assert "several matrices" in read().left_out[0].reason


def conn_entries(simulate, regions):
    """Give the series of the regions, and the variables of a condition's file."""
    series = simulate(40, len(regions))
    tissues = {"Grey Matter": simulate(40, 1), "White Matter": simulate(40, 16), "CSF": simulate(40, 16)}
    covariates = {"realignment": simulate(40, 6), "scrubbing": np.empty((40, 0)), "pulse": simulate(40, 1)}
    return series, {
        "names": [*tissues, *regions, *covariates],
        "data": [*tissues.values(), *series.T[:, :, None], *covariates.values()],
        "xyz": [np.ones(3)] * (3 + len(regions)) + [np.full(3, np.nan)] * 3,
    }


LOBES = ["lobes.FP r (Frontal Pole Right)", "lobes.Précunéus", "lobes.Brain-Stem"]
NETWORKS = ["networks.Visual.Medial (2,-79,12)", "networks.Salience.ACC (0,22,35)"]


def test_conn_gives_regions_and_names_what_it_leaves_out(save, simulate, read, only):
    series, variables = conn_entries(simulate, LOBES)
    save("ROI_Subject004_Condition001.mat", **variables, conditionweights=[np.ones((40, 1))])
    study = read()
    assert list(only(study).regions) == LOBES
    np.testing.assert_array_equal(only(study).series[0], series)
    (note,) = study.notes
    assert "Grey Matter, White Matter, CSF, realignment, scrubbing and 1 more" in note


def test_conn_without_coordinates(save, simulate, read, only):
    series = simulate(40, 2)
    names = ["CSF", "PCC", "drift", "mPFC", "mean_motion", "Effect of rest", "pulse"]
    data = [simulate(40, 1), series[:, :1], simulate(40, 6), series[:, 1:], *simulate(40, 3).T[:, :, None]]
    save("ROI_Subject001_Condition000.mat", names=names, data=data)
    study = read()
    np.testing.assert_array_equal(only(study).series[0], series)
    assert "no coordinates to tell" in str(study.notes)


def test_a_raw_session_is_not_its_sample_of_voxels(save, simulate, read, only):
    series, variables = conn_entries(simulate, LOBES)
    variables["data"][3] = np.column_stack([series[:, 0], simulate(40, 2)])
    variables["data"][4] = np.empty((0, 0))
    variables["xyz"][4] = np.full(3, np.nan)
    series[:, 1] = np.nan
    save("ROI_Subject001_Session002.mat", **variables, sampledata=simulate(40, 30))
    study = read()
    np.testing.assert_array_equal(only(study).series[0], series)
    assert "not denoised" in str(study.notes) and "several components" in str(study.notes)


def test_volumes_of_other_conditions_are_censored(save, simulate, read, only):
    series, variables = conn_entries(simulate, LOBES)
    weights = np.r_[np.zeros(10), np.full(25, 0.9), np.full(5, -0.1)]
    save("ROI_Subject001_Condition002.mat", **variables, conditionweights=[weights[:, None], np.ones(40)])
    series[weights <= 0] = np.nan
    np.testing.assert_array_equal(only(read()).series[0], series)


def test_joined_sessions_and_several_atlases_get_a_note(save, simulate, read, only):
    series, variables = conn_entries(simulate, NETWORKS + LOBES)
    save("ROI_Subject001_Condition000.mat", **variables, data_sessions=np.repeat([1.0, 2], 20)[:, None])
    study = read()
    np.testing.assert_array_equal(only(study).series[0], series)
    assert "(networks, lobes)" in str(study.notes) and "joins several" in str(study.notes)


@pytest.mark.parametrize("prefix", ["", "lobes."])
def test_a_list_of_names_chooses_among_conns_atlases(prefix, save, simulate, write, read, only):
    series, variables = conn_entries(simulate, NETWORKS + LOBES)
    save("ROI_Subject001_Condition000.mat", **variables)
    labels = write("names.txt", "\n".join(prefix + name.removeprefix("lobes.") for name in LOBES[::-1]))
    study = read(atlas_labels=labels)
    np.testing.assert_array_equal(only(study).series[0], series[:, :1:-1])
    assert "regions of networks" in str(study.notes)


def test_conns_covariates_alone_are_no_scan(save, simulate, read):
    save("a.mat", names=["realignment", "QC_timeseries"], data=[simulate(), simulate(40, 2)])
    assert "no set of regions" in read().left_out[0].reason


@pytest.mark.parametrize("name", ["a.h5", "a.HDF5"])
def test_the_only_matrix_in_any_group(name, simulate, tmp_path, read, only):
    series = simulate()
    with h5py.File(tmp_path / name, "w") as file:
        file.create_dataset("rest/parcels/bold", data=series, compression="gzip")
        file["rest/times"] = np.arange(40.0)
        file["tr"] = 2
        file["names"] = [[b"a", b"b"], [b"c", b"d"]]
        file["nothing"] = h5py.Empty("f")
        file["latest"] = h5py.SoftLink("/rest/parcels/bold")
    study = read()
    np.testing.assert_array_equal(only(study).series[0], series)
    assert study.notes == []


def two_matrices(file, other):
    file["a"] = file["b"] = np.ones((9, 3))


def pandas_frame(file, other):
    file["df/block0_values"] = np.ones((9, 3))
    file["df"].attrs["pandas_type"] = "frame"


def linked(file, other):
    file["x"] = h5py.ExternalLink(other, "x")


def stored_outside(file, other):
    file.create_dataset("x", (9, 3), "f8", external=[(other, 0, 216)])


def virtual(file, other):
    layout = h5py.VirtualLayout((40, 6), "f8")
    layout[:] = h5py.VirtualSource(other, "x", (40, 6))
    file.create_virtual_dataset("x", layout)


def huge(file, other):
    file.create_dataset("x", (10**6, 10**6), "f8", chunks=(9, 9))


def huge_chunk(file, other):
    file.create_dataset("x", (9, 3), "f8", maxshape=(None, None), chunks=(2**14, 2**14))


@pytest.mark.parametrize(
    ("fill", "ending", "cause"),
    [
        (pandas_frame, "h5", "pandas' own"),
        *[
            (fill, ending, cause)
            for ending in ("h5", "mat")
            for fill, cause in [
                (two_matrices, "several matrices (a, b)"),
                (linked, "no matrix"),
                (stored_outside, "in other files"),
                (virtual, "in other files"),
                (huge, "the limit is"),
                (huge_chunk, "the limit is"),
            ]
        ],
    ],
)
def test_hdf5_that_is_refused(fill, ending, cause, simulate, tmp_path, read):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["x"] = simulate()
    with h5py.File(tmp_path / f"scan.{ending}", "w") as file:
        fill(file, str(tmp_path / "other.h5"))
    assert cause in read(f"scan.{ending}").left_out[0].reason
