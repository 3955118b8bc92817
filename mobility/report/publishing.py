"""Drawing figures into a folder, and for its page."""

import gc
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

from PIL import Image

from mobility.compute.forks import working_backward
from mobility.files.output.owned import OwnedFolder
from mobility.report.figures.plate import Plate
from mobility.report.figures.png import Drawing, render
from mobility.report.figures.style import styled
from mobility.report.page.document import Illustration
from mobility.runs import names

log = logging.getLogger(__name__)
_MOST_WAITING = 3


def publish(
    folder: OwnedFolder, plates: Sequence[Plate], dpi: int, *, meanwhile: Callable[[], object] = lambda: None
) -> list[Illustration]:
    """Write each figure, and remove those of ours that are no longer drawn.

    matplotlib draws on this thread, while another compresses and writes the figure before. Where it can, a second
    process draws the last figures. `meanwhile` is called once that has begun.
    """

    def save(plate: Plate, picture: Image.Image | Drawing) -> Illustration:
        drawing = picture if isinstance(picture, Drawing) else Drawing.of(picture, dpi)
        if is_free(folder, _file(plate)):
            with folder.writing(_file(plate)) as partial:
                partial.write_bytes(drawing.png)
        return Illustration.of(plate, drawing, dpi)

    _age_imports()
    saving: list[Future[Illustration]] = []
    with (
        styled(),
        ThreadPoolExecutor(1) as writer,
        working_backward(lambda plate: Drawing.of(_render(plate, dpi), dpi), plates) as drawn,
    ):
        meanwhile()
        for place, plate in enumerate(plates):
            saving.append(writer.submit(save, plate, drawn.get(place) or _render(plate, dpi)))
            if len(saving) > _MOST_WAITING:  # Their pixels would fill the memory at a high dpi.
                saving[-_MOST_WAITING - 1].result()
    illustrations = [illustration.result() for illustration in saving]
    folder.remove(f"{names.FIGURES}/*.png", keep=map(_file, plates))
    return illustrations


def _render(plate: Plate, dpi: int) -> Image.Image:
    image = render(plate.draw(), dpi)
    gc.collect(0)  # A figure refers to itself, so it would keep its pixels and shapes.
    return image


@cache
def _age_imports() -> None:
    """Move what the libraries made on import to the oldest generation, where `_render` need not visit it."""
    if not gc.get_freeze_count():  # What the program itself froze must stay so.
        gc.freeze()
        gc.unfreeze()


def is_free(folder: OwnedFolder, name: str) -> bool:
    """Whether we may write this file. One that the user made or changed is no reason to drop all the rest."""
    if foreign := folder.foreign(name):
        log.warning(
            "%s is not as this program wrote it, so it is kept. Move it away to get a new one.",
            folder.path / name,
        )
    return not foreign


def _file(plate: Plate) -> str:
    return f"{names.FIGURES}/{plate.name}.png"
