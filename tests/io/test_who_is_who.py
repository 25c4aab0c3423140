"""Sites, subjects, runs and variants, from the names of a whole tree. No series is read."""

# ruff: noqa: E501

import itertools
import random
import re
import shlex
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np
import pytest

from ksic_connect.data.read_options import ReadOptions
from ksic_connect.errors import InputError
from ksic_connect.io.find.index import index_study
from ksic_connect.io.find.runs_or_variants import refuse_variants
from ksic_connect.io.find.subjects_and_sites import identify


def expand(pattern):
    """Expand {a,b} as a shell does. <1> repeats what the first braces stand for."""
    paths = []
    for part in pattern.split():
        pieces = re.split(r"\{(.*?)\}", part)
        for values in itertools.product(*(piece.split(",") for piece in pieces[1::2])):
            path = "".join(itertools.chain(*zip(pieces[::2], (*values, ""), strict=True)))
            for k, value in enumerate(values, 1):
                path = path.replace(f"<{k}>", value)
            paths.append(path)
    return paths


@pytest.fixture
def index(tmp_path, write):
    def index(pattern="", **options):
        for k, name in enumerate(expand(pattern)):
            write(f"study/{name}", f"{k}.5\t2.5\n3.5\t4.5\n")
        return index_study([tmp_path / "study"], ReadOptions(**options))

    return index


def roster(index):
    """Such as "A: p1*2 p2; B: p1", where p1 has two runs."""
    sites = []
    for site in index.site_names:
        counts = Counter(entry.subject for entry in index.entries if entry.site == site)
        sites.append(f"{site}: " + " ".join(s if n == 1 else f"{s}*{n}" for s, n in sorted(counts.items())))
    return "; ".join(sites)


