"""The settings of a working day that is made from residents and jobs alone."""

from collections.abc import Mapping
from dataclasses import dataclass

from mobility import fitting
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.errors import ConfigError
from mobility.files.sources import Source, require_source
from mobility.trips.data import TripData
from mobility.trips.times.profiles import ProfileLike, resolve_profile

_DEFAULT = defaults("dynamics/census")["dynamics"]


@dataclass(frozen=True, kw_only=True)
class Census(Dynamics):
    """A plausible working day with no trips: residents go to work in proportion to jobs / distance ** beta.

    `Gravity.beta` is the exponent. The overlay, the modules and `Gravity.alpha` play no part.

    Parameters
    ----------
    residents
        Zones, cells or points with the people who live in each. None assumes a density that falls off from the
        region's centre.
    jobs
        The same for places of work or study. None takes a column `jobs` of `residents`, or else the residents.
    residents_column, jobs_column
        The columns with those numbers. Columns named `residents`, `population` and `jobs` are found anyway.
    residents_where, jobs_where
        The rows to keep, as ``{"variable": ["total"]}`` or ``"year:2021"``, where a file has several for a zone.
    residents_crs, jobs_crs
        The coordinate system of each file's shapes, in place of their own, such as "EPSG:3857".
    commuter_share
        The share of residents, from 0 to 1, who go out to work or study. The others stay at home.
    profile
        When commuters leave and return, in any form that `TripData.profile` takes. "auto" is that of `data`,
        or else "workday".
    population
        The number of people, to which the residents are scaled. None is their own total, or 120,000 if
        they are assumed.
    max_pairs
        About how many pairs of home and workplace are kept. Beyond it, small flows are gathered into fewer.
    data
        Optional. Its `places` locate the files' zone ids, and its diaries are what `Residents` are scored on.
        No trip shapes the day.
    initial
        Where movers start: "fixed_point", "uniform", or a table of cells or polygons with people in each.
    initial_column, initial_crs
        The column of that table that holds the people, and the coordinate system of its polygons.

    Examples
    --------
    >>> import mobility, pandas as pd
    >>> zones = pd.DataFrame({"lat": [48.1, 48.3], "lng": [11.5, 11.6], "residents": [900, 100], "jobs": [0, 500]})
    >>> census = mobility.Census(residents=zones, commuter_share=0.5)
    >>> model = mobility.Pipeline(region=mobility.DataRegion(), dynamics=census).model()
    >>> round(model.flows()["flow"].sum())  # 450 go to the second zone and come back.
    900
    """

    residents: Source | None = None
    jobs: Source | None = None
    residents_column: str | None = None
    jobs_column: str | None = None
    residents_where: Mapping[str, object] | str | None = None
    jobs_where: Mapping[str, object] | str | None = None
    residents_crs: str | int | None = None
    jobs_crs: str | int | None = None
    commuter_share: float = _DEFAULT["commuter_share"]
    profile: ProfileLike = _DEFAULT["profile"]
    population: float | None = None
    max_pairs: int = _DEFAULT["max_pairs"]
    data: TripData | None = None

    knows_population = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("residents", "jobs"):
            if getattr(self, name) is not None:
                require_source(f"dynamics.{name}", getattr(self, name))
        if self.residents is None and self.residents_column is not None:
            problem = "names a column, but there is no file. Set dynamics.residents."
            raise ConfigError("dynamics.residents_column", self.residents_column, problem)
        if self.residents is None and self.jobs is None and self.jobs_column is not None:
            problem = "names a column, but there is no file. Set dynamics.jobs."
            raise ConfigError("dynamics.jobs_column", self.jobs_column, problem)
        if self.data is not None and not isinstance(self.data, TripData):
            raise ConfigError("dynamics.data", self.data, "give a TripData, or None.")
        checks.number("dynamics.commuter_share", self.commuter_share, above=0, most=1)
        resolve_profile("dynamics.profile", self.profile, commuting=True)
        checks.store(self, max_pairs=checks.integer("dynamics.max_pairs", self.max_pairs, least=1))
        if self.population is not None:
            checks.number("dynamics.population", self.population, least=1)

    def build(self, scenario: Scenario) -> ChainModel:
        return fitting.census_model(self, scenario)
