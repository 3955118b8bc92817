"""`movers=residents`: people who start and end each day at home, and together make the chain's trips."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from mobility import movers
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.errors import ConfigError
from mobility.files.sources import Source, require_source
from mobility.fitting.observed.settings import Observed
from mobility.movers.kinds import MoverKind, Population
from mobility.notes import Notes
from mobility.space.places.place_file import PlaceFile
from mobility.space.regions.region import Region
from mobility.timeline import DAY, Time, parse_time
from mobility.trips.region import DataRegion

_DEFAULT = defaults("movers/residents")


@dataclass(frozen=True, kw_only=True)
class Residents(MoverKind):
    """Movers who have a home. Their expected trips are the chain's at every step, and their days end at home.

    Where the dynamics know of commuters, each goes to their own workplace and back.

    Parameters
    ----------
    homes
        The night population, in people: a table of zones, cells or points with a number for each, polygons with
        one, or a table with a row for each person. It may be a path or data in memory. None takes the people
        that the chain itself has in each cell when the day starts.
    homes_column
        The column with the numbers. One named `residents` or `population` is found without it.
    homes_where
        The rows to keep, as ``{"variable": ["total"]}`` or ``"year:2021"``.
    homes_crs
        The coordinate system of `homes`, such as 32616, where the file does not say.
    day_starts
        The time of day at which everybody is at home, such as "03:00".
    chaining
        The weight of a trip with neither end at home, against 1 for any other. It has no unit. A small one gives
        days that go out and back, and 1 lets trips chain freely.
    travel_share
        The share of residents, between 0 and 1, who leave their cell on a day. None leaves it to the flows.
    routine
        How closely residents keep their habits from day to day, from 0 to 1. "auto" estimates it from trips that
        follow people over several weekdays, and is otherwise 0.6.

    Examples
    --------
    >>> import mobility
    >>> pipeline = mobility.Pipeline(movers=mobility.Residents(day_starts="04:00"))
    >>> pipeline.movers.chaining
    0.05
    """

    homes: Source | None = None
    homes_column: str | None = None
    homes_where: Mapping[str, object] | str | None = None
    homes_crs: str | int | None = None
    day_starts: str = _DEFAULT["day_starts"]
    chaining: float = _DEFAULT["chaining"]
    travel_share: float | None = None
    routine: float | str = _DEFAULT["routine"]

    def __post_init__(self) -> None:
        if self.homes is not None:
            require_source("movers.homes", self.homes)
        elif self.homes_column is not None:
            raise ConfigError("movers.homes_column", self.homes_column, "give its file as movers.homes too.")
        parse_time("movers.day_starts", self.day_starts)
        checks.number("movers.chaining", self.chaining, least=1e-6, most=1)
        if self.routine != "auto":
            checks.number("movers.routine", self.routine, least=0, most=1)
        share = self.travel_share
        if share is not None and not 0 < checks.number("movers.travel_share", share) < 1:
            raise ConfigError("movers.travel_share", share, "give a share between 0 and 1, such as 0.6.")

    def first_slot(self, time: Time) -> int:
        """The step of the chain's day that holds `day_starts`."""
        seconds = parse_time("movers.day_starts", self.day_starts) - time.offset_seconds
        return seconds % DAY // time.step_seconds

    def check(self, time: Time, dynamics: Dynamics) -> None:
        """Refuse a start other than the fixed point, and a day of one step."""
        initial = getattr(dynamics, "initial", "fixed_point")
        if not (isinstance(initial, str) and initial == "fixed_point"):
            problem = "residents start at home. Set movers.homes instead, and leave this at fixed_point."
            raise ConfigError("dynamics.initial", initial, problem)
        if time.steps_per_day < 2:
            problem = "residents need two steps a day to go out and back."
            raise ConfigError("time.step_minutes", time.step_minutes, problem)

    def widen(self, region: Region) -> Region:
        """The region with the cells of `homes` added, if it is made from the data."""
        if self.homes is None or not isinstance(region, DataRegion):
            return region
        file = PlaceFile("movers.homes", self.homes, Notes(quiet=True), where=self.homes_where)
        places = movers.home_places(file, self.homes_column, region.data)
        return region.including(places, prefix="movers.homes_", crs=self.homes_crs)

    def suit(self, dynamics: Dynamics) -> Dynamics:
        """Keep an observed chain's prior to near pairs unless `max_missed` is set: the fit costs homes × edges."""
        if isinstance(dynamics, Observed) and dynamics.max_missed == "auto":
            return replace(dynamics, max_missed=1)
        return dynamics

    def populate(self, model: ChainModel, scenario: Scenario, dynamics: Dynamics) -> Population:
        return movers.house_residents(self, model, scenario, dynamics)