LAYOUTS = {
    # ADHD-200, HCP, OpenfMRI, C-PAC, DPARSF, ADNI
    "Oslo/{2000011,2000470}/snwmrda<1>_session_1_rest_{1,2}_ho_TCs.1D Rome/0030001/snwmrda0030001_session_1_rest_1_ho_TCs.1D": "Oslo: 2000011*2 2000470*2; Rome: 0030001",
    "Lund_{1,2}/<1>{100001,200002}/wmrda<1><2>_session_1_rest_1_TCs.1D": "Lund_1: 1100001 1200002; Lund_2: 2100001 2200002",
    "{710101,710202}/MNINonLinear/Results/rfMRI_REST{1,2}_{LR,RL}/rfMRI_REST<2>_<3>_Atlas_hp2000_clean.txt": "study: 710101*4 710202*4",
    "710101/MNINonLinear/Results/rfMRI_REST1_{LR,RL}/rfMRI_REST1_<1>_hp2000_clean.txt": "study: 710101*2",
    "{710101,710202}/MNINonLinear/Results/{rfMRI_REST1,tfMRI_WM}_LR/<2>_LR.txt": "study: 710101*2 710202*2",
    "HCD{0001305,0008117}_V1_MR/MNINonLinear/Results/rfMRI_REST1_{AP,PA}/rfMRI_REST1_<2>.txt": "study: HCD0001305_V1_MR*2 HCD0008117_V1_MR*2",
    "ds{105,107}/sub00{1,2}/BOLD/task001_run00{1,2}/bold.txt": "ds105: sub001*2 sub002*2; ds107: sub001*2 sub002*2",
    "sub00{1,2}/BOLD/task00{1,2}_run001/bold.txt sub00{1,2}/model/model001/onsets/task001_run001/cond00{1,2}.txt": "study: sub001*2 sub002*2",
    "out/sub-{1,2}_ses-{1,2}/func/sub-<1>_ses-<2>_task-rest_reg-a_timeseries.1D": "out: sub-1*2 sub-2*2",
    "{0025001,0025002}_session_{1,2}/roi_timeseries/_scan_rest_1/roi_stats.csv": "study: 0025001*2 0025002*2",
    "{002_S_0295,002_S_0413,011_S_0021}_bold.csv": "study: 002_S_0295 002_S_0413 011_S_0021",
    "{002_S_0295,011_S_0021}.csv": "study: 002_S_0295 011_S_0021",
    "{002_S_0295,002_S_0413}_run-{1,2}.csv": "study: 002_S_0295*2 002_S_0413*2",
    "{002_S_0295,002_S_0413}/{2012-05-10,2013-06-01}/ts.csv": "study: 002_S_0295*2 002_S_0413*2",
    # Ids with inner underscores
    "sub-{002_S_0295,002_S_0413,011_S_0021}_task-rest_timeseries.tsv": "study: sub-002_S_0295 sub-002_S_0413 sub-011_S_0021",
    "sub-{002_S_0295,011_S_0020}/func/sub-<1>_task-rest_timeseries.tsv": "study: sub-002_S_0295 sub-011_S_0020",
    "sub-{HC,PD}_0{1,2}/func/sub-<1>_0<2>_task-rest_run-{1,2}_timeseries.tsv": "study: sub-HC_01*2 sub-HC_02*2 sub-PD_01*2 sub-PD_02*2",
    "sub-NDAR_INV{1A2B,7XYZ,ABCD}_timeseries.tsv": "study: sub-NDAR_INV1A2B sub-NDAR_INV7XYZ sub-NDAR_INVABCD",
    "sub-0{1,2}_0{1,2}/func/sub-0<1>_0<2>_task-rest_timeseries.tsv": "study: sub-01_01 sub-01_02 sub-02_01 sub-02_02",
    "sub-{HC,SZ}_{1,2}/sub-<1>_<2>_timeseries.tsv": "study: sub-HC_1 sub-HC_2 sub-SZ_1 sub-SZ_2",
    "sub-pat_{anna,ben}/func/sub-pat_<1>_timeseries.tsv": "study: sub-pat_anna sub-pat_ben",
    "{Bern,Oslo,Rome}/{a,b}.csv": "Bern: a b; Oslo: a b; Rome: a b",
    "{Bern,Oslo,Rome}/{1,2}.csv": "Bern: 1 2; Oslo: 1 2; Rome: 1 2",
    "{Bern,Oslo}/{anna,ben}.csv": "Bern: anna ben; Oslo: anna ben",
    "{rest,movie}/sub-{1,2}.csv": "study: sub-1*2 sub-2*2",
    "sub-CTL_{1,2,3,4,5}/ts.csv": "study: sub-CTL_1 sub-CTL_2 sub-CTL_3 sub-CTL_4 sub-CTL_5",
    "sub-0{1,2}_00{1,2,3,4,5}.csv": "study: " + " ".join(expand("sub-0{1,2}_00{1,2,3,4,5}")),
    "{ab,cd,ef,gh,ij}/sub-01_timeseries.tsv": "study: ab cd ef gh ij",
    "MR_00{1,2,3}_timeseries.csv": "study: MR_001_timeseries MR_002_timeseries MR_003_timeseries",
    "MR_00{1,2}/MR_00<1>_run{1,2}.csv": "study: MR_001*2 MR_002*2",
    "2019_00{1,2,3}.csv": "study: 2019_001 2019_002 2019_003",
    "{anna_berg,anna_lund,ben_holm}_run-1.csv": "study: anna_berg anna_lund ben_holm",
    "{1,2}_0{1,2,3,4,5}.csv": "study: 1_01 1_02 1_03 1_04 1_05 2_01 2_02 2_03 2_04 2_05",
    # Numbered people, who are not runs
    "rest_00{1,2,3}.csv": "study: rest_001 rest_002 rest_003",
    "scan{1,2,3}.csv": "study: scan1 scan2 scan3",
    "session_{700101,700102}.csv": "study: session_700101 session_700102",
    "{patient,control}_{1,2}.csv": "study: control_1 control_2 patient_1 patient_2",
    "{HC,PD}_{1,2}.csv": "study: HC_1 HC_2 PD_1 PD_2",
    "{20240101,20240102}.csv": "study: 20240101 20240102",
    "{AP,BK}.csv": "study: AP BK",
    "{101_anna,102_ben}.csv": "study: 101 102",
    "site{1,2,3}/{1,2}.csv": "site1: 1 2; site2: 1 2; site3: 1 2",
    "Lund_{1,2}/MR_00{1,2}/run-{1,2}.csv": "Lund_1: MR_001*2 MR_002*2; Lund_2: MR_001*2 MR_002*2",
    "UM_{1,2}/s{1,2}.csv": "UM_1: s1 s2; UM_2: s1 s2",
    "{Bern,Oslo,Rome}/0{1,2}.csv": "Bern: 01 02; Oslo: 01 02; Rome: 01 02",
    "{Bern,Oslo}/<1>_{anna,ben,carl}.csv": "Bern: Bern_anna Bern_ben Bern_carl; Oslo: Oslo_anna Oslo_ben Oslo_carl",
    "{1,2}/sub-{1,2}/sub-<2>_timeseries.tsv": "1: sub-1 sub-2; 2: sub-1 sub-2",
    "0{1,2,3}-00{1,2}.csv": "study: 01-001 01-002 02-001 02-002 03-001 03-002",
    "S0{1,2,3}/00{1,2}.csv": "S01: 001 002; S02: 001 002; S03: 001 002",
    "A0{1,2,3}/P0{1,2}.csv": "A01: P01 P02; A02: P01 P02; A03: P01 P02",
    "{3T,7T}/0{1,2}.csv": "3T: 01 02; 7T: 01 02",
    "{Bern,Oslo}/{1,2}/ts.csv": "Bern: 1 2; Oslo: 1 2",
    "{Bern,Oslo}/{100,200}.csv": "Bern: 100 200; Oslo: 100 200",
    "sub-study/ts/deep/{anna,ben}.csv": "deep: anna ben",
    "Sub100/{100301,100302}.csv": "Sub100: 100301 100302",
    "behav/ts/sub-0{1,2}.csv": "ts: sub-01 sub-02",
    # Runs
    "{baseline,followup}/sub-{1,2}.csv baseline/sub-3.csv": "study: sub-1*2 sub-2*2 sub-3",
    "sub0{1,2}_{test,retest}.csv": "study: sub01*2 sub02*2",
    "anna/run{1,2}/ts.csv": "study: anna*2",
    "P0{1,2}_2019{0102,0402}.csv": "study: P01*2 P02*2",
    "sub-0{1,2}_00{1,2}.csv": "study: sub-01*2 sub-02*2",
    "timepoint{1,2}/{anna,ben}.csv": "study: anna*2 ben*2",
    "anna/2019{0101,0601}/rest.csv ben/2019{0202,0702}/rest.csv": "study: anna*2 ben*2",
    "anna_2019{0101,0601}.csv ben_2019{0202,0702}.csv": "study: anna*2 ben*2",
    "{ab,cd,ef,gh,ij}_0{1,2}.csv": "study: ab*2 cd*2 ef*2 gh*2 ij*2",
    "P0{1,2}_{1,2,3,4,5,6}.csv": "study: P01*6 P02*6",
    "sub0{1,2}_task_{faces,words}.csv": "study: sub01*2 sub02*2",
    "sub0{1,2}_session_{one,two}.csv": "study: sub01*2 sub02*2",
    "sub-01/bold_{6,10}.csv sub-02/bold_{7,12}.csv": "study: sub-01*2 sub-02*2",
    "002_S_{0295,0413,4171}/Resting/201{1,2}-06-02_07_58_50.0/I2<2><1>/ts.csv": "study: 002_S_0295*2 002_S_0413*2 002_S_4171*2",
    "sub-{1,2}_{1,2,3}.csv": "study: sub-1*3 sub-2*3",
    "sub-{anna,ben}_{1,2}.csv": "study: sub-anna*2 sub-ben*2",
    "{anna,ben}_{1,2}.csv": "study: anna*2 ben*2",
    "p0{1,2}_{1,2,3}.csv": "study: p01*3 p02*3",
    "{1,2,3}_{1,2}.csv": "study: 1*2 2*2 3*2",
    "s1.csv s2.csv s2_2.csv": "study: s1 s2*2",
    "p{1,2}/{1,2,3}.csv": "study: p1*3 p2*3",
    "p{1,2}/{1,2}/bold.csv": "study: p1*2 p2*2",
    "p{1,2}/bold{1,2}.csv": "study: p1*2 p2*2",
    "{anna,ben,carl}/scan_{1,2}.csv": "study: anna*2 ben*2 carl*2",
    "p{1,2}/{AP,PA}.csv": "study: p1*2 p2*2",
    "p1/2020{0101,0601}.csv p2/20200304.csv": "study: p1*2 p2",
    "p{1,2}_ses{1,2}/bold.csv": "study: p1*2 p2*2",
    "sub0{1,2}run{1,2}.csv": "study: sub01*2 sub02*2",
    "sub0{1,2}_{pre,post}.csv": "study: sub01*2 sub02*2",
    "sub0{1,2}_{rest,nback,movie}_aal.csv": "study: sub01*3 sub02*3",
    "sub0{1,2}_day{0,30}.csv": "study: sub01*2 sub02*2",
    "sub01_ses1_a8f3.csv sub01_ses2_77c1.csv sub02_ses1_b2e9.csv": "study: sub01*2 sub02",
    "sub-1_task-rest_{acq-mb,acq-sb}_dir-{AP,PA}_timeseries.tsv": "study: sub-1*4",
    "sub-1_task-rest{,_run-2}_timeseries.tsv": "study: sub-1*2",
    "Bern/ses-{1,2}/sub-{1,2}/ts.csv": "Bern: sub-1*2 sub-2*2",
    "{Bern,Oslo}/visit{1,2}/roi/<1>{1,2,3}.csv": "Bern: Bern1*2 Bern2*2 Bern3*2; Oslo: Oslo1*2 Oslo2*2 Oslo3*2",
    "anna/run{1,2,3}.csv": "study: anna*3",
    "anna/rest{1,2}.csv": "study: anna*2",
    # Folders of subjects
    "A/p1/bold.csv B/p{1,2}/bold.csv": "A: p1; B: p1 p2",
    "A/p1/bold.csv B/p2/bold.csv": "A: p1; B: p2",
    "{anna,ben}/deep/er/signals.csv": "study: anna ben",
    "p{1,2,3}/sub-01_timeseries.tsv": "study: p1 p2 p3",
    "p1/a1f.csv p2/77c.csv p3/e09.csv": "study: p1 p2 p3",
    "{Bern,Oslo}/<1>_x.csv": "study: Bern Oslo",
    "Bern/{700101,700102}/filtered_<1>.csv Oslo/800101/filtered_800101.csv": "Bern: 700101 700102; Oslo: 800101",
    "swrsub-0{1,2}_bold.txt": "study: sub-01 sub-02",
}  # fmt: skip


