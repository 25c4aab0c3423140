"""The table of methods. A new row is all it takes for the command line, the trials and the reports.

Light to import, so that ``--help`` answers at once: a row names its function, which is loaded on first use.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ksic_connect.data.settings import Analysis
from ksic_connect.errors import InputError

SHRUNK = "ksic-shrunk"
POOLED = "ksic-pooled"
LOW_RANK = "ksic-lowrank"
PAPER_KSIC = "ksic-cor"
NILEARN_DEFAULT = "ledoit-wolf"


@dataclass(frozen=True)
class Method:
    """One row of the table.

    Attributes
    ----------
    name : str
        In ``--methods``, ``scores.tsv`` and the reports.
    description : str
    fits : mapping of str to str
        For each protocol that defines the method, its function as ``"module:name"``. That takes a
        `TrainingSet` and the ``arguments``. It returns a `SiteModel`, or raises `NotEstimableError` with a
        status.
    arguments : mapping
    needs_dense : bool
        Whether it forms a matrix over all regions, and so cannot run on voxels.
    is_usual : bool
        Whether it is compared unless ``--methods`` says otherwise.
    is_usual_for_voxels : bool
        Whether it is so only where no dense matrix may be formed.
    is_paper_baseline : bool
        Whether the paper claims that `ksic-cor` beats it.
    citation, reference : str
        For the methods text: the short form in a sentence, and the full one below it.
    line : tuple of three str, or None
        Its colour, marker and line style in figures. None is a neutral one.
    """

    name: str
    description: str
    fits: Mapping[str, str]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    needs_dense: bool = True
    is_usual: bool = False
    is_usual_for_voxels: bool = False
    is_paper_baseline: bool = False
    citation: str = ""
    reference: str = ""
    line: tuple[str, str, str] | None = None


_PAPER_ESTIMATOR = {
    "default": "ksic_connect.connectivity.model.paper_estimators:fit_paper_estimator",
    "paper": "ksic_connect.connectivity.compare.paper_protocol:fit_as_in_paper",
}
_TENSOR_BASELINE = {
    "default": "ksic_connect.connectivity.compare.tensor_rivals:fit_baseline",
    "paper": "ksic_connect.connectivity.compare.tensor_rivals:fit_baseline",
}

# A naive method is dashed, in the colour of its KSIC counterpart.
METHODS = [
    Method(
        "naive",
        "The sample covariances of regions and of time, each estimated alone",
        _PAPER_ESTIMATOR,
        {"conditioning": "full", "coupled": False},
        is_usual=True,
        is_paper_baseline=True,
        line=("#882255", "v", "--"),
    ),
    Method(
        "naive-vecchia",
        "Sparse factors of the sample covariances, with random neighbours",
        _PAPER_ESTIMATOR,
        {"conditioning": "random", "coupled": False},
        needs_dense=False,
        is_usual=True,
        is_paper_baseline=True,
        line=("#e69f00", "x", "--"),
    ),
    Method(
        "naive-vecchia-cor",
        "Sparse factors of the sample covariances, with the most correlated neighbours",
        _PAPER_ESTIMATOR,
        {"conditioning": "correlation", "coupled": False},
        needs_dense=False,
        is_usual=True,
        is_paper_baseline=True,
        line=("#0072b2", "+", "--"),
    ),
    Method(
        "mle",
        "The dense maximum-likelihood estimate of the Kronecker model",
        _PAPER_ESTIMATOR,
        {"conditioning": "full", "coupled": True},
        is_usual=True,
        is_paper_baseline=True,
        line=("#882255", "^", "-"),
    ),
    Method(
        "ksic-random",
        "KSIC with random neighbours",
        _PAPER_ESTIMATOR,
        {"conditioning": "random", "coupled": True},
        needs_dense=False,
        is_usual=True,
        line=("#e69f00", "s", "-"),
    ),
    Method(
        PAPER_KSIC,
        "KSIC with the most correlated neighbours",
        _PAPER_ESTIMATOR,
        {"conditioning": "correlation", "coupled": True},
        needs_dense=False,
        is_usual=True,
        line=("#0072b2", "o", "-"),
    ),
    Method(
        SHRUNK,
        "KSIC with a ridge and shrinkage toward a smooth kernel",
        {"default": "ksic_connect.connectivity.shrunk.fit:fit_shrunk"},
        is_usual=True,
        line=("#222222", "D", "-"),
    ),
    Method(
        POOLED,
        "ksic-shrunk, also borrowing from other sites",
        {"default": "ksic_connect.connectivity.shrunk.fit:fit_pooled"},
        line=("#d55e00", "*", "-"),
    ),
    Method(
        LOW_RANK,
        "KSIC with a ridge, beside a low-rank term for networks",
        {"default": "ksic_connect.connectivity.lowrank.fit_low_rank:fit_low_rank"},
        needs_dense=False,
        is_usual_for_voxels=True,
        line=("#332288", "P", "-"),
    ),
    Method(
        NILEARN_DEFAULT,
        "Ledoit-Wolf shrinkage, nilearn's default, with the time model of ksic-shrunk",
        {"default": "ksic_connect.connectivity.compare.ledoit_wolf:fit_ledoit_wolf"},
        is_usual=True,
        citation="Ledoit and Wolf, 2004",
        reference="Ledoit O, Wolf M (2004). A well-conditioned estimator for large-dimensional covariance "
        "matrices. Journal of Multivariate Analysis 88, 365-411.",
        line=("#009e73", "p", "-"),
    ),
    Method(
        "glasso",
        "The graphical lasso, with the time model of ksic-shrunk",
        {"default": "ksic_connect.connectivity.compare.glasso:fit_glasso"},
        citation="Friedman et al., 2008",
        reference="Friedman J, Hastie T, Tibshirani R (2008). Sparse inverse covariance estimation with the "
        "graphical lasso. Biostatistics 9, 432-441.",
        line=("#cc79a7", "h", "-"),
    ),
    Method(
        "mmcd",
        "The matrix minimum covariance determinant, a robust dense estimate",
        _TENSOR_BASELINE,
        {"estimator": "MMCD"},
        line=("#888888", "<", ":"),
    ),
    Method(
        "banded",
        "A robust banded estimate of the Kronecker model",
        _TENSOR_BASELINE,
        {"estimator": "Banded"},
        line=("#56b4e9", ">", ":"),
    ),
    Method(
        "kronecker-glasso",
        "The graphical lasso on both factors of the Kronecker model",
        _TENSOR_BASELINE,
        {"estimator": "KroneckerGlasso"},
        line=("#cc79a7", "d", ":"),
    ),
]


def method_names() -> list[str]:
    """The names, in the order of the table."""
    return [method.name for method in METHODS]


def spelled_as_in_table(name: str) -> str:
    """A name that was typed in any letter case. An unknown one stays as it is."""
    return next((known for known in method_names() if known.casefold() == name.casefold()), name)


def find_method(name: str, protocol: str) -> Method:
    """The row of this name.

    Raises
    ------
    InputError
        If there is none, or the protocol does not define it.
    """
    for method in METHODS:
        if method.name == name:
            if protocol not in method.fits:
                remedy = f"Drop it, or drop --protocol {protocol}."
                raise InputError(f"{name} is not part of the {protocol}'s protocol. {remedy}")
            return method
    raise InputError(f"There is no method {name!r}. Choose from {', '.join(method_names())}.")


def compared_methods(analysis: Analysis, allows_dense: bool = True) -> list[str]:
    """The methods of an analysis's comparison, in order. Raises as `find_method` does."""
    usual = [
        method.name
        for method in METHODS
        if analysis.protocol in method.fits
        and (method.is_usual or (method.is_usual_for_voxels and not allows_dense))
    ]
    names = list(analysis.methods or usual)
    if analysis.pool:
        names.append(POOLED)
    return [find_method(name, analysis.protocol).name for name in dict.fromkeys(names)]
