"""Drawing figures into PNG files, and into images for a page."""

import base64
import gc
import io
import struct
import zlib
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from markupsafe import Markup
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, WebPImagePlugin  # noqa: F401  # Or else Pillow would load all its formats to find this one.

from mobility.files.output.owned import OwnedFolder
from mobility.notes import Notes
from mobility.report.figures.style import FigureSpec, styled
from mobility.runs import names

_METRES_PER_INCH = 0.0254
_LARGEST_IN_PAGE, _PREVIEW_PIXELS_PER_INCH = 300_000, 170
_WIDE_INCHES = 7.5
_MOST_QUEUED, _MOST_UNCOLLECTED_PIXELS = 3, 30_000_000


@dataclass(frozen=True)
class EmbeddedFigure:
    """A figure as a page embeds it. `source` is a data URL, and `size` the width and height in pixels."""

    spec: FigureSpec
    source: Markup
    size: tuple[int, int]
    is_wide: bool


def publish(folder: OwnedFolder, specs: Sequence[FigureSpec], dpi: int, notes: Notes) -> list[EmbeddedFigure]:
    """Draw each figure into `figures/`, remove our earlier ones that are no longer drawn, and return them for a page.

    matplotlib draws on this thread, while another compresses and writes the previous figure.
    """
    files = [f"{names.FIGURES}/{spec.name}.png" for spec in specs]

    def save(spec: FigureSpec, file: str, image: Image.Image) -> EmbeddedFigure:
        png = encode(image, dpi)
        if may_write(folder, file, notes):
            with folder.writing(file) as partial:
                partial.write_bytes(png)
        return EmbeddedFigure(spec, _data_url(image, png, dpi), image.size, image.width / dpi > _WIDE_INCHES)

    saving, pixels = list[Future[EmbeddedFigure]](), 0
    with styled(notes), ThreadPoolExecutor(1) as writer:
        for spec, file in zip(specs, files, strict=True):
            image = render(spec.draw(), dpi)
            saving.append(writer.submit(save, spec, file, image))
            if len(saving) > _MOST_QUEUED:  # Their pixels would fill the memory at a high dpi.
                saving[-_MOST_QUEUED - 1].result()
            pixels += image.width * image.height
            if pixels > _MOST_UNCOLLECTED_PIXELS:
                gc.collect()  # A figure is a reference cycle, which only a collection frees.
                pixels = 0
    embedded = [future.result() for future in saving]
    folder.remove(f"{names.FIGURES}/*.png", keep=files)
    return embedded


def may_write(folder: OwnedFolder, name: str, notes: Notes) -> bool:
    """False, with a warning, if the user made or changed this file. The other files are still written."""
    if foreign := folder.foreign(name):
        path = folder.path / name
        notes.warn(f"{path} is not as this program wrote it, so it is kept. Move it away to get a new one.")
    return not foreign


def _data_url(image: Image.Image, png: bytes, dpi: int) -> Markup:
    """The PNG as a data URL, or a smaller WebP copy of the image if the PNG is too large for a page."""
    content, kind = png, "png"
    if len(png) > _LARGEST_IN_PAGE:
        preview, factor = io.BytesIO(), max(1, dpi // _PREVIEW_PIXELS_PER_INCH)
        image.reduce(factor).save(preview, "WEBP", quality=85, method=0)
        content, kind = preview.getvalue(), "webp"
    return Markup(f"data:image/{kind};base64,{base64.b64encode(content).decode()}")


def render(figure: Figure, dpi: int) -> Image.Image:
    """The figure's pixels, drawn by Agg without pyplot."""
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    pixels = canvas.buffer_rgba()  # type: ignore[no-untyped-call]
    return Image.frombuffer("RGBX", canvas.get_width_height(), pixels)


def encode(image: Image.Image, dpi: int) -> bytes:
    """The image as a PNG with no row filters. For flat colours that is smaller than Pillow's, in half the time."""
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