@pytest.mark.parametrize("pattern", LAYOUTS)
def test_layouts(pattern, index):
    assert roster(index(pattern)) == LAYOUTS[pattern]


# Each pattern, its number of variants, and the reading of any one of them.
MIXES = [
    ("sub-{1,2}/func/sub-<1>_task-rest_reg-{a,ab}_desc-Mean_timeseries.1D", 2, "study: sub-1 sub-2"),
    ("sub-{1,2}_task-rest_run-{1,2}_{foo-x,foo-y}_timeseries.tsv", 2, "study: sub-1*2 sub-2*2"),
    ("sub-{1,2}_task-rest_strategy-{1,2}_timeseries.tsv", 2, "study: sub-1 sub-2"),
    ("sub-{1,2}_{atlas-A,atlas-B}_{desc-x,desc-y}_timeseries.tsv", 4, "study: sub-1 sub-2"),
    ("Lab/sub-{1,2}/signals_{power,gordon,shen}.csv", 3, "Lab: sub-1 sub-2"),
    ("sub-{1,2}/{gsr,nogsr}/ts.csv", 2, "study: sub-1 sub-2"),
    ("sub-{1,2}_{gsr,nogsr}/ts.csv", 2, "study: sub-1 sub-2"),
    ("sub-{1,2}{,_smooth}.csv", 2, "study: sub-1 sub-2"),
    ("sub-{100,200}_schaefer_{100,200,1000}.csv", 3, "study: sub-100 sub-200"),
    ("sub-{1,2}_{rest,dwi}.csv", 2, "study: sub-1 sub-2"),
    ("sub-{1,2}_task{,_gsr}.csv", 2, "study: sub-1 sub-2"),
    ("sub-{1,2}/{baseline,gsr,aroma}/ts.csv", 3, "study: sub-1 sub-2"),
    ("sub0{1,2}_pipeline_{1,2}.csv", 2, "study: sub01 sub02"),
    ("sub0{1,2}_e{1,2,3}.csv", 3, "study: sub01 sub02"),
    ("sub0{1,2}_00{0,1}.netts", 2, "study: sub01 sub02"),
    ("p0{1,2}_s{4,8}.csv", 2, "study: p01 p02"),
    ("{anna,ben}_{raw,gsr,scrub}.csv", 3, "study: anna ben"),
    ("{anna,ben}/{aal,shen}.csv", 2, "study: anna ben"),
    ("sub-01_{aal116,cc200}.csv", 2, "study: sub-01"),
    ("sub-0{1,2}_roi_{7,17}.csv", 2, "study: sub-01 sub-02"),
    ("sub-{1,2}_fwhm_{4,6}.csv", 2, "study: sub-1 sub-2"),
    ("sub0{1,2}_rest{,_gsr}.csv", 2, "study: sub01 sub02"),
    ("{w,sw}sub-0{1,2}.csv", 2, "study: sub-01 sub-02"),
    ("ROI_Subject00{1,2}_{Session001,Condition000}.txt", 2, "study: Subject001 Subject002"),
    ("{anna,ben}_{1,2}_shen{100,200}.csv", 2, "study: anna*2 ben*2"),
    ("{anna,ben}_{power,shen}.csv", 2, "study: anna ben"),
    ("{anna,ben,carl}/{power,shen}.csv", 2, "study: anna ben carl"),
    ("p{1,2}/{power,shen,cc400}.csv", 3, "study: p1 p2"),
    ("p{1,2}/p<1>_schaefer{100,200}.csv", 2, "study: p1 p2"),
    ("MR_00{1,2,3}_{raw,clean}.csv", 2, "study: MR_001 MR_002 MR_003"),
    ("{700101,700102}/{raw,clean}_<1>.csv", 2, "study: 700101 700102"),
    ("Oslo/{2000011,2000470}/{sfn,sn}wmrda<1>_session_1_rest_1_TCs.1D", 2, "Oslo: 2000011 2000470"),
    (
        "{710101,710202}/MNINonLinear/Results/rfMRI_REST1_{LR,RL}/rfMRI_REST1_<2>{,_hp2000_clean}.txt",
        2,
        "study: 710101*2 710202*2",
    ),
    ("sub00{1,2}/BOLD/task001_run00{1,2}/bold{,_mcf,_mcf_brain}.txt", 3, "study: sub001*2 sub002*2"),
    ("{Bern,Oslo}/{gsr,nogsr}/sub-{1,2}.csv", 2, "Bern: sub-1 sub-2; Oslo: sub-1 sub-2"),
    ("out/pipeline_{a,b}/sub-{1,2}/ts.csv", 2, "out: sub-1 sub-2"),
    ("{first,second}/Oslo_000000{1,2}.1D", 2, "Oslo: 0000001 0000002"),
]


