"""Blocks as HTML that loads nothing: MathML for mathematics, and figures as embedded SVG."""

import base64
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import count
from typing import Any

import jinja2
from latex2mathml.converter import convert
from markupsafe import Markup

from hepb.report.blocks import (
    QUOTED,
    Block,
    Document,
    Figure,
    Text,
    cell_text,
    inlines,
    lines_of,
    numeric_columns,
)
from hepb.report.figures.style import figure_bytes
from hepb.report.text import plain


@lru_cache(maxsize=4096)
def _mathml(latex: str) -> Markup:
    if not latex:
        return Markup("")
    mathml = convert(latex).replace(' xmlns="http://www.w3.org/1998/Math/MathML"', "")
    # The converter passes these relations through as they are.
    return Markup(
        mathml.replace("<mo><</mo>", "<mo>&lt;</mo>").replace("<mo>></mo>", "<mo>&gt;</mo>")
    )


def _prose(text: str) -> Markup:
    parts = enumerate(QUOTED.split(text))
    return Markup("").join(Markup("<code>%s</code>") % part if i % 2 else part for i, part in parts)


def _inline(text: Text) -> Markup:
    return Markup("").join(
        _prose(part) if isinstance(part, str) else _mathml(part.latex) for part in inlines(text)
    )


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figure_bytes(figure, "svg")).decode()


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hepb.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        inline=_inline,
        lines=lambda math: Markup("<br>").join(map(_mathml, lines_of(math))),
        plain=plain,
        cell=cell_text,
        image=_image,
        numeric=numeric_columns,
        kind=lambda block: type(block).__name__,
    )
    return environment


def _render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(figures=count(1), next=next, **values)


def to_fragment(blocks: Iterable[Block]) -> str:
    """A `<div>` with its own styles, for a notebook or a page."""
    return _render("fragment.html", blocks=blocks)


def to_page(document: Document, version: str) -> str:
    return _render("page.html", document=document, blocks=document.blocks, version=version)
