"""What the outlines of the site's and the study's report have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from ksic_connect.data.results import SiteResult
from ksic_connect.report.document import Block, Section

Result = TypeVar("Result")


@dataclass(frozen=True)
class OutlineItem(Generic[Result]):
    """One line of an outline.

    Attributes
    ----------
    title : str
    blocks : callable
        From the result to the section's content. A section without any is left out.
    figures : tuple of str
        The name of every figure that the section can draw, so that an outdated file can be removed.
    """

    title: str
    blocks: Callable[[Result], Sequence[Block]]
    figures: tuple[str, ...] = ()


def fill_outline(outline: Sequence[OutlineItem[Result]], result: Result) -> list[Section]:
    """The sections that have something to say about this result."""
    sections = [Section(entry.title, entry.blocks(result)) for entry in outline]
    return [section for section in sections if section.blocks]


def figure_names(outline: Sequence[OutlineItem[Result]]) -> set[str]:
    """Every figure that a report with this outline can have."""
    return {name for entry in outline for name in entry.figures}


def subtitle(sites: Sequence[SiteResult]) -> str:
    """The line under a report's title."""
    text = "Connectivity report · ksic-connect"
    if sites:
        text += f" {sites[0].settings.version} · {sites[0].settings.protocol} protocol"
    return text