def choices(error):
    """The options in each line of choices."""
    for line in re.findall(r"^  (--.*?)   ", str(error), re.MULTILINE):
        words = shlex.split(line)
        pairs = list(zip(words[::2], words[1::2], strict=True))
        yield {key: tuple(text for flag, text in pairs if flag == f"--{key}") for key in ("match", "exclude")}


@pytest.mark.parametrize(("pattern", "n_variants", "expected"), MIXES)
def test_a_mix_is_refused_and_each_printed_choice_works(pattern, n_variants, expected, index):
    with pytest.raises(InputError, match="mixes") as refusal:
        index(pattern)
    chosen = [index(**options) for options in choices(refusal.value)]
    for one in chosen:
        for entry in one.entries:
            entry.subject = entry.subject if entry.is_guess else entry.alias or entry.subject
    assert [roster(one) for one in chosen] == [expected] * n_variants
    assert len({entry.file for one in chosen for entry in one.entries}) == len(expand(pattern))


@pytest.mark.parametrize(
    "pattern",
    [
        "sub-1_reg-a_timeseries.tsv sub-2_reg-b_timeseries.tsv",
        "sub0{1,2}_run1_raw.csv sub0{1,2}_run2_clean.csv",
        "p{1,2,3}/bold.csv p3/bold_old.csv",
        "sub-01_{" + ",".join(map(str, range(1, 20))) + "}.csv",
    ],
)
def test_uneven_mixes(pattern, index):
    with pytest.raises(InputError, match="mixes"):
        index(pattern)


