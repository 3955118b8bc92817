"""Filling a template, so that users' text stays text and no password shows."""

import base64
import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import jinja2
from markupsafe import Markup
from PIL import Image

from mobility.passwords import without_password
from mobility.report.figures.plate import Plate
from mobility.report.text import number

_ASSETS = Path(__file__).parent / "assets"
_LARGEST_IMAGE, _PREVIEW_PIXELS_PER_INCH, _WIDE_INCHES = 300_000, 170, 7.5


@dataclass(frozen=True)
class Illustration:
    """A figure within a page. `source` is its data address."""

    plate: Plate
    source: Markup
    size: tuple[int, int]
    is_wide: bool

    @classmethod
    def of(cls, plate: Plate, image: Image.Image, png: bytes, dpi: int) -> Self:
        """A heavy figure goes in as a lighter copy."""
        content, kind = png, "png"
        if len(content) > _LARGEST_IMAGE:
            buffer, factor = io.BytesIO(), max(1, dpi // _PREVIEW_PIXELS_PER_INCH)
            image.reduce(factor).save(buffer, "WEBP", quality=85, method=0)
            content, kind = buffer.getvalue(), "webp"
        source = Markup(f"data:image/{kind};base64,{base64.b64encode(content).decode()}")
        return cls(plate, source, image.size, image.width / dpi > _WIDE_INCHES)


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
