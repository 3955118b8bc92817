"""The interface of a kind of mover, and the paper's memoryless movers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mobility.compute.arrays import Floats
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.movers.plan import Plan
from mobility.movers.samplers.settings import Sampler
from mobility.results import Results
from mobility.space.regions.region import Region
from mobility.timeline import Time


@dataclass(frozen=True, eq=False)
class Population:
    """The movers on a model's chain, which by default are memoryless. A kind with its own law subclasses this."""

    model: ChainModel

    def plan(
        self, sampler: Sampler, time: Time, *, movers: int, start: Floats, seed: int, window: range | None
    ) -> Plan:
        """What to sample. `start` (N) is the chain's own shares at the run's first step."""
        cells, chain = self.model.network.cells, self.model.chain
        diameters, distance_km = cells.diameters_km, np.zeros(len(chain.origin))
        distance_km[~chain.is_stay] = self.model.network.distance_km
        return Plan(
            chain=chain,
            distance_km=distance_km,
            diameter_km=sampler.cell_diameter_km
            or (diameters[chain.origin] + diameters[chain.destination]) / 2,
            speed=sampler.speed,
            timeline=time.timeline,
            start=start,
            movers=movers,
            seed=seed,
            window=window,
        )

    def over_week(self, plan: Plan, days: Sequence[Plan]) -> Plan:
        """The `plan` with the chains and the laws of the plans of all kinds of day."""
        return replace(plan, week=tuple(day.chain for day in days))

    def results(self, plan: Plan, threads: int | None = None) -> Results:
        """The tables and metrics that this kind adds to a run."""
        return Results()


@dataclass(frozen=True, kw_only=True)
class MoverKind(ABC):
    """The base of the settings in the group `movers`. A pipeline calls `check`, `widen`, `suit` and `populate`."""

    def check(self, time: Time, dynamics: Dynamics) -> None:  # noqa: B027
        """Refuse a `time` or `dynamics` that these movers cannot use, before any work is done."""

    def widen(self, region: Region) -> Region:
        """The region, with any further cells that these movers need."""
        return region

    def suit(self, dynamics: Dynamics) -> Dynamics:
        """The dynamics, with whatever they leave to "auto" chosen for these movers."""
        return dynamics

    @abstractmethod
    def populate(self, model: ChainModel, scenario: Scenario, dynamics: Dynamics) -> Population:
        """Put movers of this kind on the model's chain."""


@dataclass(frozen=True, kw_only=True)
class Memoryless(MoverKind):
    """The paper's movers, whose next hop depends only on where they are and on the time of day.

    Examples
    --------
    >>> import mobility
    >>> mobility.Pipeline().movers
    Memoryless()
    """

    def populate(self, model: ChainModel, scenario: Scenario, dynamics: Dynamics) -> Population:
        return Population(model)
