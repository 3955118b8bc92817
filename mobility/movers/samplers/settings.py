"""The settings that all samplers share, and the sampler that runs on this machine."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from mobility import movers
from mobility.compute.limits import require_disk, require_memory
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.dynamics.model import Dynamics
from mobility.movers.plan import Plan, Speed, StepSummary

_DEFAULT = defaults("sampler/local")
BYTES_PER_MOVER = 64
BYTES_PER_HOP = 13


class _NotGiven(int):
    """Marks the default K, so that a population known to the dynamics can replace it."""


_USUAL_K = _NotGiven(_DEFAULT["K"])


@dataclass(frozen=True, kw_only=True)
class Sampler(ABC):
    """The settings of every sampler. `LocalSampler` describes them."""

    K: int | None = _USUAL_K
    threads: int | None = None
    trajectories: bool = _DEFAULT["trajectories"]
    cell_diameter_km: float | None = None
    speed: Speed = field(default_factory=Speed)

    def __post_init__(self) -> None:
        checks.flag("sampler.trajectories", self.trajectories)
        if self.K is not None and not isinstance(self.K, _NotGiven):
            checks.store(self, K=checks.integer("sampler.K", self.K, least=1))
        if self.threads is not None:
            checks.store(self, threads=checks.integer("sampler.threads", self.threads, least=1, most=1024))
        if self.cell_diameter_km is not None:
            checks.number("sampler.cell_diameter_km", self.cell_diameter_km, above=0)

    def for_dynamics(self, dynamics: Dynamics) -> Self:
        """This sampler with a default K resolved: to None, the population, if the dynamics know one."""
        if not isinstance(self.K, _NotGiven):
            return self
        return replace(self, K=None if getattr(dynamics, "knows_population", False) else int(self.K))

    @abstractmethod
    def sample(self, plan: Plan, trajectories: Path) -> Generator[StepSummary]:
        """Yield a summary of each step in order, and write the hops under `trajectories` if they are wanted."""

    def trajectory_url(self) -> str | None:
        """Where the trajectories go, if not to the run folder."""
        return None

    def require_room(self, movers: int, steps: int, folder: Path) -> None:
        """Refuse a run that would not fit on the disk or, in subclasses, in memory."""
        if self.trajectories and self.trajectory_url() is None:
            require_disk(
                folder,
                movers * steps * BYTES_PER_HOP,
                f"Trajectories for sampler.K={movers} over {steps:,} steps",
                "Lower sampler.K or time.days, or set sampler.trajectories=false.",
            )


@dataclass(frozen=True, kw_only=True)
class LocalSampler(Sampler):
    """Draws the movers on this machine.

    Parameters
    ----------
    K
        The number of movers. None is the population that the dynamics report, which is also the default
        where they know one.
    threads
        How many threads to use; None is one for each core. The results are the same for any number.
    trajectories
        Whether every hop is kept. False keeps only the OD table.
    cell_diameter_km
        The diameter that bounds a hop's length, in km. None takes each cell's own from the grid.
    speed
        The `Speed` of hops.

    Examples
    --------
    >>> import mobility
    >>> mobility.Pipeline(sampler=mobility.LocalSampler(K=500)).model().movers
    500
    """

    def require_room(self, movers: int, steps: int, folder: Path) -> None:
        require_memory(
            movers * BYTES_PER_MOVER, f"sampler.K={movers}", "Lower it, or use sampler=dask on a cluster."
        )
        super().require_room(movers, steps, folder)

    def sample(self, plan: Plan, trajectories: Path) -> Generator[StepSummary]:
        return movers.sample_locally(plan, trajectories if self.trajectories else None, self.threads)
