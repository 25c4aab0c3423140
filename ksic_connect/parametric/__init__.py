"""KSIC for a given covariance or a family of them: projection, kernels and the projected likelihood."""

from ..core.thresholds import algorithmic_threshold, existence_threshold
from .estimator import ExactMLE, ParametricKSIC
from .kernel import Kernel, flatten
from .kernels import CressieHuang, Exponential, Gneiting, Matern, Separable
from .modewise import ModewiseFit
from .projection import kl_divergence, project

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
