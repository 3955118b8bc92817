"""`region=place`: a boundary looked up by name, and kept so that later runs need no network."""

from __future__ import annotations

import hashlib
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from mobility import space
from mobility.config.defaults import defaults
from mobility.errors import ConfigError
from mobility.notes import Notes
from mobility.space.regions.file_region import FileRegion
from mobility.space.regions.region import Region

if TYPE_CHECKING:
    from mobility.space.geometry.area import Area


@dataclass(frozen=True, kw_only=True)
class PlaceRegion(Region):
    """A place's boundary in OpenStreetMap, looked up once by its name.

    Parameters
    ----------
    server
        The address of a Nominatim server. None is OpenStreetMap's own.
    cache
        The folder in which boundaries are kept, so that later runs need no network.
    name
        What to look up, such as "Lyon, France".
    buffer_km
        Ground to add all round, in kilometres.
    center
        The (latitude, longitude) of the city centre, in degrees. None takes the cell nearest the mean of all.
    core
        The ids of the cells that make up the core. None takes the 3% nearest the centre.

    Examples
    --------
    >>> import mobility
    >>> mobility.PlaceRegion(name="Lyon, France", buffer_km=5).name  # Nothing is asked until it is used.
    'Lyon, France'
    """

    server: str | None = None
    cache: str | Path = defaults("region/place")["cache"]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.name or "").strip():
            raise ConfigError(
                "region.name", self.name, 'give the place to look up, as in region.name="Lyon, France".'
            )

    def area(self) -> Area:
        """The boundary from the cache, which is downloaded first if it is not there."""
        query = " ".join(str(self.name).casefold().split())
        digest = hashlib.sha256(f"{self.server or ''} {query}".encode()).hexdigest()[:10]
        words = "-".join(re.findall(r"\w+", query))[:40]
        path = Path(self.cache).expanduser() / f"{words}-{digest}.geojson"
        notes = Notes()
        if not path.exists():
            space.keep_boundary(str(self.name), self.server, path, notes)
        area = FileRegion(path=path).area()
        return replace(area, notes=(*notes, *area.notes))
