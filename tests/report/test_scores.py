import numpy as np
import pytest
from scipy import stats

from ksic_connect.report import score_statistics
from ksic_connect.report.score_statistics import pair_scores
from ksic_connect.report.sections import site_prediction, verdicts


def test_a_method_gains_nothing_by_missing_the_hard_splits(score_table):
    easy = {"mle": 1.0, "ksic-cor": 1.1}
    hard = {"mle": "too few data", "ksic-cor": 5.0}
    paired = pair_scores(score_table({("A", 2, 0): hard, ("A", 5, 0): hard, ("A", 10, 0): easy}))
    assert score_statistics.ranking(paired)["mean"].to_dict() == pytest.approx(
        {"ksic-cor": 4 / 3, "mle": 5 / 3}
    )
    assert score_statistics.reference_method(paired, []) == "ksic-cor"


def test_intervals_are_over_sites_and_ignore_the_number_of_trials(score_table, rng):
    gaps = [0.1, 0.2, 0.4, 0.15]
    levels = rng.normal(0, 5, (4, 50))
    expected = stats.ttest_1samp(gaps, 0).confidence_interval()
    for n_trials in ([1, 1, 1, 1], [50, 3, 20, 1]):
        table = {
            (site, 5, trial): {"ksic-cor": levels[site, trial], "naive": levels[site, trial] + gap}
            for site, gap in enumerate(gaps)
            for trial in range(n_trials[site])
        }
        row = score_statistics.mean_differences(pair_scores(score_table(table)), "ksic-cor").loc["naive"]
        assert row.tolist() == pytest.approx([np.mean(gaps), *expected])


def test_there_is_no_interval_for_one_site_or_an_incomplete_method(study):
    paired = pair_scores(study.scores)
    low = score_statistics.mean_differences(paired, "ksic-shrunk")["low"]
    assert low.index[low.isna()].tolist() == ["mle"]
    assert score_statistics.ranking(paired.loc[["Zürich"]])["low"].isna().all()


def test_a_partly_scored_rival_is_compared_on_shared_trials(score_table):
    table = {("A", 5, 0): {"ksic-cor": 1.0, "mle": 1.2}, ("A", 5, 1): {"ksic-cor": 3.0, "mle": "singular"}}
    paired = pair_scores(score_table(table))
    assert score_statistics.not_beaten(paired, "ksic-cor", ["mle"]).empty
    assert "0.200 nats per value better" in verdicts.standing(paired, "ksic-cor", 5)
    assert [cell.text for cell in site_prediction.score_table(paired).shown()["n = 5"]] == [
        "2.000",
        "1.200 (1/2)",
    ]


@pytest.mark.parametrize(("own", "beaten"), [(0.9, True), (0.9999, False), (1.1, False), ("singular", False)])
def test_ties_losses_and_failures_are_not_wins(score_table, own, beaten):
    paired = pair_scores(score_table({("A", 5, 0): {"ksic-cor": own, "naive": 1.0}}))
    assert score_statistics.not_beaten(paired, "ksic-cor", ["naive"]).empty == beaten


def test_a_status_overrules_a_number(score_table):
    table = score_table({("A", 5, 0): {"ksic-cor": 1.0, "naive": 0.0}}).assign(status=["ok", "failed"])
    assert pair_scores(table).count().to_dict() == {"naive": 0, "ksic-cor": 1}