@pytest.mark.parametrize(
    ("pattern", "text", "expected"),
    [
        ("A/p{1,2}/bold.csv", "/p1/", "A: p1"),
        ("{A,B}/p{1,2}/bold.csv", "/p1/", "A: p1; B: p1"),
        ("{NYU,KKI}_0{1,2}.csv", "NYU", "NYU: 01 02"),
        ("A/roi/anna.csv B/roi/ben.csv", "/A/", "A: anna"),
    ],
)
def test_choosing_whole_subjects_does_not_change_who_they_are(pattern, text, expected, index):
    assert roster(index(pattern, match=(text,))) == expected


@pytest.mark.parametrize(
    ("pattern", "doubt"),
    [
        ("{Bern/sub-1,Oslo/sub-2,Rome/sub-3}.csv", "has one subject"),
        ("run{" + ",".join(map(str, range(1, 20))) + "}.csv", "read as one subject"),
        ("{one,other}/sub-{1,2}.csv one/sub-3.csv", "share subject ids"),
        ("{full,short}_{700101,700102}.csv", "share subject ids"),
        ("rest_0{1,2,3,4,5}/ts.csv", "read as one subject"),
        ("subject_1_0{1,2,3}.csv", "read as one subject's runs"),
        ("{gsr,raw}_p0{1,2,3}.csv", "have one number"),
        ("{young,old}_{1,2}.csv", "read as one subject's runs"),
        ("{HC,PD}_{1,2}.csv", "read as people"),
        ("OAS3000{1,2}_MR_d0{100,757}/ts.csv", "have one number"),
        ("sub0{1,2}_{rest,movie}.csv", "--match movie"),
        ("{KKI/sub-1,KKI./sub-2}.csv", "'KKI' and 'KKI.'"),
        ("{Zürich/sub-1,Zurich/sub-2}.csv", "nearly the same name"),
        ("{Stanford/sub-1,Standford/sub-2}.csv", "nearly the same name"),
        ("{UM_1/sub-1,UM1/sub-2}.csv", "nearly the same name"),
        ("sub001/BOLD/task00{1,2}_run001/bold.txt", "--match task001"),
    ],
)
def test_doubts(pattern, doubt, index):
    (note,) = index(pattern).notes.lines()
    assert doubt in note


