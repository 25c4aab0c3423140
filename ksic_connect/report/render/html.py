"""A document as one HTML page that needs no other file and no network."""

import base64
from functools import cache

import jinja2

from ksic_connect.report.document import FULL_WIDTH, SIMULATED, Document, is_numeric
from ksic_connect.report.render.garbage import collected_at_end
from ksic_connect.report.render.image_files import Encoded
from ksic_connect.report.words import count


def to_html(document: Document, images: dict[str, Encoded]) -> str:
    """Render the page."""
    sources = {name: _data_url(image.for_screen) for name, image in images.items()}
    with collected_at_end():
        page = _environment().get_template("report.html").render(document=document, sources=sources)
    # File names that are not UTF-8 arrive as lone surrogates, which no encoding accepts.
    return page.encode(errors="backslashreplace").decode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(zip=zip, count=count, SIMULATED=SIMULATED, FULL_WIDTH=FULL_WIDTH)
    environment.filters["is_numeric"] = is_numeric
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment


def _data_url(jpeg: bytes) -> str:
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"
