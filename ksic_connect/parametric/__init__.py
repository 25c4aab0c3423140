"""KSIC for a given covariance or a family of them: projection, kernels and the projected likelihood."""

from ksic_connect.core.thresholds import algorithmic_threshold, existence_threshold
from ksic_connect.parametric.estimator import ExactMLE, ParametricKSIC
from ksic_connect.parametric.kernel import Kernel, flatten
from ksic_connect.parametric.kernels import CressieHuang, Exponential, Gneiting, Matern, Separable
from ksic_connect.parametric.modewise import ModewiseFit
from ksic_connect.parametric.projection import kl_divergence, project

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
