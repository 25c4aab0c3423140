"""KSIC for a covariance that is given, or that a kernel gives up to a few parameters.

Read in this order:

1. `kernels`: covariances as functions of the lags between points.
2. `projection`: the Kronecker product of sparse factors that is nearest to such a covariance.
3. `likelihood`: how probable the samples are under that projection, and the derivatives in the parameters.
4. `fitting`: the parameters that maximise a likelihood, and their standard errors.
5. `parametric_ksic`: all of this as an estimator. `exact_mle` and `modewise_fit` are its rivals.
"""

from ksic_connect.core.thresholds import algorithmic_threshold, existence_threshold
from ksic_connect.parametric.exact_mle import ExactMLE
from ksic_connect.parametric.kernels.base_kernel import Kernel
from ksic_connect.parametric.kernels.flattened import flatten
from ksic_connect.parametric.kernels.matern import Exponential, Matern
from ksic_connect.parametric.kernels.separable import Separable
from ksic_connect.parametric.kernels.space_time import CressieHuang, Gneiting
from ksic_connect.parametric.modewise_fit import ModewiseFit
from ksic_connect.parametric.parametric_ksic import ParametricKSIC
from ksic_connect.parametric.projection.divergence import kl_divergence
from ksic_connect.parametric.projection.project_covariance import project

__all__ = [
    "CressieHuang",
    "ExactMLE",
    "Exponential",
    "Gneiting",
    "Kernel",
    "Matern",
    "ModewiseFit",
    "ParametricKSIC",
    "Separable",
    "algorithmic_threshold",
    "existence_threshold",
    "flatten",
    "kl_divergence",
    "project",
]
