"""All that the reports know about each method. No other file of the reports names one."""

from collections.abc import Iterable
from typing import Literal, NamedTuple


class MethodStyle(NamedTuple):
    """How a method is drawn, in matplotlib's terms."""

    color: str
    marker: str
    line: Literal["-", "--", ":", "-."]


class _Facts(NamedTuple):
    description: str
    style: MethodStyle
    citation: str = ""


# In the order shown. A naive method is dashed in the colour of its KSIC counterpart.
_METHODS = {
    "naive": _Facts(
        "The sample covariances of regions and of time, each estimated alone",
        MethodStyle("#882255", "v", "--"),
    ),
    "naive-vecchia": _Facts(
        "Sparse factors of the sample covariances, with random neighbours",
        MethodStyle("#e69f00", "x", "--"),
    ),
    "naive-vecchia-cor": _Facts(
        "Sparse factors of the sample covariances, with the most correlated neighbours",
        MethodStyle("#0072b2", "+", "--"),
    ),
    "mle": _Facts(
        "The dense maximum-likelihood estimate of the Kronecker model",
        MethodStyle("#882255", "^", "-"),
    ),
    "ksic-random": _Facts(
        "KSIC with random neighbours",
        MethodStyle("#e69f00", "s", "-"),
    ),
    "ksic-cor": _Facts(
        "KSIC with the most correlated neighbours",
        MethodStyle("#0072b2", "o", "-"),
    ),
    "ksic-shrunk": _Facts(
        "KSIC with a ridge and shrinkage toward a smooth kernel",
        MethodStyle("#222222", "D", "-"),
    ),
    "ksic-pooled": _Facts(
        "ksic-shrunk, also borrowing from other sites",
        MethodStyle("#d55e00", "*", "-"),
    ),
    "ledoit-wolf": _Facts(
        "Ledoit-Wolf shrinkage, nilearn's default, with the time model of ksic-shrunk",
        MethodStyle("#009e73", "p", "-"),
        citation="Ledoit and Wolf, 2004",
    ),
    "glasso": _Facts(
        "The graphical lasso, with the time model of ksic-shrunk",
        MethodStyle("#cc79a7", "h", "-"),
        citation="Friedman et al., 2008",
    ),
    "mmcd": _Facts(
        "The matrix minimum covariance determinant, a robust dense estimate",
        MethodStyle("#888888", "<", ":"),
    ),
    "banded": _Facts(
        "A robust banded estimate of the Kronecker model",
        MethodStyle("#56b4e9", ">", ":"),
    ),
    "kronecker-glasso": _Facts(
        "The graphical lasso on both factors of the Kronecker model",
        MethodStyle("#cc79a7", "d", ":"),
    ),
}
# Stored results may name a method of another version.
_UNKNOWN = _Facts("Unknown to this version of ksic-connect", MethodStyle("#888888", ".", "-."))


def in_order(methods: Iterable[str]) -> list[str]:
    """The distinct methods in the order of the table, then any unknown ones by name."""
    names = set(methods)
    known = [name for name in _METHODS if name in names]
    return known + sorted(names - set(known))


def description(method: str) -> str:
    """What a method is, in one line."""
    return _METHODS.get(method, _UNKNOWN).description


def citation(method: str) -> str:
    """A method's key in `ksic_connect.report.sections.methods_text.references`, or nothing."""
    return _METHODS.get(method, _UNKNOWN).citation


def plot_style(method: str) -> MethodStyle:
    """A method's colour, marker and line."""
    return _METHODS.get(method, _UNKNOWN).style


def paper_method() -> str:
    """The method that the paper proposes."""
    return "ksic-cor"


def paper_baselines() -> list[str]:
    """The methods that the paper's own is meant to beat."""
    return ["naive", "naive-vecchia", "naive-vecchia-cor", "mle"]


def paper_baselines_in_words() -> str:
    """Any one of `paper_baselines`, for a caption."""
    return "a naive method or mle"


def nilearn_default() -> str:
    """The method that a user of nilearn gets without asking."""
    return "ledoit-wolf"
