"""Kernels with small sets of points, and the projection from its definition."""

from dataclasses import dataclass

import numpy as np

from ksic_connect.parametric import CressieHuang, Exponential, Gneiting, Kernel, Matern, Separable, flatten
from tests import twins


@dataclass(frozen=True)
class Metric(Kernel):
    variance: float = 2.0
    speed: float = 1.5
    depth: float = 0.7

    def __call__(self, space, time, height):
        return self.variance * np.exp(
            -np.sqrt(space**2 + (self.speed * time) ** 2 + (height / self.depth) ** 2)
        )


@dataclass(frozen=True)
class Wind(Kernel):
    """Carried along the first axis, so that it is not symmetric within a mode."""

    speed: float = -0.6
    reach: float = 0.8

    def lags(self, mode, first, second):
        return first - second

    def __call__(self, space, time):
        moved = np.hypot(space[..., 0] - self.speed * time[..., 0], space[..., 1])
        return np.exp(-moved / self.reach - np.abs(time[..., 0]))

    @property
    def bounds(self):
        return {"speed": (-np.inf, np.inf)}


_rng = np.random.default_rng(0)
PLANE = _rng.random((9, 2))
LINE = _rng.random(12)
GRID = np.arange(5) / 4
CASES = {
    "cressie-huang": (CressieHuang(1.5, 4, 0.4), [PLANE, LINE]),
    "gneiting": (Gneiting(2, 0.6, 0.3, 1.2, 0.9, 0.8), [PLANE, LINE]),
    "three modes": (Metric(), [PLANE, GRID, LINE[:4]]),
    "asymmetric": (Wind(), [PLANE, LINE]),
    "separable": (
        Separable([Matern(0.5, 1.2, 0.1), Exponential(0.7), Matern(0.3, 0.8)], 3),
        [PLANE, GRID, LINE[:4]],
    ),
    "flattened": flatten(Wind(), [PLANE, GRID]),
    "one mode": (Matern(0.5, 1.5), [PLANE]),
}


def draw(kernel, coords, n, rng):
    root = np.linalg.cholesky(kernel.matrix(coords))
    return (rng.standard_normal((n, len(root))) @ root.T).reshape(n, *map(len, coords))


def differences(function, kernel, step=1e-5):
    """The central differences of a function of the kernel, one for each parameter."""
    rows = []
    for name, value in kernel.parameters.items():
        above = function(kernel.with_parameters(**{name: value + step}))
        below = function(kernel.with_parameters(**{name: value - step}))
        rows.append((above - below) / (2 * step))
    return np.array(rows)


def joint_factor(model):
    return twins.kron([factor.toarray() for factor in model.factors_])


def dense_projection(covariance, sets, n_sweeps=60):
    shape = [len(mode) for mode in sets]
    samples = np.sqrt(len(covariance)) * np.linalg.cholesky(covariance).T.reshape(-1, *shape)
    factors = [np.eye(size) for size in shape]
    for _, mode in np.ndindex(n_sweeps, len(shape)):
        pseudo = twins.pseudo_covariance(samples, mode, [factor @ factor.T for factor in factors])
        factors[mode] = twins.sic(pseudo, sets[mode])
    return twins.kron(factors)