@pytest.mark.parametrize("sites", ["Leuven_1,Leuven_2", "HospitalA,HospitalB", "KKI,KUL", "UCLA,UCLA_2"])
def test_sites_of_a_series_are_not_doubted(sites, index):
    assert index(f"{{{sites}}}/<1>x{{1,2}}.csv").notes.lines() == []


def random_tree(choose):
    """A made-up study: the site and the person of each path, and whether it has two variants."""
    sites = choose([["Bern"], ["NYU", "KKI"], ["site1", "site2", "site3"], ["Lund_1", "Lund_2"]])
    style = choose(["sub-%02d", "sub%03d", "p%d", "%03d", "7003%02d", "MR_%03d", "012_S_41%02d", "HC%03d"])
    runs = choose(
        [[""], ["run-1", "run-2"], ["ses1", "ses2"], ["1", "2", "3"], ["scan1", "scan2"], ["AP", "PA"]]
    )
    variants = choose([[""], [""], ["shen", "power"], ["", "gsr"], ["shen100", "shen200"]])
    name = choose(["{id}_{run}_{variant}", "ts_{id}_{run}_{variant}", "{id}/{id}_{run}_{variant}_bold",
                   "{id}/{run}/proc/signals_{variant}", "{id}/func/bold_{run}_{variant}"])  # fmt: skip
    n_people, step = choose([5, 9]), choose([0, 20])
    truth = {}
    for (k, site), person, run, variant in itertools.product(
        enumerate(sites), range(n_people), runs, variants
    ):
        path = name.format(id=style % (1 + person + step * k), run=run, variant=variant)
        truth[Path("/study", site, re.sub("_+", "_", path).rstrip("_") + ".csv")] = (site, person)
    return truth, len(variants) > 1


