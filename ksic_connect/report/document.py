"""A report's content, described once for both HTML and PDF. All text is plain: none of it is markup."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

FULL_WIDTH = 7.0
DASH = "\N{EN DASH}"
_NUMBER = re.compile(r"[+-]?\d[\d.,]*%?( (to|of) [+-]?[\d.,]+| \(.*\))?")
SIMULATED = "These data are simulated. Nothing here describes a real brain."


@dataclass(frozen=True)
class Picture:
    """A figure. ``name`` is the stem of its file, ``size`` is in inches, and ``draw`` fills a blank one.

    ``margins`` are the inches left of, below, right of and above its axes. Without them the layout is
    measured from the labels, which takes as long as drawing.
    """

    name: str
    title: str
    caption: str
    size: tuple[float, float]
    draw: Callable[[Figure], object]
    margins: tuple[float, float, float, float] | None = None


@dataclass(frozen=True)
class Pictures:
    """One figure, or two side by side."""

    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Cell:
    """A table cell with a colour swatch, a link or emphasis."""

    text: str
    color: str = ""
    link: str = ""
    strong: bool = False


@dataclass(frozen=True)
class Table:
    """Rows of text.

    ``columns`` maps each header to its cells; a column of empty cells is not shown. A ``folded`` table starts
    closed in HTML.
    """

    title: str
    caption: str
    columns: dict[str, Sequence[str | Cell]]
    folded: bool = False
    printed: bool = True

    def shown(self) -> dict[str, list[Cell]]:
        """The columns that say anything."""
        columns = {
            header: [cell if isinstance(cell, Cell) else Cell(cell) for cell in cells]
            for header, cells in self.columns.items()
        }
        return {header: cells for header, cells in columns.items() if any(cell.text for cell in cells)}


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class SmallPrint:
    """Credit and references, which stay on one page."""

    items: Sequence[str]


@dataclass(frozen=True)
class Bullets:
    """A list."""

    items: Sequence[str]


@dataclass(frozen=True)
class Explorer:
    """The data of the interactive matrix and region picker, which only HTML has."""

    data: dict[str, Any]


Block = Pictures | Table | Text | SmallPrint | Bullets | Explorer


@dataclass(frozen=True)
class Section:
    """A heading and what follows it."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """A report. ``summary`` pairs a label with a finding; it shares the first screen with the warnings."""

    title: str
    subtitle: str
    simulated: bool
    summary: Sequence[tuple[str, str]]
    warnings: Sequence[str]
    sections: Sequence[Section]

    def pictures(self) -> Iterator[Picture]:
        """Yield the figures in order."""
        for section in self.sections:
            for block in section.blocks:
                if isinstance(block, Pictures):
                    yield from block.pictures

    def figure_numbers(self) -> dict[str, int]:
        """Each figure's number, by its name."""
        return {picture.name: number for number, picture in enumerate(self.pictures(), 1)}


def sections(content: dict[str, Sequence[Block]]) -> list[Section]:
    """Make a section of each title that has blocks."""
    return [Section(title, blocks) for title, blocks in content.items() if blocks]


def on_axes(draw: Callable[..., object], *arguments: Any) -> Callable[[Figure], object]:
    """A picture's ``draw``, from a function whose first argument is one Axes."""
    return lambda figure: draw(figure.add_subplot(), *arguments)


def small_picture(
    name: str, title: str, caption: str, draw: Callable[..., object], *arguments: Any, colorbar: bool = False
) -> Picture:
    """A plot of half the page's width. All have the same margins, so that neighbours line up."""
    margins = (0.58, 0.38, 0.52 if colorbar else 0.14, 0.2)
    return Picture(name, title, caption, (3.4, 2.5), on_axes(draw, *arguments), margins)


def in_pairs(pictures: Sequence[Picture]) -> list[Pictures]:
    """Set half-width figures two to a row."""
    return [Pictures(pictures[start : start + 2]) for start in range(0, len(pictures), 2)]


def is_numeric(cells: Sequence[Cell]) -> bool:
    """Whether a column holds numbers, and so is aligned right."""
    return any(_NUMBER.match(cell.text) for cell in cells) and all(
        _NUMBER.fullmatch(cell.text) or cell.text in ("", DASH) for cell in cells
    )


def parts(name: str, panels: Sequence[Any], most: int) -> list[tuple[str, Sequence[Any]]]:
    """Split panels over as many figures as needed, and name each."""
    groups = [panels[start : start + most] for start in range(0, len(panels), most)]
    return [(f"{name}_part{at}" if len(groups) > 1 else name, group) for at, group in enumerate(groups, 1)]
