"""The settings of the dynamics that are made from trips."""

from dataclasses import dataclass

from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.errors import ConfigError
from mobility.trips.data import TripData, require_data

OBSERVED = defaults("dynamics/observed")["dynamics"]


@dataclass(frozen=True, kw_only=True)
class FromTrips(Dynamics):
    data: TripData
    population: float | None = None
    min_count: float = OBSERVED["min_count"]

    knows_population = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_data("dynamics.data", self.data)
        checks.number("dynamics.min_count", self.min_count, least=0)
        if self.population is not None:
            checks.number("dynamics.population", self.population, least=1)


@dataclass(frozen=True, kw_only=True)
class Observed(FromTrips):
    """A chain estimated from the trips alone. The overlay, the modules and gravity play no part."""

    shrinkage: float | str = OBSERVED["shrinkage"]
    balance: bool = OBSERVED["balance"]
    prior_edges: int = OBSERVED["prior_edges"]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.flag("dynamics.balance", self.balance)
        checks.store(self, prior_edges=checks.integer("dynamics.prior_edges", self.prior_edges, least=0))
        if isinstance(self.shrinkage, str) and self.shrinkage != "auto":
            raise ConfigError("dynamics.shrinkage", self.shrinkage, "give auto, or a number of trips.")
        if self.shrinkage != "auto":
            checks.number("dynamics.shrinkage", self.shrinkage, least=0)

    def build(self, scenario: Scenario) -> ChainModel:
        from mobility.fitting.observed_fit import empirical_model

        return empirical_model(self, scenario)