def test_random_trees_come_out_as_they_were_made():
    choose = random.Random(0).choice
    for _ in range(150):
        truth, is_mix = random_tree(choose)
        entries = identify(list(truth))
        people = {(entry.site, entry.subject) for entry in entries}
        pairs = {(truth[entry.file], entry.site, entry.subject) for entry in entries}
        assert len(pairs) == len(people) == len(set(truth.values())), list(truth)[:6]
        assert len({site for site, _ in people}) == len({site for site, _ in truth.values()})
        with pytest.raises(InputError, match="mixes") if is_mix else nullcontext():
            refuse_variants(entries)


XCP_D = "sub-{1,2}/func/sub-<1>_task-rest_space-fsLR_seg-{4S156Parcels,4S1056Parcels,Tian}_"


def test_an_atlas_in_the_names_is_chosen_and_read_in_one_format(index):
    files = "stat-mean_timeseries.tsv,den-91k_stat-mean_timeseries.ptseries.nii,stat-alff_bold.tsv,stat-reho_bold.tsv"  # fmt: skip
    found = index(f"{XCP_D}{{{files}}}", atlas="tian")
    assert [entry.file.name.partition("fsLR_")[2] for entry in found.entries] == [
        "seg-Tian_stat-mean_timeseries.tsv"
    ] * 2
    assert not re.search("alff|reho", " ".join(found.notes.lines()))
    with pytest.raises(InputError, match="Choose from 4S1056Parcels, 4S156Parcels, Tian"):
        index(atlas="Gordon")


@pytest.mark.parametrize("pattern", ["sub-{1,2}/ts_{aal,cc200}.csv", "{aal,cc200}/sub-{1,2}.csv"])
def test_a_built_in_atlas_chooses_among_plain_names(pattern, index):
    assert ["cc200" in str(entry.file) for entry in index(pattern, atlas="cc200").entries] == [True, True]


def test_a_table_of_subjects_settles_a_counter(index, write):
    write("study/participants.csv", "subject,age\n01_1,9\n01_2,10\n02_1,11\n02_2,12\n")
    found = index("0{1,2}_{1,2}.csv")
    assert (roster(found), found.notes.lines()) == ("study: 01_1 01_2 02_1 02_2", [])


