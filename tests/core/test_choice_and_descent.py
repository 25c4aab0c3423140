from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from ksic_connect import KSIC
from ksic_connect.baselines import Naive
from ksic_connect.core.choice_of_m import ValidationSplit, choose_m, m_without_validation
from ksic_connect.core.descent import descend
from ksic_connect.core.empirical import split_samples
from ksic_connect.core.gaussian import (
    dense_negative_log_density,
    log_score_at_best_scale,
    negative_log_density,
)
from ksic_connect.core.neighbors import preceding
from ksic_connect.core.nugget import Nugget
from tests import twins


def test_the_density_is_scipys(rng):
    covariance, rows = twins.random_covariance(6, rng), rng.standard_normal((4, 6))
    expected = -stats.multivariate_normal(cov=covariance).logpdf(rows)
    assert_allclose(dense_negative_log_density(rows, covariance), expected)


def test_no_scale_scores_better_than_the_best():
    scales = np.geomspace(0.1, 10, 2001)
    on_a_grid = negative_log_density(0.3 + np.log(scales), 2.5 / scales)
    assert log_score_at_best_scale(0.3, 2.5) == pytest.approx(on_a_grid.min(), abs=1e-5)


@pytest.mark.parametrize(
    ("n_blocks", "changes", "n_updates", "converged"),
    [
        (1, [1], 1, True),
        (2, [0, 0], 2, True),
        (2, [1, 1, 0], 3, True),
        (3, [1, 1, 0, 1, 0, 0], 6, True),
        (3, [1, 0, 1] * 3, 9, False),
    ],
)
def test_the_descent_stops_once_all_other_blocks_have_settled(n_blocks, changes, n_updates, converged):
    def update(block, done):
        return [*done, block], changes[len(done)]

    descent = descend([partial(update, block) for block in range(n_blocks)], [], tol=0.5, max_sweeps=3)
    assert descent.state == [step % n_blocks for step in range(n_updates)]
    assert descent.converged == converged


def test_splits_that_share_m_count_by_their_weights():
    pattern, chain = preceding(np.arange(8), 1), 0.6 ** np.abs(np.arange(8)[:, None] - np.arange(8))

    def best(weight):
        splits = [ValidationSplit(chain, chain, pattern, weight), ValidationSplit(chain, np.eye(8), pattern)]
        return choose_m(splits, [0, 1], Nugget()).best

    assert (best(1), best(10)) == (0, 1)


def test_the_rule_for_m_without_validation():
    assert list(map(m_without_validation, [10, 45, 90, 400, 10_000])) == [1, 3, 5, 10, 30]


def test_ksic_chooses_m_with_the_other_mode_whitened_and_naive_without(rng):
    # One series is shared along the second mode. Until it is whitened away, it hides the first mode's chain.
    X = rng.standard_normal((12, 10, 200))
    X[:, 1:] += 0.2 * X[:, :-1]
    X += 10 * rng.standard_normal((12, 10, 1))
    options = {"n_neighbors": [[0, 1], 3], "ordering": "natural", "conditioning": "preceding"}
    assert KSIC(**options).fit(X).n_neighbors_ == (1, 3)
    assert Naive(**options).fit(X).n_neighbors_ == (0, 3)


def test_a_third_of_the_samples_validate(rng):
    training, validation = (part[:].ravel() for part in split_samples(np.arange(9.0)[:, None], rng))
    assert len(validation) == 3
    assert sorted([*training, *validation]) == list(range(9))
