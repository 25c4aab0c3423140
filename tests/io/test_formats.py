"""One small simulated site gives the same series in every form, and a damaged scan is named."""

import gzip
import io
import zipfile

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

IDS = ["1", "2", "3", "5", "8", "13"]
NAMES = ["Précunéus L", "Précunéus R", "V1", "a, b", "TR", "Insula"]
FROM_0, FROM_1 = list("012345"), list("123456")


def rows(x, delimiter="\t", lead=lambda k: "", end="\n"):
    return "".join(lead(k) + delimiter.join(map(repr, row)) + end for k, row in enumerate(x.tolist()))


def frame(x, columns=NAMES, **kwargs):
    return pd.DataFrame(x, columns=columns, **kwargs)


def abide(x):
    return "\t".join(f"#{k}" for k in IDS) + "\r\n" + rows(x, end="\r\n")


def saved(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def ptseries(x):
    voxels = [nib.cifti2.BrainModelAxis.from_surface([k], 10, "CortexLeft") for k in range(6)]
    parcels = nib.cifti2.ParcelsAxis.from_brain_models(list(zip(NAMES, voxels, strict=True)))
    return nib.Cifti2Image(x, (nib.cifti2.SeriesAxis(0, 0.8, len(x)), parcels)).to_bytes()


def quoted(names, delimiter):
    return delimiter.join(f'"{name}"' for name in names) + "\n"


FORMS = {
    "abide": ("1D", IDS, abide),
    "gzipped": ("1D.gz", IDS, lambda x: gzip.compress(abide(x).encode())),
    "upper-case ending": ("TXT", IDS, abide),
    "columns shuffled": ("csv", IDS, lambda x: frame(x, IDS).iloc[:, [3, 0, 5, 1, 4, 2]].to_csv(index=False)),
    "comment lines": ("1D", IDS, lambda x: f"# by AFNI\n# one two three four five six\n{abide(x)}# end\n"),
    "savetxt": ("txt", FROM_1, lambda x: saved(lambda f: np.savetxt(f, x))),
    "savetxt header": ("txt", IDS, lambda x: saved(lambda f: np.savetxt(f, x, header=" ".join(IDS)))),
    "ids as floats": ("txt", IDS, lambda x: rows(np.vstack([np.array(IDS, float), x]), " ")),
    "ids with zeros": ("csv", IDS, lambda x: frame(x, [k.zfill(3) for k in IDS]).to_csv(index=False)),
    "aligned": ("txt", FROM_1, lambda x: rows(x, "   ", lambda k: "  ")),
    "no header": ("csv", FROM_1, lambda x: rows(x, ", ")),
    "giga_connectome": ("tsv", FROM_0, lambda x: frame(x, None).to_csv(sep="\t", index=False)),
    "pandas": ("csv", FROM_0, lambda x: frame(x, None).to_csv()),
    "pandas twice": ("csv", NAMES, lambda x: frame(x).reset_index(names="Unnamed: 0").to_csv()),
    "index, no header": ("csv", FROM_1, lambda x: frame(x).to_csv(header=False)),
    "time column": (
        "csv",
        IDS,
        lambda x: frame(x, IDS, index=np.arange(40) * 0.72).to_csv(index_label="Time (s)"),
    ),
    "volume names": ("csv", NAMES, lambda x: frame(x, index=[f"vol{k}" for k in range(40)]).to_csv()),
    "3dROIstats": (
        "1D",
        IDS,
        lambda x: (
            "File\tSub-brick\t"
            + "\t".join(f"Mean_{k}  " for k in IDS)
            + "\n"
            + rows(x, lead=lambda k: f"my scan.nii\t{k}[?]\t")
        ),
    ),
    "R write.csv": (
        "csv",
        IDS,
        lambda x: quoted(["", *(f"X{k}" for k in IDS)], ",") + rows(x, ",", lambda k: f'"{k + 1}",'),
    ),
    "R write.table": (
        "txt",
        FROM_1,
        lambda x: quoted([f"V{k}" for k in FROM_1], " ") + rows(x, " ", lambda k: f'"{k + 1}" '),
    ),
    "R write.table ids": ("txt", IDS, lambda x: quoted(IDS, " ") + rows(x, " ", lambda k: f'"{k + 1}" ')),
    "all quoted": ("csv", NAMES, lambda x: frame(x).to_csv(index=False, quoting=1)),
    "decimal commas": ("csv", NAMES, lambda x: frame(x).to_csv(index=False, sep=";", decimal=",")),
    "quoted decimal commas": ("csv", NAMES, lambda x: frame(x).to_csv(index=False, decimal=",")),
    "spaces and decimal commas": ("txt", FROM_1, lambda x: rows(x, " ").replace(".", ",")),
    "title and blank rows": (
        "csv",
        NAMES,
        lambda x: f"Study 7,,,,,\n,,,,,\n\n{frame(x).to_csv(index=False)},,,,,\n\n",
    ),
    "title, no header": ("csv", FROM_1, lambda x: "Resting state\n" + rows(x, ",")),
    "sep line": ("csv", NAMES, lambda x: "sep=;\n" + frame(x).to_csv(index=False, sep=";")),
    "trailing tab": ("1D", IDS, lambda x: abide(x).replace("\r", "\t")),
    "trailing comma in rows": ("csv", IDS, lambda x: ",".join(IDS) + "\n" + rows(x, ",", end=",\n")),
    "old Mac": ("csv", NAMES, lambda x: frame(x).to_csv(index=False, lineterminator="\r")),
    **{
        encoding: ("tsv", NAMES, lambda x, e=encoding: frame(x).to_csv(sep="\t", index=False).encode(e))
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "names down the side": ("csv", NAMES, lambda x: frame(x).T.to_csv(header=False)),
    "times along the top": (
        "csv",
        NAMES,
        lambda x: frame(x, index=np.arange(40) * 0.72).T.to_csv(index_label="ROI"),
    ),
    "subject column": ("csv", NAMES, lambda x: frame(x).assign(subject=7).to_csv(index=False)),
    "stray byte": ("csv", NAMES, lambda x: b"# \xff\n" + frame(x).to_csv(index=False).encode()),
    "pandas transposed": ("csv", NAMES, lambda x: frame(x).T.to_csv()),
    "ids down the side": ("csv", IDS, lambda x: frame(x, IDS).T.to_csv(index_label="region")),
    "npy": ("npy", FROM_1, lambda x: saved(lambda f: np.save(f, x))),
    "npz": ("npz", FROM_1, lambda x: saved(lambda f: np.savez_compressed(f, tr=2, names=NAMES, ts=x))),
    "DPARSF": ("mat", FROM_1, lambda x: saved(lambda f: savemat(f, {"FC": np.eye(6), "ROISignals": x}))),
    "mat": ("mat", FROM_1, lambda x: saved(lambda f: savemat(f, {"TR": 2.0, "id": "abc", "tc": x}))),
    "CIFTI": ("ptseries.nii", NAMES, ptseries),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_series(form, simulate, write, read, only):
    ending, regions, render = FORMS[form]
    truth = [simulate() for _ in range(3)]
    for k, series in enumerate(truth):
        write(f"Lab_000010{k}.{ending}", render(series))
    site = only(read())
    assert (site.name, list(site.regions)) == ("Lab", regions)
    np.testing.assert_array_equal(site.series, truth)


def test_cifti_states_its_repetition_time(simulate, write, read, only):
    write("a.ptseries.nii", ptseries(simulate()))
    assert only(read()).scans[0].t_r == 0.8


@pytest.mark.parametrize("header", [None, FROM_0, FROM_1])
def test_whole_numbers_keep_their_first_row(header, simulate, write, read, only):
    series = (1000 + 100 * simulate() + 500 * np.arange(6)).round()
    write("a.csv", series, header)
    np.testing.assert_array_equal(only(read()).series[0], series)


@pytest.mark.parametrize("blank", ["n/a", "NA", "NaN", "", "-9999", "#N/A"])
@pytest.mark.parametrize("column", [0, 5])
def test_missing_regions_and_volumes_stay_in_place(blank, column, simulate, write, read, only):
    series = simulate()
    series[:, column] = series[[7, 8]] = np.nan
    write("a.csv", frame(series).to_csv(index=False, na_rep=blank))
    np.testing.assert_array_equal(only(read()).series[0], series)


def test_a_first_region_of_one_voxel_is_no_index(simulate, write, read, only):
    series = (simulate() + 1000).round(4)
    series[:, 0] = series[:, 0].round()
    write("a.txt", series)
    np.testing.assert_array_equal(only(read()).series[0], series)


def test_every_randomly_damaged_file_is_accounted_for(rng, simulate, write, read):
    for k, (ending, _, render) in enumerate(FORMS.values()):
        content = render(simulate())
        content = bytearray(content.encode() if isinstance(content, str) else content)
        for place in rng.integers(200, size=3):
            content[place] = rng.choice(list(b'\0\n\t,; "#-.9e\xff'))
        write(f"Lab{k}_0000001_rois_x.{ending}", bytes(content[: rng.integers(2 * len(content))]))
    study = read()
    assert len(study.left_out) + len(study.sites) == len(FORMS)


def test_censored_ends_of_a_file_without_header(simulate, write, read, only):
    series = simulate()
    series[[0, -1]] = np.nan
    write("a.txt", series)
    np.testing.assert_array_equal(only(read()).series[0], series)


def test_gaps_in_an_index_and_volumes_of_zeros_are_censored(simulate, write, read, only):
    series = simulate()
    series[20] = 0
    write("a.csv", frame(series).drop(index=[4, 5, 30]).to_csv())
    series[[4, 5, 20, 30]] = np.nan
    study = read()
    np.testing.assert_array_equal(only(study).series[0], series)
    assert sum("censored" in note for note in study.notes) == 2


def test_nuisance_columns_are_left_out_with_a_note(simulate, write, read, only):
    series = simulate()
    write("a.csv", series, ["WM", "a", "b", "csf", "c", "d"])
    study = read()
    np.testing.assert_array_equal(only(study).series[0], series[:, [1, 2, 4, 5]])
    assert "WM, csf" in study.notes[0]


def with_cell(x, text, row=2):
    lines = [line.split("\t") for line in abide(x).split("\r\n")]
    lines[row][3] = text
    return "\n".join("\t".join(line) for line in lines)


def claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(lambda f: np.lib.format.write_array_header_1_0(f, header))


def zipped(content):
    def save(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("ts.npy", content)

    return saved(save)


DAMAGE = {
    "cut off": ("1D", lambda x: abide(x)[:-20], "line 41 has 4 values instead of 6. The file is cut off"),
    "empty": ("1D", lambda x: "", "is empty"),
    "header alone": ("1D", lambda x: abide(x[:0]), "is empty"),
    "error page": ("1D", lambda x: "<html>\n<body>404 Not Found</body>\n", "no table of numbers"),
    "binary": ("1D", lambda x: bytes(range(256)), "not plain text"),
    "text": ("1D", lambda x: with_cell(x, "oops"), "line 3, column 4 has 'oops'"),
    "text in first row": ("1D", lambda x: with_cell(x, "x", 1).split("\n", 1)[1], "line 1, column 4"),
    "spreadsheet error": (
        "1D",
        lambda x: abide(x).replace(repr(x[9, 0].item()), "#DIV/0!"),
        "line 11, column 1",
    ),
    "thousands": ("1D", lambda x: with_cell(x, "1,234"), "'1,234'"),
    "infinite": ("1D", lambda x: with_cell(x, "-inf"), "infinite value at volume 2 of region 5"),
    "long row": ("1D", lambda x: with_cell(x, "1\t2"), "line 3 has 7 values"),
    "short header": ("1D", lambda x: abide(x).replace("#2\t", ""), "header in line 1 has 5 columns"),
    "repeated id": ("1D", lambda x: abide(x).replace("#2", "#1"), "region 1 twice"),
    "other regions": ("1D", lambda x: abide(x).replace("#13", "#14"), "lacks 13 and adds 14"),
    "no header": ("1D", rows, "6 columns without ids"),
    "too short": ("1D", lambda x: abide(x[:3]), "3 usable volumes"),
    "flat": ("1D", lambda x: abide(0 * x), "fewer than two of its regions vary"),
    "connectome": ("1D", lambda x: abide(np.corrcoef(x.T)), "symmetric"),
    "two runs in one": ("csv", lambda x: frame(x, IDS, index=[*range(20)] * 2).to_csv(), "does not increase"),
    "stacked subjects": (
        "csv",
        lambda x: frame(x).assign(subject=[1] * 20 + [2] * 20).to_csv(),
        "several scans",
    ),
    "units": ("csv", lambda x: frame(x, IDS).assign(**{"1": "1.5 mV"}).to_csv(index=False), "'1.5 mV'"),
    "cut gzip": ("1D.gz", lambda x: gzip.compress(abide(x).encode())[:-30], "cut off"),
    "cut npy": ("npy", lambda x: saved(lambda f: np.save(f, x))[:-8], "not a whole NumPy"),
    "objects": ("npy", lambda x: saved(lambda f: np.save(f, x.astype(object))), "never loaded"),
    "stack": ("npy", lambda x: saved(lambda f: np.save(f, [x, x])), "shape (2, 40, 6)"),
    "huge npy": ("npy", lambda x: claiming((10**7, 10**7)), "the limit is"),
    "huge npz": ("npz", lambda x: zipped(claiming((10**7, 10**7))), "the limit is"),
    "two matrices": (
        "mat",
        lambda x: saved(lambda f: savemat(f, {"a": x, "b": x})),
        "several matrices (a, b)",
    ),
    "MATLAB 7.3": ("mat", lambda x: b"MATLAB 7.3 MAT-file".ljust(600), "not a whole MATLAB"),
    "cut CIFTI": ("ptseries.nii", lambda x: ptseries(x)[:-50], "whole"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_scan_is_left_out_with_its_cause(damage, simulate, write, read):
    ending, render, cause = DAMAGE[damage]
    for k in (2, 3):
        write(f"Lab_000010{k}.1D", abide(simulate()))
    path = write(f"Lab_0000101.{ending}", render(simulate()))
    study = read()
    (scan,) = study.left_out
    assert (scan.file, scan.site, scan.subject, scan.unreadable) == (path, "Lab", "0000101", True)
    assert cause in scan.reason
    assert study.sites["Lab"].subjects == ["0000102", "0000103"]


def test_text_beyond_the_limit_is_refused_while_unpacking(write, read, monkeypatch):
    monkeypatch.setattr("ksic_connect.io.formats.text_encoding.MAX_TABLE_BYTES", 2**18)
    write("a.1D.gz", gzip.compress(b"1.5 2.5\n" * 2**17))
    assert "limit" in read().left_out[0].reason


@pytest.mark.parametrize("ids", [None, IDS, FROM_1])
@pytest.mark.parametrize(("n_volumes", "baseline"), [(40, 0), (6, 0), (5, 0), (40, 5000)])
@pytest.mark.parametrize("transpose", [False, True])
def test_netts_has_a_row_for_each_region(ids, n_volumes, baseline, transpose, simulate, write, read, only):
    cells = np.char.mod("%.3e", baseline + 20 * simulate(n_volumes))
    lines = cells.T if ids is None else np.column_stack([ids, cells.T])
    write("anna_000.netts", "".join("\t".join(line) + "\n" for line in lines))
    site = only(read(transpose=transpose))
    assert list(site.regions) == (ids or FROM_1)
    np.testing.assert_array_equal(site.series[0], cells.astype(float))