def test_a_counter_is_not_looked_up_as_a_subject(index, write):
    write("study/participants.csv", "subject,age\n1,9\n2,10\n3,11\n")
    found = index("0{1,2,3}/{1,2}.csv")
    assert [entry.phenotypes["age"] for entry in found.entries] == ["9", "9", "10", "10", "11", "11"]


def test_a_table_may_list_subjects_without_the_words_that_all_names_have(index, write):
    write("study/participants.csv", "subject,age\nMR_001,9\nMR_002,10\n")
    found = index("ts_MR_00{1,2}_shen.csv")
    assert roster(found) == "study: ts_MR_001_shen ts_MR_002_shen"
    assert [entry.phenotypes["age"] for entry in found.entries] == ["9", "10"]


def test_a_table_of_longer_ids_settles_a_counter(index, write):
    write("study/participants.csv", "subject,age\nsub-01_01,9\nsub-01_02,10\n")
    assert roster(index("sub-01_0{1,2}.csv")) == "study: sub-01_01 sub-01_02"


@pytest.mark.parametrize(("sessions", "age"), [("1,2", ""), ("0,1", "15")])
def test_choosing_a_session_does_not_shift_the_visits(sessions, age, index, write):
    write("study/participants.csv", "subject,visit,age\nsub-1,0,10\nsub-1,1,15\n")
    (entry,) = index(f"sub-1_ses-{{{sessions}}}.csv", match=("ses-1",)).entries
    assert entry.phenotypes["age"] == age


def test_a_manifest_of_two_pipelines_gets_a_note(write):
    files = [write(f"sub-1_reg-{name}_timeseries.tsv").name for name in "ab"]
    manifest = write("list.csv", f"file,subject\n{files[0]},1\n{files[1]},1\n")
    assert "reg-a, reg-b" in index_study([manifest], ReadOptions()).notes.lines()[0]


def test_sessions_and_runs_are_kept(index):
    entries = index("sub-1/ses-pre/sub-1_run-0{1,2}_timeseries.tsv").entries
    assert [(entry.session, entry.run) for entry in entries] == [("pre", "01"), ("pre", "02")]


@pytest.mark.parametrize(
    ("conditions", "options", "stage"),
    [("0", {}, "Condition000"), ("0,1", {}, "Condition001"), ("0,1", {"match": ("Session",)}, "Session001")],
)
def test_a_conn_project_gives_its_denoised_series_once(conditions, options, stage, index):
    raw = "conn/data/{ROI,COV,COND}_Subject00{1,2}_Session001.mat"
    denoised = f"conn/results/preprocessing/{{ROI,DATA}}_Subject00{{1,2}}_Condition00{{{conditions}}}.mat"
    names = [entry.file.name for entry in index(f"{raw} {denoised}", **options).entries]
    assert names == [f"ROI_Subject001_{stage}.mat", f"ROI_Subject002_{stage}.mat"]


def test_a_conn_file_hides_no_table(index):
    assert roster(index("A/ROI_Subject001_Condition000.mat B/{anna,ben}.csv")) == "A: Subject001; B: anna ben"


@pytest.mark.parametrize(("pattern", "shape"), [("p{1,2,3}/warp.h5", 12), ("model.h5", (40, 6))])
def test_hdf5_files_that_are_no_scans(pattern, shape, tmp_path, index):
    index("p{1,2,3}/ts.csv")
    for name in expand(pattern):
        with h5py.File(tmp_path / "study" / name, "w") as file:
            file["values"] = np.ones(shape)
    found = index()
    assert roster(found) == "study: p1 p2 p3" and ".h5" in found.notes.lines()[0]


def test_the_choices_keep_the_subjects_that_have_one_file(index):
    with pytest.raises(InputError) as refusal:
        index("sub-0{1,2,3}.csv sub-02_again.csv")
    assert "3 scans" in str(refusal.value)
    assert roster(index(**next(choices(refusal.value)))) == "study: sub-01 sub-02 sub-03"
