import numpy as np
import pandas as pd
import pytest

from pipelines.paper import abide, climate, cost, coverage, nonparametric, parametric, projection, single


def run(experiment, out, *options):
    experiment.main(["--quick", "-o", str(out), *map(str, options)])
    name = experiment.__name__.rpartition(".")[2]
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    return pd.read_csv(out / f"{name}.tsv", sep="\t")


def test_projection(tmp_path):
    table = run(projection, tmp_path)
    kl = table[table.decay == 5].pivot(index=["interaction", "m"], columns="method", values="KL")
    assert set(table.data) == {"simulated"}
    assert ((kl["KSIC-m"] > 0) & (kl["KSIC-m"] < kl["SIC-m²"]) & (kl["SIC-m²"] < kl["SIC-m"])).all()


def test_nonparametric(tmp_path):
    table = run(nonparametric, tmp_path)
    assert table.method.nunique() == 7
    assert set(table[table.log_score.isna()].method) == {"MLE", "MMCD", "Glasso"}
    assert set(table[table.log_score.isna()].n) == {1}


def test_cost_is_seeded(tmp_path):
    first, second = (run(cost, tmp_path).drop(columns="seconds") for _ in range(2))
    pd.testing.assert_frame_equal(first, second)
    assert first.query("method == 'KSIC' and n == 10").sweeps.lt(10).all()


def test_one_sample_is_enough_for_few_neighbours(tmp_path):
    independent = (np.log(2 * np.pi) + 1) / 2
    assert run(single, tmp_path).log_score.lt(independent).all()


def test_parametric(tmp_path):
    table = run(parametric, tmp_path)
    assert set(table.status) == {"ok"}
    assert table.relative_error.max() < 0.15


def test_coverage(tmp_path):
    table = run(coverage, tmp_path)
    assert set(table.case) == set(coverage.CASES)
    assert table.covered.mean() > 0.7


def test_climate_says_whose_data_it_ran_on(tmp_path):
    simulated = run(climate, tmp_path, "--sizes", 3)
    years, places = climate.simulate(climate.QUICK, seed=0)
    np.save(tmp_path / "june.npy", years + 290.0)
    np.save(tmp_path / "places.npy", places)
    given = run(
        climate, tmp_path, "--sizes", 3, "--array", tmp_path / "june.npy", "--coords", tmp_path / "places.npy"
    )
    assert (set(simulated.data), set(given.data)) == ({"simulated"}, {"june.npy"})
    np.testing.assert_allclose(given.log_score, simulated.log_score, rtol=0.01, atol=0.01)


def test_climate_refuses_an_array_of_another_shape(tmp_path):
    np.save(tmp_path / "flat.npy", np.ones((8, 3)))
    with pytest.raises(SystemExit, match=r"flat\.npy must be finite"):
        run(climate, tmp_path, "--array", tmp_path / "flat.npy", "--coords", tmp_path / "flat.npy")


def test_hours_run_on_across_days():
    hours, days = np.indices((24, 3))
    assert climate.in_hours((24 * days + hours)[None, None]).ravel().tolist() == list(range(72))


def test_abide(tmp_path, real_data):
    options = ["--site", "SDSU", "--trials", 1, "--jobs", 1, "--no-report"]
    table = run(abide, tmp_path, real_data / "abide-cc200-noglobal", *options)
    scores = table.pivot(index="n_train", columns="method", values="log_score")
    assert (scores["ksic-cor"] < scores["naive-vecchia"]).all()
