"""`itineraries`: how hops become trips between points, with a mode and a duration."""

from dataclasses import dataclass

from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.errors import ConfigError
from mobility.files.sources import Source, require_source
from mobility.trips.activities import MODES

_DEFAULT = defaults("config")["itineraries"]


@dataclass(frozen=True, kw_only=True)
class Itineraries:
    """How `Run.trips` and the exports make trips of the movers' hops. It changes no hop.

    Parameters
    ----------
    ends
        "stations" if trips start and end at the data's own points, or "areas" if anywhere in their cells. "auto"
        goes by the names in the data, and by how often its coordinates repeat.
    points
        Where in an area trips start and end: buildings, points or polygons, as a path or data in memory. None takes
        the file in `data.spread`, or else spreads them evenly.
    points_column
        The column of `points` that weights them. Without one, a point counts once and a polygon by its area.
    points_crs
        The coordinate system of `points`, where the file does not say.
    mode
        One mode for all trips: "walk", "bike", "transit", "car" or "other". "auto" takes the data's modes, or else
        assumes some.

    Examples
    --------
    >>> import mobility
    >>> walkers = mobility.Itineraries(mode="walk")
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=10), itineraries=walkers).run()
    >>> set(run.trips()["mode"])
    {'walk'}
    """

    ends: str = _DEFAULT["ends"]
    points: Source | None = None
    points_column: str | None = None
    points_crs: str | int | None = None
    mode: str = _DEFAULT["mode"]

    def __post_init__(self) -> None:
        checks.store(
            self,
            ends=checks.choice("itineraries.ends", self.ends, ("auto", "stations", "areas")),
            mode=checks.choice("itineraries.mode", self.mode, ("auto", *MODES)),
        )
        if self.points is not None:
            require_source("itineraries.points", self.points)
            if self.ends == "stations":
                raise ConfigError(
                    "itineraries.ends", self.ends, "leave it at auto to use itineraries.points."
                )
        elif self.points_column is not None or self.points_crs is not None:
            raise ConfigError(
                "itineraries.points", None, "give the file that points_column or points_crs describes."
            )
