"""The estimators that KSIC is compared with. Each fits mean-zero samples of shape (n, p_1, ..., p_K)."""

from ksic_connect.baselines.banded import Banded
from ksic_connect.baselines.kronecker_glasso import KroneckerGlasso
from ksic_connect.baselines.mle import KroneckerMLE
from ksic_connect.baselines.mmcd import MMCD
from ksic_connect.baselines.naive import Naive

__all__ = ["MMCD", "Banded", "KroneckerGlasso", "KroneckerMLE", "Naive"]
