import numpy as np

from ksic_connect.data.missing import censored_volumes, missing_regions


def test_missing_and_censored():
    nan = np.nan
    series = np.array([[1, 0, nan, 7, 1e-9], [nan] * 5, [2, 0, nan, 7, 2e-9]])
    assert censored_volumes(series).tolist() == [False, True, False]
    assert missing_regions(series).tolist() == [False, True, True, True, False]
