"""A figure that is ready to be drawn."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Plate:
    """Its file is `figures/<name>.png`, and on the page it stands under the heading `section`."""

    name: str
    section: str
    caption: str
    draw: Callable[[], Figure]
