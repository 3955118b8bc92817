"""The settings of the dynamics that are made from trips."""

from dataclasses import dataclass

from mobility import fitting
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.errors import ConfigError
from mobility.trips.data import TripData, require_data

_DEFAULT = defaults("dynamics/observed")["dynamics"]
_AUTO_RESCALING = 0.2
# The default (prior_edges, max_missed).
DEFAULT_REACH: tuple[int, float] = (_DEFAULT["prior_edges"], 0.005)


@dataclass(frozen=True, kw_only=True)
class FromTrips(Dynamics):
    """The settings that `Observed` and `Calibrated` share."""

    data: TripData
    population: float | None = None
    min_count: float = _DEFAULT["min_count"]
    max_rescaling: float | str = _DEFAULT["max_rescaling"]

    knows_population = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_data("dynamics.data", self.data)
        checks.number("dynamics.min_count", self.min_count, least=0)
        _auto_or_number("dynamics.max_rescaling", self.max_rescaling, "a share of the trips, such as 0.2")
        if self.population is not None:
            checks.number("dynamics.population", self.population, least=1)

    def most_change(self, finished: bool) -> float:
        """`max_rescaling` as a number. "auto" is 0.2, or 0 if the data is `finished`: one day with no clock."""
        if self.max_rescaling == "auto":
            return 0 if finished else _AUTO_RESCALING
        return float(self.max_rescaling)


@dataclass(frozen=True, kw_only=True)
class Observed(FromTrips):
    """A chain estimated from the trips alone. The overlay, the modules and gravity play no part.

    Parameters
    ----------
    data
        The trips, or a commuting table.
    population
        The number of people. None is the data's own, or the least that makes its trips possible.
    shrinkage
        The weight of the gravity prior, in trips for each cell and step. "auto" cross-validates it, and 0 keeps
        the raw counts.
    balance
        Whether each cell's day is made to end as it began.
    max_rescaling
        The largest share of the trips that balancing may change. Beyond it the flows are kept, and unobserved
        moves close the day. "auto" is 0.2, or 0 for a table of one day with no clock.
    min_count
        A step's flow between two cells is suppressed if the training days hold fewer trips of it.
    prior_edges
        About how many edges the prior adds between near cells.
    max_missed
        The prior reaches farther, as memory allows, until about this share of another day's trips falls outside
        it. "auto" is 0.005, or adds no farther pairs if `prior_edges` is not the default.
    initial
        Where movers start: "fixed_point", "uniform", or a table of cells or polygons with people in each.
    initial_column, initial_crs
        The column of that table that holds the people, and the coordinate system of its polygons.

    Examples
    --------
    >>> import mobility, pandas as pd
    >>> places = pd.DataFrame({"id": ["A", "B"], "lat": [48.1, 48.3], "lng": [11.5, 11.6]})
    >>> trips = pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "A"], "hour": [8, 17], "trips": 40})
    >>> data = mobility.TripData(path=trips, places=places)
    >>> dynamics = mobility.Observed(data=data, shrinkage=0)
    >>> time = mobility.Time(step_minutes=60)
    >>> mobility.Pipeline(region=mobility.DataRegion(data=data), dynamics=dynamics, time=time).model().population
    40.0
    """

    shrinkage: float | str = _DEFAULT["shrinkage"]
    balance: bool = _DEFAULT["balance"]
    prior_edges: int = _DEFAULT["prior_edges"]
    max_missed: float | str = _DEFAULT["max_missed"]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flag("dynamics.balance", self.balance)
        _auto_or_number("dynamics.shrinkage", self.shrinkage, "a number of trips")
        _auto_or_number("dynamics.max_missed", self.max_missed, "a share of the trips, such as 0.01")
        checks.store(self, prior_edges=checks.integer("dynamics.prior_edges", self.prior_edges, least=0))

    def reach(self) -> tuple[int, float]:
        """`prior_edges` and `max_missed` as numbers. A `max_missed` of 1 adds no pairs beyond the near ones."""
        if self.max_missed != "auto":
            return self.prior_edges, float(self.max_missed)
        return DEFAULT_REACH if self.prior_edges == DEFAULT_REACH[0] else (self.prior_edges, 1.0)

    def build(self, scenario: Scenario) -> ChainModel:
        return fitting.observed_model(self, scenario)


def _auto_or_number(key: str, value: object, meaning: str) -> None:
    if not isinstance(value, str):
        checks.number(key, value, least=0)
    elif value != "auto":
        raise ConfigError(key, value, f"give auto, or {meaning}.")
