"""Filling a template, so that users' text stays text and no password shows."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import jinja2
from markupsafe import Markup

from mobility.passwords import without_password
from mobility.report.figures.plate import Plate
from mobility.report.figures.png import Drawing
from mobility.report.text import number

_ASSETS = Path(__file__).parent / "assets"
_WIDE_INCHES = 7.5


@dataclass(frozen=True)
class Illustration:
    """A figure within a page. `source` is its data address."""

    plate: Plate
    source: Markup
    size: tuple[int, int]
    is_wide: bool

    @classmethod
    def of(cls, plate: Plate, drawing: Drawing, dpi: int) -> Self:
        content, kind = (drawing.preview, "webp") if drawing.preview else (drawing.png, "png")
        source = Markup(f"data:image/{kind};base64,{base64.b64encode(content).decode()}")
        return cls(plate, source, drawing.size, drawing.size[0] / dpi > _WIDE_INCHES)


def fill(template: str, illustrations: list[Illustration], **values: object) -> str:
    sections: dict[str, list[Illustration]] = {}
    for illustration in illustrations:
        sections.setdefault(illustration.plate.section, []).append(illustration)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else scrubbed(value),
    )
    templates.filters["figure"] = lambda value: number(value, digits=5)
    return templates.get_template(template).render(sections=sections, **values)


def scrubbed(value: object) -> object:
    """Plain data with no password in it. Folders of the first release may hold some."""
    if isinstance(value, Mapping):
        return {key: scrubbed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [scrubbed(item) for item in value]
    return without_password(value) if isinstance(value, str) else value
