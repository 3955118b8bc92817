"""A figure as pixels, and those as a PNG file."""

import io
import struct
import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, WebPImagePlugin

_METRES_PER_INCH = 0.0254
_LARGEST_IN_PAGE, _PREVIEW_PIXELS_PER_INCH = 300_000, 170


@dataclass(frozen=True)
class Drawing:
    """A figure's file and its size in pixels. A heavy one has a lighter `preview` for pages, in WebP."""

    png: bytes
    size: tuple[int, int]
    preview: bytes | None = None

    @classmethod
    def of(cls, image: Image.Image, dpi: int) -> Self:
        if len(png := encode(image, dpi)) <= _LARGEST_IN_PAGE:
            return cls(png, image.size)
        preview, factor = io.BytesIO(), max(1, dpi // _PREVIEW_PIXELS_PER_INCH)
        # Asked for a format whose plugin is not loaded, Pillow would load all forty.
        image.reduce(factor).save(preview, WebPImagePlugin.WebPImageFile.format, quality=85, method=0)
        return cls(png, image.size, preview.getvalue())


def render(figure: Figure, dpi: int) -> Image.Image:
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = canvas.buffer_rgba()  # type: ignore[no-untyped-call]
    return Image.frombuffer("RGBA", canvas.get_width_height(), pixels).convert("RGB")


def encode(image: Image.Image, dpi: int) -> bytes:
    """Pillow tries five filters on every row. For flat colours, no filter is smaller and takes half the time."""
    rows = np.pad(np.asarray(image).reshape(image.height, -1), ((0, 0), (1, 0)))  # A 0 first means no filter.
    dots_per_metre = round(dpi / _METRES_PER_INCH)
    chunks = {
        b"IHDR": struct.pack(">2I5B", *image.size, 8, 2, 0, 0, 0),  # 8-bit RGB
        b"pHYs": struct.pack(">2IB", dots_per_metre, dots_per_metre, 1),
        b"IDAT": zlib.compress(rows.data, 3),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )
