"""Reports as files and as a notebook display."""

import html
import os
from collections.abc import Collection
from functools import cached_property
from pathlib import Path

from ksic_connect.data.contrasts import ContrastResult
from ksic_connect.data.results import SiteResult, StudyResult
from ksic_connect.io.store.atomic import atomic_path, write_text
from ksic_connect.report.contrast_outline import CONTRAST_FIGURES, contrast_document
from ksic_connect.report.document import Document
from ksic_connect.report.outline import figure_names
from ksic_connect.report.picture_layout import without_part
from ksic_connect.report.render.garbage import collected_at_end
from ksic_connect.report.render.html import to_html
from ksic_connect.report.render.image_files import Encoded
from ksic_connect.report.render.pdf import write_pdf
from ksic_connect.report.render.pixels import render_pictures
from ksic_connect.report.site_outline import SITE_OUTLINE, site_document
from ksic_connect.report.study_outline import STUDY_OUTLINE, study_document


class _Report:
    def __init__(self, document: Document, kind: str) -> None:
        self._document = document
        self._kind = kind

    def save_as_html(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one page that needs no other file."""
        write_text(Path(path), self._page)

    def save_as_pdf(self, path: str | os.PathLike[str]) -> None:
        """Write the report as a PDF."""
        _save_pdf(self._document, self._images, Path(path))

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and script apart from the notebook's.
        return (
            f'<iframe title="{self._kind} report" srcdoc="{html.escape(self._page)}" '
            'style="width: 100%; height: 800px; border: 0"></iframe>'
        )

    @cached_property
    def _images(self) -> dict[str, Encoded]:
        return render_pictures(self._document)

    @cached_property
    def _page(self) -> str:
        return to_html(self._document, self._images)


class SiteReport(_Report):
    """One site's report. As the last value of a notebook cell, it shows itself.

    Parameters
    ----------
    result : SiteResult
    """

    def __init__(self, result: SiteResult) -> None:
        super().__init__(site_document(result), "Site")


class ContrastReport(_Report):
    """A contrast's report. As the last value of a notebook cell, it shows itself.

    Parameters
    ----------
    result : ContrastResult
    """

    def __init__(self, result: ContrastResult) -> None:
        super().__init__(contrast_document(result), "Contrast")


def write_contrast_report(result: ContrastResult, folder: str | os.PathLike[str]) -> None:
    """Write ``figures/``, ``report.pdf`` and, last, ``report.html``."""
    _write(contrast_document(result), Path(folder), "report.html", CONTRAST_FIGURES)


def write_site_report(result: SiteResult, folder: str | os.PathLike[str]) -> None:
    """Write ``figures/``, ``report.pdf`` and, last, ``report.html``."""
    _write(site_document(result), Path(folder), "report.html", figure_names(SITE_OUTLINE))


def write_study_report(result: StudyResult, folder: str | os.PathLike[str]) -> None:
    """Write ``figures/``, ``report.pdf`` and, last, ``index.html``, which links to the sites' reports."""
    _write(study_document(result), Path(folder), "index.html", figure_names(STUDY_OUTLINE))


def _write(document: Document, folder: Path, page: str, own_figures: Collection[str]) -> None:
    images = render_pictures(document)
    for name, image in images.items():
        with atomic_path(folder / "figures" / f"{name}.png") as partial:
            partial.write_bytes(image.png)
    for path in (folder / "figures").glob("*.png"):
        is_outdated = without_part(path.stem) in own_figures and path.stem not in images
        if is_outdated:
            path.unlink()
    _save_pdf(document, images, folder / "report.pdf")
    write_text(folder / page, to_html(document, images))


def _save_pdf(document: Document, images: dict[str, Encoded], path: Path) -> None:
    with atomic_path(path) as partial, collected_at_end():
        write_pdf(document, images, partial)
