"""What the reports say and draw for each method, read from the table of methods."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ksic_connect.connectivity.compare.methods import (
    METHODS,
    NILEARN_DEFAULT,
    PAPER_KSIC,
    Method,
    method_names,
)


class MethodStyle(NamedTuple):
    """How a method is drawn, in matplotlib's terms."""

    color: str
    marker: str
    line: Any


_NEUTRAL = ("#888888", ".", "-.")


def in_order(methods: Iterable[str]) -> list[str]:
    """The distinct methods in the order of the table, then any unknown ones by name."""
    names = set(methods)
    known = [name for name in method_names() if name in names]
    return known + sorted(names - set(known))


def description(method: str) -> str:
    """What a method is, in one line."""
    return _row(method).description


def citation(method: str) -> str:
    """How the text cites a method, if it does."""
    return _row(method).citation


def references() -> dict[str, str]:
    """The full reference for each `citation`."""
    return {method.citation: method.reference for method in METHODS if method.citation}


def plot_style(method: str) -> MethodStyle:
    """A method's colour, marker and line."""
    return MethodStyle(*(_row(method).line or _NEUTRAL))


def paper_method() -> str:
    """The method that the paper proposes."""
    return PAPER_KSIC


def paper_baselines() -> list[str]:
    """The methods that the paper's own is meant to beat."""
    return [method.name for method in METHODS if method.is_paper_baseline]


def paper_baselines_in_words() -> str:
    """Any one of `paper_baselines`, for a caption."""
    return "a naive method or mle"


def nilearn_default() -> str:
    """The method that a user of nilearn gets without asking."""
    return NILEARN_DEFAULT


def _row(name: str) -> Method:
    # Stored results may name a method of another version.
    unknown = Method(name, "Unknown to this version of ksic-connect", fits={})
    return next((method for method in METHODS if method.name == name), unknown)
