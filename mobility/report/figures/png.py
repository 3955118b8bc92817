"""A figure as pixels, and those as a PNG file."""

import io
import struct
import zlib
from dataclasses import dataclass
from typing import Self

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
    return Image.frombuffer("RGBX", canvas.get_width_height(), pixels)


def encode(image: Image.Image, dpi: int) -> bytes:
    """Pillow tries five filters on every row. For flat colours, no filter is smaller and takes half the time."""
    # Each row starts with a 0 for no filter, which is the padding of the row before.
    rows = b"\0" + image.tobytes("raw", "RGB", 3 * image.width + 1)
    dots_per_metre = round(dpi / _METRES_PER_INCH)
    chunks = {
        b"IHDR": struct.pack(">2I5B", *image.size, 8, 2, 0, 0, 0),  # 8-bit RGB
        b"pHYs": struct.pack(">2IB", dots_per_metre, dots_per_metre, 1),
        b"IDAT": zlib.compress(memoryview(rows)[:-1], 3),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks.items()
    )
