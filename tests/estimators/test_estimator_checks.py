from sklearn.utils.estimator_checks import parametrize_with_checks

from ksic_connect import KSIC, KSICConnectivity, KSICCovariance

ONE_SCAN = "as in nilearn, a 2-D array is one scan and gives one connectome, not one result per row"
ROW_WISE_CHECKS = [
    "check_transformer_general",
    "check_transformer_data_not_an_array",
    "check_methods_sample_order_invariance",
    "check_methods_subset_invariance",
]
EXCEPTIONS = {KSICConnectivity: dict.fromkeys(ROW_WISE_CHECKS, ONE_SCAN)}


@parametrize_with_checks(
    [KSIC(), KSICCovariance(), KSICConnectivity()],
    expected_failed_checks=lambda estimator: EXCEPTIONS.get(type(estimator), {}),
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)
