"""Filling a template, so that users' text stays text and no password shows."""

from collections.abc import Mapping
from pathlib import Path

import jinja2
from markupsafe import Markup

from mobility.passwords import without_password
from mobility.report.figures.png import EmbeddedFigure
from mobility.report.text import number

_ASSETS = Path(__file__).parent / "assets"


def render_page(template: str, figures: list[EmbeddedFigure], **values: object) -> str:
    """Fill the Jinja template with the figures by section and with `values`, escaped and without passwords."""
    sections: dict[str, list[EmbeddedFigure]] = {}
    for figure in figures:
        sections.setdefault(figure.spec.section, []).append(figure)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else without_passwords(value),
    )
    templates.filters["figure"] = lambda value: number(value, digits=5)
    return templates.get_template(template).render(sections=sections, **values)


def without_passwords(value: object) -> object:
    """The text, list or mapping with passwords removed at any depth. Folders of the first release may hold some."""
    if isinstance(value, Mapping):
        return {key: without_passwords(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_passwords(item) for item in value]
    return without_password(value) if isinstance(value, str) else value
