"""The estimators that KSIC is compared with. Each fits mean-zero samples of shape (n, p_1, ..., p_K)."""

from .banded import Banded
from .glasso import KroneckerGlasso
from .mle import KroneckerMLE
from .mmcd import MMCD
from .naive import Naive

__all__ = ["MMCD", "Banded", "KroneckerGlasso", "KroneckerMLE", "Naive"]
